"""A result as CSV tables that a spreadsheet opens safely."""

import csv
import re
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sddp.errors import InputError
from sddp.results.files import replacing
from sddp_sheets.sheet import as_text

Columns: TypeAlias = list[tuple[str, Any]]
"""Each heading with its `xarray.Variable`."""

_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # no file on Windows
_CHUNK = 1 << 18  # cells spelt at a time


class Datasets(Protocol):
    """The parts of a result that become tables."""

    @property
    def convergence(self) -> xr.Dataset: ...
    @property
    def cuts(self) -> xr.Dataset: ...
    @property
    def trajectories(self) -> xr.Dataset: ...


def write_csv(result: Datasets, folder: str | PathLike[str], *, decimal: str = ".") -> list[Path]:
    """Write the convergence, the cuts and each variable of the trajectories as a table, and give their paths.

    With ``decimal=","``, semicolons separate the cells. Files of the same names are replaced.
    """
    if decimal not in (".", ","):
        raise InputError(f"decimal is '.' or ',', not {decimal!r}")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    paths: list[Path] = []
    for name, columns in _tables(result):
        paths.append(Path(folder, _file_name(name, {path.name.casefold() for path in paths})))
        with (
            replacing(paths[-1]) as scratch,
            scratch.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
        ):
            writer = csv.writer(file, delimiter="," if decimal == "." else ";")
            writer.writerow(as_text(head) for head, _ in columns)
            writer.writerows(_rows([variable for _, variable in columns], decimal))
    return paths


def _tables(result: Datasets) -> Iterator[tuple[str, Columns]]:
    if result.convergence.data_vars:
        yield "convergence", _tidy(result.convergence)
    if "slope" in (cuts := result.cuts):
        columns = _tidy(cuts[["period", "node", "kind", "owner", "intercept"]])
        slopes = cuts.slope.variable
        yield "cuts", columns + [(str(state), slopes.isel(state=i)) for i, state in enumerate(cuts.state.values)]
    for name in result.trajectories.data_vars:
        yield str(name), _tidy(result.trajectories[[name]])


def _tidy(data: xr.Dataset) -> Columns:
    """A column for each dimension, then for the coordinates that describe them, then for the values."""
    dims = dict.fromkeys(dim for array in data.data_vars.values() for dim in array.dims)
    return [(str(name), data[name].variable) for name in dict.fromkeys([*dims, *data.coords, *data.data_vars])]


def _file_name(name: str, taken: set[str]) -> str:
    """A model may name a variable anything, but its file stays in the folder and replaces no other table."""
    stem = re.sub(r"[^\w-]", "_", name)[:60] or "_"
    while f"{stem}.csv".casefold() in taken or _DEVICE.fullmatch(stem):
        stem += "_"
    return f"{stem}.csv"


def _rows(variables: list[Any], decimal: str) -> Iterator[Iterable[str]]:
    sizes = {dim: size for variable in variables for dim, size in variable.sizes.items()}
    spread = [variable.set_dims(sizes).values for variable in variables]  # views, which take no memory
    step = max(_CHUNK // len(spread), 1)
    for start in range(0, spread[0].size, step):
        yield from zip(*(_spell(values.flat[start : start + step], decimal) for values in spread), strict=True)


def _spell(values: NDArray[Any], decimal: str) -> list[str]:
    if values.dtype.kind == "f":
        return ["" if x != x else repr(x + 0.0).removesuffix(".0").replace(".", decimal) for x in values.tolist()]
    if values.dtype.kind == "M":
        return [text.replace("NaT", "").replace("T", " ") for text in np.datetime_as_string(values, "s").tolist()]
    texts = map(str, values.tolist())
    return list(texts if values.dtype.kind in "biu" else map(as_text, texts))
