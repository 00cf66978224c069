"""``sddp export``."""

from pathlib import Path

import click

from sddp.cli.common import exit_codes
from sddp.cli.inputs import PATH


@click.command()
@click.argument("file", metavar="RESULT.nc", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--decimal-comma", is_flag=True, help="Write 1,5 for 1.5, with semicolons between the cells.")
def export(file: Path, folder: Path, decimal_comma: bool) -> None:
    """Write a result to DIR as CSV tables: its convergence, its cuts and each variable of its trajectories."""
    from sddp.results.export import write_csv
    from sddp.results.result import open_result

    with exit_codes():
        paths = write_csv(open_result(file), folder, decimal="," if decimal_comma else ".")
    click.echo(f"Wrote {len(paths)} tables to {folder}: {', '.join(path.name for path in paths)}")
