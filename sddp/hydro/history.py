"""A file of past inflows to a history, with the errors of a case."""

from os import PathLike
from typing import Any

import xarray as xr

from sddp.errors import InputError
from sddp.hydro.case.faults import CaseError
from sddp_sheets.files import MAX_BYTES


class HistoryError(CaseError):
    subject = "history"


def read_history(path: str | PathLike[str], *, max_bytes: int = MAX_BYTES, **options: Any) -> xr.DataArray:
    """Past inflows over ``(date, hydro)``, from a text file or an .xlsx workbook of at most `max_bytes`.

    This is `sampling.read_history`, and takes its keywords. The faults of a file come as a `CaseError`.
    """
    import sampling
    from sampling.histories.reading import HistoryFaults

    try:
        return sampling.read_history(path, max_bytes=max_bytes, **options)
    except HistoryFaults as error:
        raise HistoryError(error.faults) from None
    except sampling.SamplingError as error:
        raise InputError(str(error)) from None
