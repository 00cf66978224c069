"""``sddp import``."""

import shlex
from pathlib import Path

import click

from sddp.cli.common import exit_codes
from sddp.cli.inputs import PATH, size_limit
from sddp.errors import InputError


@click.group("import")
def importing() -> None:
    """Turn another program's input files into a case folder."""


@importing.command()
@click.argument("deck", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--months", type=click.IntRange(1), metavar="N", help="Keep the first N months.  [default: all]")
@click.option("--blocks", type=click.IntRange(1), metavar="1", help="Merge each month's load blocks into one.")
@click.option("--force", is_flag=True, help="Replace the case in DIR. Other files there are kept.")
@click.option("--max-bytes", type=click.IntRange(1), metavar="N", help="Read a deck of up to this size, unpacked.")
def newave(
    deck: Path, folder: Path, months: int | None, blocks: int | None, force: bool, max_bytes: int | None
) -> None:
    """Write the NEWAVE deck DECK, a folder or a zip, as a case in DIR.

    It prints what was read, approximated and ignored, and saves that in DIR too.
    """
    from sddp.hydro.case.dataset import NOTES, write_case
    from sddp.hydro.decks.newave import read_newave

    with exit_codes():
        if not force and _holds_files(folder):
            raise InputError(f"{folder} exists and is not empty; choose another folder, or add --force")
        case = read_newave(deck, months=months, blocks=blocks, **size_limit(max_bytes))
        write_case(case, folder, overwrite=force)
    risk = ["--cvar", "{:g},{:g}".format(*case.attrs["cvar"])] if "cvar" in case.attrs else []
    command = ["sddp", "solve", str(folder), "--history", str(folder / "history.csv"), *risk]
    click.echo(f"{case.attrs['import_notes']}\n\nWrote {folder}, with these notes in {NOTES}. Solve it with:")
    click.echo(f"  {shlex.join(command)} --time-limit 600 --out policy.nc")


def _holds_files(folder: Path) -> bool:
    try:
        return folder.is_dir() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot write the case to {str(folder)!r}: {error.strerror}") from error
