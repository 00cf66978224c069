"""Bytes to text."""

import codecs
import re
import unicodedata

from sddp_sheets.sheet import Unreadable

_MARKS = {  # UTF-32's mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Almost any bytes pass for Windows-1252, so look for what is rare in it and common in others.
_OTHER_CODE_PAGE = re.compile(
    rb"\xc3[\x80-\xbf]"  # an accent in UTF-8
    rb"|[\x81-\x84\x86-\x90\x98-\x9f]|[a-z][\x96\x97\xa1-\xa4\xc6][a-z]"  # one from DOS or an old Macintosh
    rb"|[\xa1-\xff]{4}"  # a word in another script
)
_FIX = "save the file as 'CSV UTF-8'"


def decode(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    if data.startswith(_WORKBOOKS):
        raise Unreadable(f"is a workbook or an archive, not text; {_FIX} or as .xlsx")
    declared = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None) or _wide(data)
    try:
        text = data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            row = data[: error.start].decode(declared, "replace").count("\n") + 1
            raise Unreadable(f"begins as {declared.upper()} text but does not go on so; {_FIX}", row) from None
        text = _windows_text(data)
    if "\0" in text:
        raise Unreadable(f"is not a text file; {_FIX}")
    # Joined files have marks inside them, and DOS ended a file with Ctrl-Z.
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").rstrip("\x1a"))


def _wide(data: bytes) -> str | None:
    """UTF-16 without its mark shows in the zero half of each Latin letter."""
    start = data[:200]
    for zeros, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return name
    return None


def _windows_text(data: bytes) -> str:
    if found := _OTHER_CODE_PAGE.search(data):
        row = data.count(b"\n", 0, found.start()) + 1
        raise Unreadable(f"the encoding is neither UTF-8 nor Windows-1252 throughout; {_FIX}", row)
    return data.decode("cp1252")
