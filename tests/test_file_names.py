"""A figure or a study lives in the file of its name, which must not hide it."""

import subprocess
import sys

import pytest

SCRIPT = """
import inspect, pkgutil
import sddp.plots.report.gallery, sddp.studies.sweep
import sddp

for package in (sddp.plots, sddp.studies):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        __import__(module.name)
    for name in filter(str.islower, package.__all__):  # no file has the name of a class
        function = getattr(package, name)
        assert inspect.isfunction(function), name
        assert function.__module__.split(".")[2] == name, name
"""


@pytest.mark.slow
def test_public_names_are_functions_even_after_their_files_are_imported():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)
