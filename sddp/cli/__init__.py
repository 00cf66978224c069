"""The ``sddp`` command. Commands import what they need when they run, so that help comes at once."""

import atexit
import gc

import click

from sddp.cli.check import check
from sddp.cli.example import example
from sddp.cli.export import export
from sddp.cli.importing import importing
from sddp.cli.report import report
from sddp.cli.solve import solve
from sddp.cli.sweep import sweep

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="sddp-trees")
def main() -> None:
    """Multistage stochastic linear programs, for hydrothermal scheduling."""
    # Importing and building make many objects and little garbage, and none needs collecting at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


for command in (solve, check, sweep, report, export, importing, example):
    main.add_command(command)
