"""The folder in which a grid keeps its finished runs.

A run's result is an ordinary result file. Its record, in ``runs/``, has all that the table needs. The record is
written last, so a run that has one is whole.
"""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sddp.errors import InputError, counted, warn
from sddp.results.files import check_writable, read_groups, write_groups
from sddp.results.result import open_result
from sddp.studies.axes import Axis, Point, label_at
from sddp.studies.identity import identity
from sddp.studies.outcomes import Outcome

RECORDS = "runs"
_KEPT = ("status", "summary", "units", "cpu_seconds")


@dataclass(frozen=True)
class Record:
    outcome: Outcome
    labels: dict[str, Any]
    positions: dict[str, int]
    function: str

    @staticmethod
    def read(path: Path, keep_result: bool) -> "Record":
        attrs, groups = read_groups(path)
        try:
            facts = json.loads(attrs["run"])
            file = str(path.parents[1] / facts["file"]) if facts["file"] else ""
            outcome = Outcome(**{name: facts[name] for name in _KEPT}, figures=groups["figures"], file=file)
            labels = {name: np.datetime64(v["date"]) if isinstance(v, dict) else v for name, v in facts["at"].items()}
            record = Record(outcome, labels, facts["positions"], facts["function"])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: not the record of a run ({error!r})") from None
        if file and not Path(file).is_file():
            raise InputError(f"{file}: there is no such file")
        return replace(record, outcome=replace(outcome, result=open_result(file))) if file and keep_result else record


class Folder:
    """A run is known by its values, whatever their order. `common` is all else that must be the same to reuse it."""

    def __init__(self, path: str | PathLike[str], axes: Sequence[Axis], function: Any, common: Any = None) -> None:
        self._path, self._axes = Path(path), axes
        try:
            (self._path / RECORDS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep the runs in {path}: {error.strerror}") from None
        check_writable(self._path / RECORDS / "probe")
        self._common, self._function = identity(common), identity(function) if common is None else ""
        self._values = list(map(_identities, axes))

    def saved(self, points: Sequence[Point], keep_results: bool) -> dict[Point, Outcome]:
        records = {}
        for point in points:
            if (path := self._record(point)).exists():
                try:
                    records[point] = Record.read(path, keep_results)
                except InputError as error:
                    warn(f"the run with {label_at(self._axes, point)} is made again: {error}")
        if older := sum(record.function != self._function for record in records.values()):
            warn(
                f"{counted(older, 'run')} in {self._path} came from the function before it, or a variable that it "
                "reads, was changed. Saved runs are used as they are; to make them again, give another folder"
            )
        return {point: record.outcome for point, record in records.items()}

    def save(self, point: Point, outcome: Outcome) -> Outcome:
        """A run that cannot be saved is still in the table."""
        record, label = self._record(point), label_at(self._axes, point)
        stem = re.sub(r"[^A-Za-z0-9.,=+-]+", "_", label.replace(" = ", "=").replace(", ", ","))[:150]
        name = f"{stem}-{record.name}" if outcome.result else ""
        facts = {name: getattr(outcome, name) for name in _KEPT} | {
            "file": name,
            "function": self._function,
            "at": {axis.name: _plain(axis.labels[at]) for axis, at in zip(self._axes, point, strict=True)},
            "positions": {axis.name: at for axis, at in zip(self._axes, point, strict=True)},
        }
        try:
            if outcome.result:
                outcome.result.to_netcdf(self._path / name)
            write_groups(record, {"run": json.dumps(facts)}, {"figures": outcome.figures})
        except (ValueError, TypeError, NotImplementedError) as error:
            warn(f"the run with {label} is not saved: {error}")
            return outcome
        return replace(outcome, file=name and str(self._path / name))

    def _record(self, point: Point) -> Path:
        values = {axis.name: own[at] for axis, own, at in zip(self._axes, self._values, point, strict=True)}
        return self._path / RECORDS / f"{identity([values, self._common])}.nc"


def _identities(axis: Axis) -> list[tuple[str, int]]:
    """Values that cannot be told apart are counted."""
    seen: Counter[str] = Counter()
    found = []
    for label, value in zip(axis.labels, axis.values, strict=True):
        seen[own := identity([_plain(label) if axis.named else None, value])] += 1
        found.append((own, seen[own]))
    return found


def _plain(label: np.generic) -> Any:
    return {"date": str(label)} if isinstance(label, np.datetime64) else label.item()
