"""The ``sddp`` command. Commands import what they need when they run, so that help comes at once."""

import click

from sddp.cli.example import example
from sddp.cli.report import report
from sddp.cli.solve import solve
from sddp.cli.sweep import sweep

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="sddp-trees")
def main() -> None:
    """Multistage stochastic linear programs, for hydrothermal scheduling."""


main.add_command(solve)
main.add_command(sweep)
main.add_command(report)
main.add_command(example)
