"""netCDF files that are written whole or not at all."""

import os
import re
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import NetCDF4DataStore

from sddp.errors import InputError
from sddp.results.escaping import escaped, restored
from sddp.results.integrity import append_checksum, read_checked

FORMAT = "sddp-trees"
FORMAT_VERSION = 3

_NETCDF = threading.RLock()
"""netCDF-C and HDF5 crash if two threads are in them at once, and xarray's own locks leave gaps."""
_PLAIN_PATH = re.compile(r"[\w /.:~=,+-]{1,250}", re.ASCII)
"""netCDF-C fails on some other paths, such as those with an accent on Windows. Their files are made in memory."""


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
    write_table(path, xr.Dataset(attrs={"format": FORMAT, "format_version": FORMAT_VERSION} | attrs), **groups)


def write_table(path: str | os.PathLike[str], table: xr.Dataset, /, **groups: xr.Dataset) -> None:
    """`table` is the root of the file, which plain xarray reads."""
    import netCDF4

    with replacing(path) as scratch, _NETCDF:
        direct = _PLAIN_PATH.fullmatch(scratch.as_posix())
        file = netCDF4.Dataset(scratch, "w") if direct else netCDF4.Dataset("memory", "w", memory=0)
        try:
            for name, data in ((name, escaped(data)) for name, data in [(None, table), *groups.items()]):
                packed = {key: {"zlib": True, "complevel": 1} for key, array in data.items() if _worth_packing(array)}
                data.dump_to_store(NetCDF4DataStore(file, name, "w"), encoding=packed)
        finally:
            contents = file.close()
        if not direct:
            scratch.write_bytes(contents)
        append_checksum(scratch)


def _worth_packing(array: xr.DataArray) -> bool:
    return array.dtype.kind == "f" and array.size > 10_000


def read_groups(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    import netCDF4

    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file")
    try:
        contents = read_checked(Path(path))
        with _NETCDF, netCDF4.Dataset("memory", memory=contents) as file:

            def group(name: str | None) -> xr.Dataset:
                return xr.open_dataset(NetCDF4DataStore(file, name, "r"), decode_timedelta=False)

            _check_format(path, _plain(attrs := group(None).attrs))
            groups = {name: restored(group(name).load().copy()) for name in file.groups}
            return _plain(restored(xr.Dataset(attrs=attrs)).attrs), groups
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
        cause = "it may be truncated, damaged or of another kind"
        raise InputError(f"{path}: not a whole netCDF file; {cause} ({error})") from None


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
