from functools import cache

import pytest

from sddp.hydro import read_newave
from tests.hydro.newave.deck import write_deck


@pytest.fixture(scope="package", autouse=True)
def _inewave():
    """Most of a tiny import is the parsing of hidr.dat, so equal files are parsed once."""
    library = pytest.importorskip("inewave.newave", reason="the extra `newave` is not installed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(library.Hidr, "read", cache(library.Hidr.read))
        yield


@pytest.fixture(scope="package")
def deck(tmp_path_factory):
    return write_deck(tmp_path_factory.mktemp("decks") / "tiny")


@pytest.fixture(scope="package")
def case(deck):
    return read_newave(deck)


@pytest.fixture
def changed(tmp_path):
    """Reads the deck with the changes that `write_deck` takes."""
    return lambda files=None, **changes: read_newave(write_deck(tmp_path / "tiny", files, **changes))
