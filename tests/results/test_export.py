import codecs
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner

import sddp
from sddp.cli.export import export
from sddp.errors import InputError
from sddp.results.export import write_csv
from tests.hydro.cases import tight_day


@pytest.fixture(scope="module")
def result():
    return sddp.solve(tight_day(), k=12)


@pytest.mark.parametrize(("flags", "form"), [([], {}), (["--decimal-comma"], {"sep": ";", "decimal": ","})])
def test_the_tables_hold_the_result_in_either_form(result, tmp_path, flags, form):
    result.to_netcdf(tmp_path / "result.nc")
    assert CliRunner().invoke(export, [str(tmp_path / "result.nc"), str(tmp_path / "out"), *flags]).exit_code == 0
    tables = {path.stem: pd.read_csv(path, **form) for path in tmp_path.glob("out/*")}
    assert set(tables) == {"convergence", "cuts", *result.trajectories.data_vars}
    storage = tables["storage"].set_index(list(result.trajectories.storage.dims)).storage
    assert storage.to_dict() == pytest.approx(result.trajectories.storage.to_series().to_dict(), rel=1e-14)
    assert len(tables["cuts"])
    assert tables["cuts"][result.cuts.state.values].values == pytest.approx(result.cuts.slope.values)
    assert tables["convergence"].lower_bound.values == pytest.approx(result.convergence.lower_bound.values)


def test_names_stay_text_and_files_stay_in_the_folder(result, tmp_path):
    values = ("@plant", [-1.5, np.nan, 2, 3])
    odd = xr.Dataset({"=x": values, "../cuts": values, "Cuts": values}, {"@plant": ["=1+1", "-São", "+a", "\tb"]})
    paths = write_csv(replace(result, trajectories=odd), tmp_path)
    assert [path.name for path in paths[2:]] == ["_x.csv", "___cuts.csv", "Cuts_.csv"]
    expected = "'@plant,'=x\r\n'=1+1,-1.5\r\n'-São,\r\n'+a,2\r\n'\tb,3\r\n"
    assert paths[2].read_bytes() == codecs.BOM_UTF8 + expected.encode()


def test_what_cannot_be_exported_is_refused(result, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_csv(result, tmp_path / "file")
    with pytest.raises(InputError, match="decimal is"):
        write_csv(result, tmp_path, decimal=";")
    assert CliRunner().invoke(export, [str(tmp_path / "file"), str(tmp_path)]).exit_code == 2
