"""``sddp example``."""

from pathlib import Path

import click

from sddp.cli.common import exit_codes
from sddp.cli.inputs import PATH
from sddp.errors import InputError


@click.command()
@click.argument("name", required=False)
@click.argument("folder", metavar="[DIR]", required=False, type=PATH)
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the synthetic data.")
@click.option("--days", type=click.IntRange(1), metavar="N", help="The horizon of an hourly case.")
@click.option("--ensemble", type=PATH, metavar="FILE.csv", help="Also write 30 synthetic inflow forecasts for it.")
def example(name: str | None, folder: Path | None, seed: int, days: int | None, ensemble: Path | None) -> None:
    """Write a built-in synthetic case to DIR, as a start for your own. Without NAME, list them."""
    from sddp import hydro
    from sddp.results.files import replacing

    if name is None:
        for known, description in hydro.EXAMPLES.items():
            click.echo(f"{known:12}{description}")
        return
    folder = folder or Path(name)
    with exit_codes():
        case = hydro.example(name, seed=seed, days=days)
        if ensemble:
            _check_new(ensemble, folder)
        hydro.write_case(case, folder)
        if ensemble:
            with replacing(ensemble) as draft:
                hydro.example_ensemble(case, seed=seed).to_csv(draft, index=False)
    written, option = (f" and {ensemble}", f" --ensemble {ensemble}") if ensemble else ("", "")
    click.echo(f"Wrote {folder}{written}. Solve it with: sddp solve {folder}{option}")


def _check_new(file: Path, folder: Path) -> None:
    from sddp.results.files import check_writable

    if file.exists():
        raise InputError(f"{file} exists already; choose another name")
    if file.suffix.lower() != ".csv":
        raise InputError(f"the ensemble is written as CSV, so {file} must end in .csv")
    if file.resolve().parent != folder.resolve():
        check_writable(file)
    elif not file.name.startswith("_"):
        raise InputError(
            f"{file} would be read as a table of the case; put it beside the folder, or begin its name with _"
        )
