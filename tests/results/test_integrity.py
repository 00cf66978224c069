"""Damaged files are refused, and any folder will do for a whole one."""

import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import sddp
from sddp.results.files import read_groups, write_groups, write_table

TABLE = xr.Dataset({"slope": ("cut", np.arange(200.0)), "kind": ("cut", ["optimality"] * 200)})
RELEASED = Path(__file__).parents[1] / "data" / "result-v2.nc"


def test_no_changed_byte_goes_unseen(tmp_path):
    write_groups(path := tmp_path / "file.nc", {}, {"cuts": TABLE})
    whole = path.read_bytes()
    for at in [*range(0, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
        with pytest.raises(sddp.InputError, match=r"file\.nc: not a whole netCDF file"):
            read_groups(path)


def test_a_file_that_another_tool_has_edited_opens(tmp_path):
    write_groups(path := tmp_path / "file.nc", {}, {"cuts": TABLE})
    with netCDF4.Dataset(path, "a") as file:
        file["cuts/slope"][0] = 7
    assert read_groups(path)[1]["cuts"].slope.values[:2].tolist() == [7, 1]


@pytest.mark.slow
def test_a_broken_heap_in_a_file_without_a_checksum_is_refused(tmp_path):
    whole = RELEASED.read_bytes()
    for name, (offset, damage) in enumerate([(16, bytes(512)), (12, b"\xff" * 8), (24, b"\xf0" + b"\xff" * 7)]):
        at = whole.rindex(b"GCOL") + offset
        (tmp_path / f"{name}.nc").write_bytes(whole[:at] + damage + whole[at + len(damage) :])
    # If the check failed, HDF5 would never return, so this runs in a process that can be ended.
    code = (
        "import pathlib, sys\nfrom sddp.results.files import InputError, read_groups\n"
        "for path in pathlib.Path(sys.argv[1]).iterdir():\n"
        "    try: read_groups(path)\n    except InputError as error: print(error)"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True, timeout=120)
    assert done.stdout.count("its heap of texts is broken") == 3


@pytest.mark.parametrize("name", ["São #1 [a]", os.fsdecode(b"S\xe3o") if sys.platform == "linux" else "é", "a\\b"])
def test_any_folder_will_do(tmp_path, name):
    (folder := tmp_path / name).mkdir(parents=True)
    write_groups(folder / "água.nc", {"seed": 1}, {"cuts": TABLE})
    assert read_groups(folder / "água.nc")[1]["cuts"].identical(TABLE)
    write_table(folder / "table.nc", TABLE)
    assert xr.load_dataset((folder / "table.nc").rename(tmp_path / "table.nc")).identical(TABLE)
    assert [path.name for path in folder.iterdir()] == ["água.nc"]
