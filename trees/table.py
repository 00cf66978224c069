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

from trees.arrays import Floats
from trees.errors import TreeError
from trees.tree import ScenarioTree, structure_of

_COLUMNS = ("node", "parent", "period", "probability")
_ELEMENT = re.compile(r"([^\[]+)\[([^=,]+=[^=,]*(?:,[^=,]+=[^=,]*)*)\]")

# A column holds one element of a variable: its name, its dimensions and its labels along them.
Element = tuple[str, tuple[str, ...], tuple[str, ...]]


def read_csv(path: str | PathLike[str], *, gather: tuple[str, str] | None = None) -> ScenarioTree:
    """The tree in a table with the columns node, parent, period and probability, and then numeric data.

    A column `price` is a variable over `node`, and `inflow[hydro=Alto]` is an element of a variable with more
    dimensions. An empty data cell is NaN. Errors give the file, the row (the header is row 1) and the cause.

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
    table = _Table(path)
    labels = table.cells["node"]
    row_of: dict[str, int] = {}
    for label, row in zip(labels, table.rows, strict=True):
        if not label:
            raise table.error(row, "the node has no label")
        if row_of.setdefault(label, row) != row:
            raise table.error(row, f"node {label!r} is already in row {row_of[label]}", label)
    dataset = _read_data(table, gather).assign_coords(node=np.array(labels))
    dataset["parent"] = ("node", np.array(table.cells["parent"]))
    dataset["node_period"] = ("node", table.numbers("period", empty=""))
    dataset["probability"] = ("node", table.numbers("probability", empty=""))
    try:
        return ScenarioTree.from_xarray(dataset)
    except TreeError as error:
        raise table.error(row_of.get(error.node or "", 1), str(error), error.node) from None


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
    columns = [structure.labels, tree.parent.values, structure.period, structure.probability]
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
        csv.writer(file, lineterminator="\n").writerows([header, *zip(*cells, strict=True)])


class _Table:
    """The cells of a file by column, and the row of the file that each came from."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        lines = self._lines()
        if not lines:
            raise TreeError(f"{self.path}: the file is empty")
        top = min(lines)
        header = lines.pop(top)
        if missing := [name for name in _COLUMNS if name not in header]:
            hint = "; columns must be separated by commas" if len(header) == 1 else ""
            raise self.error(top, f"there is no column {missing[0]!r}{hint}")
        if "" in header:
            raise self.error(top, f"column {header.index('') + 1} has no heading")
        if (repeated := _repeated(header)) is not None:
            raise self.error(top, f"the column {repeated!r} appears twice")
        if not lines:
            raise self.error(top, "no nodes follow the header")
        for row, cells in lines.items():
            if len(cells) != len(header):
                raise self.error(row, f"{len(cells)} cells under {len(header)} headings")
        self.rows = list(lines)
        self.cells = dict(zip(header, zip(*lines.values(), strict=True), strict=True))

    def _lines(self) -> dict[int, list[str]]:
        try:
            # Spreadsheets put a byte-order mark before the header.
            with self.path.open(newline="", encoding="utf-8-sig") as file:
                reader = csv.reader(file)
                lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except OSError as error:
            raise TreeError(f"{self.path}: {error.strerror}") from error
        except (UnicodeDecodeError, csv.Error) as error:
            raise TreeError(f"{self.path}: not a CSV file in UTF-8 ({error})") from None
        return {row: cells for row, cells in lines if any(cells)}

    def numbers(self, column: str, empty: str = "nan") -> Floats:
        values = []
        for row, cell in zip(self.rows, self.cells[column], strict=True):
            try:
                values.append(float(cell or empty))
            except ValueError:
                raise self.error(row, f"column {column!r} needs a number, not {cell!r}") from None
        return np.array(values)

    def error(self, row: int, cause: str, node: str | None = None) -> TreeError:
        return TreeError(f"{self.path}, row {row}: {cause}", node)


def _read_data(table: _Table, gather: tuple[str, str] | None) -> xr.Dataset:
    columns: dict[str, dict[tuple[str, ...], str]] = {}
    dims_of: dict[str, tuple[str, ...]] = {}
    labels_of: dict[str, dict[str, None]] = {}
    for heading in table.cells:
        if heading in _COLUMNS:
            continue
        name, dims, labels = _element(heading, gather)
        if dims_of.setdefault(name, dims) != dims or labels in columns.setdefault(name, {}):
            raise table.error(1, f"the column {heading!r} does not fit the other columns of `{name}`")
        columns[name][labels] = heading
        for dim, label in zip(dims, labels, strict=True):
            labels_of.setdefault(dim, {})[label] = None

    for name, dims in dims_of.items():
        names = [*_COLUMNS, "node_period", name, *dims]
        if (repeated := _repeated(names)) is not None or name in labels_of:
            raise table.error(1, f"the name {repeated or name!r} is used for two things")
    dataset = xr.Dataset(coords={dim: list(labels) for dim, labels in labels_of.items()})
    for name, dims in dims_of.items():
        elements = []
        for labels in product(*(labels_of[dim] for dim in dims)):
            if labels not in columns[name]:
                raise table.error(1, f"there is no column {_heading((name, dims, labels))!r}")
            elements.append(labels)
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
