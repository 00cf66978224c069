"""``sddp solve``."""

import sys
from pathlib import Path
from typing import Any

import click

from sddp.cli.common import INTERRUPTED, exit_codes, print_json, whole_numbers


@click.command()
@click.argument("source", metavar="[INPUT]", required=False, type=click.Path(path_type=Path))
@click.option("-k", type=int, help="Periods per stage. The whole horizon or more gives the single LP.")
@click.option("--stage-ends", callback=whole_numbers, metavar="T1,T2,...", help="The last period of each stage.")
@click.option("--future-cost-at", callback=whole_numbers, metavar="T1,...", help="Also end a stage in these periods.")
@click.option("--gap", type=float, help="Stop at (upper - lower) / |lower| <= GAP.  [default: 1e-6]")
@click.option("--iterations", type=int, help="Stop after this many iterations.")
@click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this long.")
@click.option("--plain", is_flag=True, help="The paper's algorithm, without accelerations.")
@click.option("--out", type=click.Path(path_type=Path), metavar="FILE.nc", help="Write the result.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of the summary.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def solve(source: Path | None, out: Path | None, as_json: bool, quiet: bool, **options: Any) -> None:
    """Solve INPUT, a case folder. Without it, solve the built-in synthetic week."""
    with exit_codes(as_json):
        import sddp
        from sddp.cli.summary import print_summary
        from sddp.results.files import check_writable

        if out:
            check_writable(out)
        problem = (
            sddp.hydro.read_case(source).assign_attrs(name=source.resolve().name) if source else sddp.hydro.example()
        )
        given = {name: value for name, value in options.items() if value is not None}
        result = sddp.solve(problem, progress=not quiet, **given)
        if out:
            result.to_netcdf(out)
    if as_json:
        print_json(result.summary())
    else:
        print_summary(result)
    sys.exit(INTERRUPTED if result.status == "interrupted" else 0)
