"""A tree as a CSV table, one row per node."""

import csv
import re
from collections import Counter
from itertools import product
from os import PathLike
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import xarray as xr

from sddp_sheets.faults import Fault
from sddp_sheets.files import MAX_BYTES, read_pages
from sddp_sheets.names import fold, respell
from sddp_sheets.numbers import parse_numbers
from sddp_sheets.sheet import Sheet, as_text, parse_name
from trees.arrays import Floats
from trees.errors import TreeError
from trees.tree import ScenarioTree, structure_of

_COLUMNS = ("node", "parent", "period", "probability")
_ELEMENT = re.compile(r"([^\[]+)\[([^=,]+=[^=,]*(?:,[^=,]+=[^=,]*)*)\]")

# A column holds one element of a variable: its name, its dimensions and its labels along them.
Element = tuple[str, tuple[str, ...], tuple[str, ...]]


def read_csv(
    path: str | PathLike[str], *, gather: tuple[str, str] | None = None, max_bytes: int = MAX_BYTES
) -> ScenarioTree:
    """The tree in a table with the columns node, parent, period and probability, and then numeric data.

    A column `price` is a variable over `node`, and `inflow[hydro=Alto]` is an element of a variable with more
    dimensions. An empty data cell is NaN. Errors give the file, the row and the cause.

    The file is text as a spreadsheet saves it, or an .xlsx workbook with one sheet or a sheet named `tree`. It may
    hold `max_bytes`.

    With ``gather=("inflow", "hydro")`` the plain columns form one variable `inflow`, and their headings label
    its dimension `hydro`, as in a hydrothermal case. Headings with a colon, like `demand:SE`, stay apart.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "tree.csv")
    ...     _ = path.write_text("node,parent,period,probability,Alto,Foz\\nnow,,1,1,50,7\\n")
    ...     read_csv(path, gather=("inflow", "hydro"))
    <ScenarioTree: 1 node, 1 period, 1 scenario; inflow(node, hydro)>
    """
    if gather is not None and (isinstance(gather, str) or len(gather) != 2):
        raise TreeError(f"`gather` must be a pair such as ('inflow', 'hydro'), not {gather!r}")
    table = _Table(Path(path), max_bytes)
    labels = table.names("node")
    row_of: dict[str, int] = {}
    for label, row in zip(labels, table.rows, strict=True):
        if not label:
            raise table.error(row, "the node has no label")
        if row_of.setdefault(label, row) != row:
            raise table.error(row, f"node {label!r} is already in row {row_of[label]}", label)
    dataset = _read_data(table, gather).assign_coords(node=np.array(labels))
    dataset["parent"] = ("node", np.array(respell(table.names("parent"), labels)))
    dataset["node_period"] = ("node", table.numbers("period", required=True))
    dataset["probability"] = ("node", table.numbers("probability", required=True))
    try:
        return ScenarioTree.from_xarray(dataset)
    except TreeError as error:
        raise table.error(row_of.get(error.node or "", table.top), str(error), error.node) from None


def write_csv(tree: ScenarioTree, path: str | PathLike[str], *, spread: str | None = None) -> None:
    """Writes the table that `read_csv` reads, with all digits. Units are not kept, and labels become text.

    `spread` names a variable with one dimension besides `node`, whose columns are headed by its labels
    alone. ``spread="inflow"`` gives the `tree.csv` of a hydrothermal case.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_csv(ScenarioTree({"a": None, "b": "a"}, data={"price": [5, 7]}), Path(folder, "tree.csv"))
    ...     print(Path(folder, "tree.csv").read_text(), end="")
    node,parent,period,probability,price
    a,,1,1.0,5
    b,a,2,1.0,7
    """
    structure, data = structure_of(tree), tree.data
    if spread is not None and (spread not in data.data_vars or data[spread].ndim != 2):
        raise TreeError(f"`spread` must name a variable with one dimension besides `node`, not {spread!r}")
    header = list(_COLUMNS)
    labelled = (np.array([as_text(str(label)) for label in own]) for own in (structure.labels, tree.parent.values))
    columns = [*labelled, structure.period, structure.probability]
    for name, array in data.data_vars.items():
        if array.dtype.kind not in "fiub":
            raise TreeError(f"`{name}` does not hold numbers, so it cannot go in the table")
        dims = tuple(map(str, array.dims[1:]))
        for labels in product(*(map(str, array.get_index(dim)) for dim in dims)):
            header.append(labels[0] if name == spread else _heading((str(name), dims, labels)))
        values = array.values.astype(int) if array.dtype.kind == "b" else array.values
        columns.extend(values.reshape(len(tree), -1).T)
    if (repeated := _repeated(header)) is not None:
        raise TreeError(f"two columns would be headed {repeated!r}")
    cells = (np.where(column == column, column.astype(object), "").tolist() for column in columns)
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([map(as_text, header), *zip(*cells, strict=True)])


class _Table:
    """The cells of a file by column, and the row of the file that each came from."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self._place, sheet = _read_sheet(path, max_bytes)
        self.top, self.rows, header = sheet.header_row, sheet.rows, list(sheet.header)
        for name in _COLUMNS:
            if name not in header:
                if name not in (folded := [fold(heading) for heading in header]):
                    raise self.error(self.top, f"there is no column {name!r}")
                header[folded.index(name)] = name
        if "" in header:
            raise self.error(self.top, f"column {header.index('') + 1} has no heading")
        if (repeated := _repeated(header)) is not None:
            raise self.error(self.top, f"the column {repeated!r} appears twice")
        if not self.rows:
            raise self.error(self.top, "no nodes follow the header")
        self.cells = dict(zip(header, sheet.columns, strict=True))
        numeric = {name: cells for name, cells in self.cells.items() if name not in ("node", "parent")}
        self._numbers = dict(zip(numeric, parse_numbers(list(numeric.values()), sheet.separator), strict=True))

    def names(self, column: str) -> list[str]:
        return [parse_name(cell) for cell in self.cells[column]]

    def numbers(self, column: str, *, required: bool = False) -> Floats:
        values, doubts = self._numbers[column]
        for i in np.flatnonzero(np.isnan(values)).tolist():
            text = parse_name(self.cells[column][i])
            if required or text.casefold() not in ("", "nan"):
                raise self.error(self.rows[i], f"column {column!r} {doubts.get(i, f'needs a number, not {text!r}')}")
        return values

    def error(self, row: int, cause: str, node: str | None = None) -> TreeError:
        return TreeError(str(Fault(self._place, row, cause)), node)


def _read_sheet(path: Path, max_bytes: int) -> tuple[str, Sheet]:
    """The table in a file, and what a message calls its place."""
    faults: list[Fault] = []
    pages = read_pages(path, max_bytes, faults)
    if len(pages) > 1 and not (pages := [page for page in pages if fold(page.name) == "tree"]):
        raise TreeError(f"{path}: the workbook has several sheets; name the one to read 'tree'")
    sheet = pages[0].sheet(_COLUMNS, faults) if pages else None
    if faults or sheet is None:
        raise TreeError(str(faults[0].under(path)))
    return str(path) + pages[0].place.removeprefix(path.name), sheet


def _read_data(table: _Table, gather: tuple[str, str] | None) -> xr.Dataset:
    columns: dict[str, dict[tuple[str, ...], str]] = {}
    dims_of: dict[str, tuple[str, ...]] = {}
    labels_of: dict[str, dict[str, None]] = {}
    for heading in table.cells:
        if heading in _COLUMNS:
            continue
        name, dims, labels = _element(heading, gather)
        if dims_of.setdefault(name, dims) != dims or labels in columns.setdefault(name, {}):
            raise table.error(table.top, f"the column {heading!r} does not fit the other columns of `{name}`")
        columns[name][labels] = heading
        for dim, label in zip(dims, labels, strict=True):
            labels_of.setdefault(dim, {})[label] = None

    for name, dims in dims_of.items():
        names = [*_COLUMNS, "node_period", name, *dims]
        if (repeated := _repeated(names)) is not None or name in labels_of:
            raise table.error(table.top, f"the name {repeated or name!r} is used for two things")
    dataset = xr.Dataset(coords={dim: list(labels) for dim, labels in labels_of.items()})
    for name, dims in dims_of.items():
        elements = list(product(*(labels_of[dim] for dim in dims)))
        for labels in elements:
            if labels not in columns[name]:
                raise table.error(table.top, f"there is no column {_heading((name, dims, labels))!r}")
        values = np.column_stack([table.numbers(columns[name][labels]) for labels in elements])
        dataset[name] = (("node", *dims), values.reshape(-1, *(len(labels_of[dim]) for dim in dims)))
    return dataset


def _heading(element: Element) -> str:
    name, dims, labels = element
    pairs = (f"{_escaped(dim)}={_escaped(label)}" for dim, label in zip(dims, labels, strict=True))
    return f"{name}[{','.join(pairs)}]" if dims else name


def _element(heading: str, gather: tuple[str, str] | None) -> Element:
    if match := _ELEMENT.fullmatch(heading):
        dims, labels = zip(*(map(unquote, pair.split("=")) for pair in match[2].split(",")), strict=True)
        return match[1], dims, labels
    if gather is not None and ":" not in heading:
        return gather[0], (gather[1],), (heading,)
    return heading, (), ()


def _escaped(text: str) -> str:
    return re.sub(r"[%,=]", lambda match: quote(match[0]), text)


def _repeated(names: list[str]) -> str | None:
    return next((name for name, count in Counter(names).items() if count > 1), None)
