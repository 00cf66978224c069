"""``sddp example``."""

from pathlib import Path

import click

from sddp.cli.common import exit_codes


@click.command()
@click.argument("name", required=False)
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the synthetic data.")
def example(name: str | None, folder: Path | None, seed: int) -> None:
    """Write a built-in synthetic case to DIR, as a start for your own. Without NAME, list them."""
    from sddp import hydro

    if name is None:
        for known, description in hydro.EXAMPLES.items():
            click.echo(f"{known:12}{description}")
        return
    folder = folder or Path(name)
    with exit_codes():
        hydro.write_case(hydro.example(name, seed=seed), folder)
    click.echo(f"Wrote {folder}. Solve it with: sddp solve {folder}")
