"""``sddp report``."""

from pathlib import Path

import click

from sddp.cli.common import exit_codes
from sddp.cli.inputs import PATH
from sddp.errors import InputError


@click.command()
@click.argument("source", metavar="RESULT.nc", type=PATH)
@click.option("--out", "-o", type=PATH, metavar="FILE.html", help="Where to write.  [default: RESULT.html]")
def report(source: Path, out: Path | None) -> None:
    """Write a result as one self-contained HTML page of figures and tables."""
    with exit_codes():
        from sddp.plots import report as write_report
        from sddp.results.result import open_result

        result = open_result(source)
        out = out or source.with_suffix(".html")
        if out.resolve() == source.resolve():
            raise InputError(f"the report would replace the result {source}; name another file with -o")
        write_report(result, out)
    click.echo(f"Wrote {out}")
