"""netCDF files that are written whole or not at all."""

import os
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.results.escaping import escaped, restored

FORMAT = "sddp-trees"
FORMAT_VERSION = 2

_NETCDF = threading.RLock()
"""netCDF-C and HDF5 crash if two threads are in them at once, and xarray's own locks leave gaps."""


def _scratch(path: Path, suffix: str = ".part") -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{suffix}")


def check_writable(path: str | os.PathLike[str]) -> None:
    """Find out before the work, not after it."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    try:
        (probe := _scratch(target)).touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def replacing(path: str | os.PathLike[str], suffix: str = ".part") -> Iterator[Path]:
    """A file to write, which takes the place of `path` once it is whole and on disk."""
    check_writable(path)
    scratch = _scratch(target := Path(path).resolve(), suffix)
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        raise InputError(f"cannot write {path}: {error}. An earlier file there is unchanged") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_groups(path: str | os.PathLike[str], attrs: dict[str, Any], groups: dict[str, xr.Dataset]) -> None:
    root = xr.Dataset(attrs={"format": FORMAT, "format_version": FORMAT_VERSION} | attrs)
    groups = {name: escaped(data) for name, data in groups.items()}
    tree = xr.DataTree.from_dict({"/": escaped(root)} | groups)
    encoding = {
        f"/{name}": {key: {"zlib": True, "complevel": 1} for key, array in data.items() if _worth_packing(array)}
        for name, data in groups.items()
    }
    with replacing(path) as scratch, _NETCDF:
        tree.to_netcdf(scratch, engine="netcdf4", encoding=encoding)


def write_table(path: str | os.PathLike[str], table: xr.Dataset) -> None:
    """A file without groups, for plain xarray to read."""
    with replacing(path) as scratch, _NETCDF:
        escaped(table).to_netcdf(scratch, engine="netcdf4")


def _worth_packing(array: xr.DataArray) -> bool:
    return array.dtype.kind == "f" and array.size > 10_000


def read_groups(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        with _NETCDF, xr.open_datatree(Path(path).resolve(), engine="netcdf4", decode_timedelta=False) as tree:
            _check_format(path, _plain(tree.attrs))
            attrs = _plain(restored(xr.Dataset(attrs=tree.attrs)).attrs)
            return attrs, {name: restored(node.to_dataset().load()) for name, node in tree.children.items()}
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
        raise InputError(f"{path}: not a whole netCDF file; it may be truncated or of another kind ({error})") from None


def _plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(key): value.item() if isinstance(value, np.generic) else value for key, value in attrs.items()}


def _check_format(path: str | os.PathLike[str], attrs: dict[str, Any]) -> None:
    version = attrs.get("format_version")
    if str(attrs.get("format")) != FORMAT or not isinstance(version, int):
        raise InputError(f"{path}: a netCDF file, but not one that {FORMAT} wrote")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {version} is newer than this release's {FORMAT_VERSION}; upgrade {FORMAT}"
        )
