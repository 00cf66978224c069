"""``sddp export``."""

from pathlib import Path

import click

from sddp.cli.common import exit_codes, exit_if_inaccurate
from sddp.cli.inputs import PATH


@click.command()
@click.argument("file", metavar="RESULT.nc", type=PATH)
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--decimal-comma", is_flag=True, help="Write 1,5 for 1.5, with semicolons between the cells.")
@click.option("--first-day", is_flag=True, help="Write only a case's plan for day 1.")
def export(file: Path, folder: Path, decimal_comma: bool, first_day: bool) -> None:
    """Write a result to DIR as CSV tables: its convergence, its cuts and each variable of its trajectories."""
    import sddp
    from sddp.cli.plan import write_plan
    from sddp.results.export import write_csv
    from sddp.results.result import open_result

    with exit_codes():
        result, decimal = open_result(file), "," if decimal_comma else "."
        if first_day:
            paths = write_plan(sddp.hydro.first_day(result), folder, decimal)
        else:
            paths = write_csv(result, folder, decimal=decimal)
    click.echo(f"Wrote {len(paths)} tables to {folder}: {', '.join(path.name for path in paths)}")
    exit_if_inaccurate({file: result.status})
