"""Missing, truncated and garbled files, and zips."""

import re
import struct
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sddp import InputError
from sddp.hydro import CaseError, read_newave
from tests.hydro.newave.deck import deck_files, setting, write_deck

FILES = deck_files()
TEXTS = sorted(name[:-4] for name, content in FILES.items() if isinstance(content, str))


def fault(changed, **changes):
    with pytest.raises(CaseError) as caught:
        changed(**changes)
    (only,) = caught.value.faults
    return str(only)


@pytest.mark.parametrize("stem", sorted({name[:-4] for name in FILES} - {"caso", "arquivos"}))
def test_a_missing_file(changed, stem):
    assert fault(changed, **{stem: None}).startswith(f"{stem}.dat: the file is missing; it holds the ")


def poke(start, layout, value):
    return lambda data: data[:start] + struct.pack(layout, value) + data[start + struct.calcsize(layout) :]


def first_lines(count):
    return lambda text: "".join(text.splitlines(keepends=True)[:count])


def up_to(words):
    return lambda text: text[: text.index(words) + len(words)]


@pytest.mark.parametrize(
    ("stem", "change", "message"),
    [
        ("caso", "arquivo.dat\n", "line 1: the list of files, arquivo.dat, is missing"),
        ("dger", setting(6, 13), "line 6: the first month (SETTING 6) is 13, but must be at most 12"),
        ("dger", first_lines(39), "line 39: the file ends without the switch for c_adic.dat"),
        ("dger", up_to("REST. TUR"), "line 65: the file ends without the switch REST. TURBINAMENTO"),
        ("sistema", ("3000.00", "3OOO.00"), "line 8: the cost of tier 2 must be a number, not '3OOO.00'"),
        ("sistema", ("2031        70", "2031          "), "line 39: the load of January is missing"),
        ("sistema", first_lines(42), "line 42: the file ends without the line of nines that closes the loads"),
        ("patamar", ("0.5000", "0.5,00"), "line 9: the share of January must be a number, not '0.5,00'"),
        ("patamar", first_lines(20), "line 20: the file ends without the line of nines"),
        ("confhd", ("  50.00", "  5o.00"), "line 4: the initial storage is missing or is not a number"),
        ("confhd", ("1     2    1", "1    99    1"), "line 4: the downstream plant 99 is not in"),
        ("confhd", ("5     0    2", "5     6    2"), "line 3: the downstream plants of LOW lead round in a circle"),
        ("confhd", ("EX", "XE"), "line 4: the plant's state must be one of EX, EE, NE, NC, not 'XE'"),
        ("confhd", up_to("NEVER"), "line 9: the file ends without the rest of this line"),
        ("modif", ("80.000 '%'", "80.000"), "line 13: the unit of VMAXT must be '%' or 'h'"),
        ("modif", first_lines(6), "line 6: the file ends without the changes to HIGH and 1 more"),
        ("modif", ("20.000 '%'", "701.00 'h'"), "line 5: the changes leave a minimum storage of 701 hm³, above the"),
        ("exph", ("25.0   1  1", "25.0   1  2"), "line 4: the machine's set, 2, has no rating"),
        ("exph", ("25.0   1  1", "25.0   1  x"), "line 4: the machine's set must be a number, not 'x'"),
        ("exph", ("25.0   1  1", ""), "line 4: the power of a machine with no set is missing"),
        ("expt", (" 1 2031  1 2031", "         1 2031"), "line 4: the start is missing"),
        ("agrint", ("10 2030 12 2030", " " * 15), "line 10: the limit needs a start or an end"),
        ("exph", first_lines(5), "line 5: the file ends without the new plant NEW"),
        ("conft", ("  2     EE", "  9     EE"), "line 4: the area 9 is not in sistema.dat"),
        ("term", ("  14.00", "1014.00"), "line 3: GTMIN of the later years is out of its columns, where it reads 14"),
        ("term", first_lines(3), "line 3: the file ends without the plant GAS"),
        ("expt", ("1 2031  1 2031", "1 2031  1 2O31"), "line 4: the year of the end must be a number, not '2O31'"),
        ("manutt", ("2511", "3111"), "line 3: the first day is missing or is not a date"),
        ("clast", ("   90.00", ""), "line 3: the cost of year 2 is missing"),
        ("dsvagua", ("2031    1", "2O31    1"), "line 4: the date or the code cannot be read"),
        ("dsvagua", first_lines(6), "line 6: the file ends without the line of nines that closes the withdrawals"),
        ("vazpast", first_lines(5), "line 5: the file ends without the gauge 5, of LOW"),
        ("penalid", up_to("310"), "line 3: the file ends without the penalty of DESVIO"),
        ("agrint", ("  11   2", "  11  11"), "line 5: the line HUB>HUB is not in sistema.dat"),
        ("curva", ("  20.0", " 120.0"), "line 15: the floor of January is 120, but must be at most 100"),
        ("cvar", b"a\nb\n\0\1\2", "line 3: this is not text"),
        ("hidr", lambda data: data[:-9], "holds 253,431 bytes, which is not a whole number of records"),
        ("hidr", poke(44, "<f", 50), "record 1 (HIGH): volume_maximo is 50, but must lie from 100"),
        ("vazoes", lambda data: data[: 1280 * 30], "the file ends in record 31, July 1993"),
        ("vazoes", poke(1280 + 4, "<i", 2**30), "record 2 (February 1991): the flow of gauge 2 is 1,073,741,824"),
    ],
    ids=lambda value: value[:8] if isinstance(value, str) else "",
)
def test_the_error_has_the_file_the_line_and_the_field(changed, stem, change, message):
    assert re.match(rf"{stem}\.dat[,:] {re.escape(message)}", fault(changed, **{stem: change}))


@settings(max_examples=20)
@given(st.sampled_from(sorted(set(TEXTS) - {"caso", "arquivos"})), st.randoms(use_true_random=False))
def test_a_garbled_digit_is_refused_or_does_not_matter(tmp_path_factory, case, stem, random):
    text = FILES[f"{stem}.dat"]
    at = random.choice([digit.start() for digit in re.finditer(r"\d", text)])
    folder = write_deck(tmp_path_factory.mktemp("garbled"), FILES, **{stem: f"{text[:at]}x{text[at + 1 :]}"})
    try:
        assert read_newave(folder).equals(case)
    except CaseError as error:
        assert (error.faults[0].file, error.faults[0].row) == (f"{stem}.dat", text.count("\n", 0, at) + 1)


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize("inside", ["", "NW203010/deck/", "../", "deck\\"])
def test_a_zip_is_read_and_never_unpacked(tmp_path, monkeypatch, case, inside):
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    files = {inside + name.upper(): content for name, content in FILES.items()}
    path = zipped(home / "deck.zip", files | {"../outside.txt": "x", "__MACOSX/._DGER.DAT": "x"})
    assert read_newave(path).equals(case)
    assert set(tmp_path.rglob("*")) == {home, path}


def test_the_size_limit_counts_unpacked_bytes(tmp_path, deck):
    path = zipped(tmp_path / "deck.zip", FILES)
    for source in (path, deck):
        with pytest.raises(CaseError, match=r"hidr\.dat: takes the deck beyond 100,000 bytes"):
            read_newave(source, max_bytes=100_000)
    with pytest.raises(InputError, match="holds more than 100 bytes"):
        read_newave(path, max_bytes=100)
    assert read_newave(deck, months=1, max_bytes=10**18).sizes["period"] == 3


def test_a_zip_that_understates_a_size(tmp_path):
    path = zipped(tmp_path / "deck.zip", {"dger.dat": " " * 10**6})
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 10**6), struct.pack("<I", 10)))
    with pytest.raises(CaseError, match=r"dger\.dat: cannot be read"):
        read_newave(path, max_bytes=10**4)


@pytest.mark.parametrize(
    ("files", "method", "message"),
    [
        ({"dger.dat": "x"}, zipfile.ZIP_BZIP2, "another method than deflate"),
        ({"a/dger.dat": "", "b/dger.dat": ""}, 0, "holds several decks, in a and b"),
        ({"dger.dat": "", "DGER.dat": "", "caso.dat": "Dger.dat"}, 0, "has both dger.dat and DGER.dat"),
        ({"NW203010.zip": ""}, 0, "is not a deck.*may be in its NW203010.zip"),
    ],
)
def test_other_zips(tmp_path, files, method, message):
    with pytest.raises(InputError, match=message):
        read_newave(zipped(tmp_path / "deck.zip", files, method))


def test_what_is_no_deck(tmp_path):
    path = zipped(tmp_path / "deck.zip", FILES)
    path.write_bytes(path.read_bytes()[:2000])
    for source, message in ((path, "nor a whole zip"), (tmp_path, "not a deck"), (tmp_path / "x", "no such folder")):
        with pytest.raises(InputError, match=message):
            read_newave(source)
