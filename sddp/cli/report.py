"""``sddp report``."""

from pathlib import Path

import click

from sddp.cli.common import exit_codes, exit_if_inaccurate
from sddp.cli.inputs import PATH
from sddp.errors import InputError


@click.command()
@click.argument("sources", metavar="RESULT.nc...", type=PATH, nargs=-1, required=True)
@click.option("--out", "-o", type=PATH, metavar="FILE.html", help="Where to write.  [default: RESULT.html]")
def report(sources: tuple[Path, ...], out: Path | None) -> None:
    """Write a result as one self-contained HTML page of figures and tables.

    Several results are compared on one page, which -o must name.
    """
    with exit_codes():
        from sddp.plots import report as write_report
        from sddp.results.result import open_result

        if out is None and len(sources) > 1:
            raise InputError("name the page that compares these results with -o FILE.html")
        # Runs go by the names of their files, or by their paths where two names are the same.
        distinct = len({source.stem for source in sources}) == len(sources)
        results = {source.stem if distinct else str(source): open_result(source) for source in sources}
        out = out or sources[0].with_suffix(".html")
        for source in sources:
            if out.resolve() == source.resolve():
                raise InputError(f"the report would replace the result {source}; name another file with -o")
        write_report(results if len(results) > 1 else next(iter(results.values())), out)
    click.echo(f"Wrote {out}")
    exit_if_inaccurate({name: result.status for name, result in results.items()})
