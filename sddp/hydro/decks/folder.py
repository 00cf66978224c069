"""The files of a deck, in a folder or a zip, whatever the letter case of their names."""

import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

from sddp.errors import InputError
from sddp.hydro.decks.text import Text, refuse

_ZIP_ERRORS = (BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError)


class Folder:
    """A zip is read in memory and never unpacked, so its members' names lead nowhere on disk."""

    def __init__(self, path: Path, landmarks: Collection[str], max_bytes: int) -> None:
        """The deck is where a file has one of the names `landmarks`. All that is read may come to `max_bytes`."""
        self._path, self._limit, self._room = path, max_bytes, max_bytes
        self._opened: set[str] = set()
        try:
            if path.is_dir():
                members = [file.name for file in path.iterdir() if file.is_file()]
            elif not path.is_file():
                raise InputError(f"{path}: there is no such folder or zip file")
            elif path.stat().st_size > max_bytes:
                raise InputError(f"{path} holds more than {max_bytes:,} bytes; raise `max_bytes` to read it")
            else:
                with ZipFile(path) as archive:
                    members = [member.filename for member in archive.infolist() if not member.is_dir()]
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        except _ZIP_ERRORS:
            raise InputError(f"{path} is neither a folder nor a whole zip file; give the deck's folder") from None
        places = {member: PurePosixPath(member.replace("\\", "/")) for member in members}
        homes = sorted({place.parent for place in places.values() if place.name.lower() in landmarks})
        if not homes:
            inner = [member for member in members if member.lower().endswith(".zip")]
            hint = f"; the deck may be in its {inner[0]}" if inner else ""
            raise InputError(f"{path} is not a deck: it has no {' or '.join(landmarks)}{hint}")
        if len(homes) > 1:
            raise InputError(f"{path} holds several decks, in {homes[0]} and {homes[1]}; unpack it and choose one")
        self._members = {place.name: member for member, place in places.items() if place.parent == homes[0]}

    def find(self, name: str) -> str | None:
        """The name as the deck spells it."""
        found = [name] if name in self._members else [own for own in self._members if own.lower() == name.lower()]
        if len(found) > 1:
            refuse(name, None, f"the deck has both {found[0]} and {found[1]}; keep one")
        return found[0] if found else None

    def read(self, name: str, role: str) -> tuple[str, bytes]:
        """A file's own name and its content. `role` says what it is needed for."""
        if (own := self.find(name)) is None:
            refuse(name, None, f"the file is missing; it holds {role}")
        try:
            data = self._from_folder(own) if self._path.is_dir() else self._from_zip(own)
        except (OSError, *_ZIP_ERRORS) as error:
            refuse(own, None, f"cannot be read: {getattr(error, 'strerror', None) or error}")
        if data is None or len(data) > self._room:
            refuse(own, None, f"takes the deck beyond {self._limit:,} bytes; raise `max_bytes` to read it")
        self._room -= len(data)
        self._opened.add(own)
        return own, data

    def _from_folder(self, name: str) -> bytes | None:
        file = self._path / name
        return file.read_bytes() if file.stat().st_size <= self._room else None

    def _from_zip(self, name: str) -> bytes | None:
        with ZipFile(self._path) as archive:
            member = archive.getinfo(self._members[name])
            if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
                # zipfile unpacks the other methods whole, whatever size is asked for.
                raise ValueError("it is packed by another method than deflate; unpack the zip and give its folder")
            if member.file_size > self._room:
                return None
            with archive.open(member) as file:
                return file.read(member.file_size + 1)  # no more, should the declared size be false

    def text(self, name: str, role: str) -> Text:
        return Text(*self.read(name, role))

    def unopened(self) -> list[str]:
        return sorted((name for name in self._members.keys() - self._opened if name[0] != "."), key=str.lower)
