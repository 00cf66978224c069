"""The trajectories dataset."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from math import prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from sddp.arrays import Bools, Floats, Ints, offsets, shares, sum_at
from sddp.errors import warn
from sddp.model.ahead import by_period
from sddp.model.axes import shape_of, size_of
from sddp.model.block import Block, Report
from sddp.model.paths import path_probabilities
from sddp.model.problem import Problem, hints_of
from sddp.model.program import Program
from sddp.model.scaling import Scaled
from sddp.model.terms import FIRST_DUAL, NONE
from sddp.solver.simulation.paths import Paths, PeriodValues
from sddp.solver.simulation.statistics import Estimate


def simulated(
    problem: Problem,
    scaled: Scaled,
    parts: Iterable[Paths],
    shape: tuple[int, ...],
    max_values: int,
    given: xr.Dataset | xr.DataArray | None = None,
    only: Collection[str] | None = None,
) -> xr.Dataset:
    """Trajectories of equally likely paths over (scenario, period), with the objective's estimate as attributes."""
    lattice, scaled, count = scaled.program.lattice, by_period(scaled), shape[0]
    omitted = _too_large(scaled.program, max_values // (count * lattice.period_at(shape[1])), only)
    found = [_labelled(problem, scaled, paths.by_period(lattice), omitted, infeasible=True) for paths in parts]
    dataset = found[0] if len(found) == 1 else xr.concat(found, "scenario", "minimal", "minimal", "override")
    dataset = dataset.assign_coords(scenario=np.arange(count))
    dataset["probability"] = dataset.probability.copy(data=np.full(count, 1 / count))
    totals = dataset.cost.values.sum(axis=1)
    if failed := int(np.isinf(totals).sum()):
        warn(f"{failed} of {count} paths met an infeasible stage; from there their cost is infinite, and all else NaN")
    if given is not None and "scenario" in given.indexes:
        dataset = dataset.assign_coords(scenario=given.scenario.values)
    if given is not None and (chances := path_probabilities(given)) is not None:
        dataset["probability"] = dataset.probability.copy(data=chances)
    estimate = Estimate.of(totals) if np.ptp(dataset.probability.values) < 1e-12 else None
    return dataset.assign_attrs(
        {f"estimate_{key}": value for key, value in asdict(estimate).items()} if estimate else {}
    )


def trajectories(problem: Problem, scaled: Scaled, paths: Paths, max_values: int) -> xr.Dataset:
    """Every report of the model over scenarios and periods, in the user's units; NaN where it has none."""
    paths, scaled = paths.by_period(scaled.program.lattice), by_period(scaled)
    omitted = _too_large(scaled.program, max_values // paths.node.size)
    return _labelled(problem, scaled, paths, omitted, infeasible=False)


def one_period(problem: Problem, scaled: Scaled, paths: Paths) -> xr.Dataset:
    """The reports of paths that have a single period, over `scenario` without labels."""
    found = _labelled(problem, scaled, paths, [], infeasible=True)
    return found[[name for name in found if "period" in found[name].dims]].isel(period=0).drop_vars("scenario")


def _labelled(problem: Problem, scaled: Scaled, paths: Paths, omitted: list[str], infeasible: bool) -> xr.Dataset:
    """`infeasible` says that this is why a node has no decisions."""
    program = scaled.program
    labels = _labels(program)
    shape = paths.node.shape
    variables: dict[str, Any] = {}
    cost = np.empty(shape)
    loop, discounts = program.lattice.loop, paths.discounts(program)
    carried: dict[str, Bools] = {}
    for times, at in _alike(program, paths):
        # The nodes of all these periods are evaluated together. `period` tells which each is from.
        block, counts = program.blocks[at[0]], np.array([len(paths.periods[t].cost) for t in times])
        values = PeriodValues(*map(np.concatenate, zip(*(paths.periods[t] for t in times), strict=True)))
        period = np.arange(len(times)).repeat(counts) if len(times) > 1 else np.zeros(1, dtype=np.int64)
        nodes = paths.node[:, times] % counts + offsets(counts)[:-1]
        own = program.first_column[at[period], None] + np.arange(block.columns)
        x = scaled.shift[own] + scaled.column_scale[own] * values.x
        duals = (
            values.duals
            * scaled.cost_scale
            / scaled.row_scale[program.first_row[at[period], None] + block.reported_rows]
        )
        duals /= np.array([loop.weight(index + 1) for index in at.tolist()])[period, None] if loop else 1.0
        one = np.ones((len(x), 1))
        # The last column of each serves the terms that have no such factor.
        factors, data = np.hstack([x, duals, one]), np.hstack([values.data, one])
        cost[:, times] = discounts[times] * (scaled.constants[at] + scaled.cost_scale * values.cost[nodes])
        for reports in zip(*[scaled.original.blocks[index].reports for index in at.tolist()], strict=True):
            if (name := (report := reports[0]).name) in omitted:
                continue
            if name not in variables:
                empty = np.full(shape + tuple(len(labels[dim]) for dim in report.dims), np.nan)
                variables[name] = xr.Variable(
                    ("scenario", "period", *report.dims), empty, {"units": report.units or "1"}
                )
                if name in hints_of(problem).carried:
                    carried[name] = np.zeros(empty.shape[1:], dtype=bool)
            coefficients = np.array([each.terms.value for each in reports])[period]
            wanted, where = _indexes(report), np.ix_(times)
            if not all(index is labels[dim] for dim, index in wanted.items()):
                where = np.ix_(times, *(labels[dim].get_indexer(index) for dim, index in wanted.items()))
            variables[name].data[(slice(None), *where)] = _evaluate(report, block, factors, data, coefficients)[nodes]
            if name in carried:
                carried[name][where] = True
    for name, made in carried.items():
        data = variables[name].data
        for t in range(1, shape[1]):
            data[:, t] = np.where(made[t], data[:, t], data[:, t - 1])

    sign = 1 if problem.sense == "min" else -1
    if infeasible and (failed := np.isnan(cost)).any():
        # A sum skips NaN, which would make the worst paths look the cheapest.
        cost[failed] = np.inf
        for variable in variables.values():
            if variable.attrs["units"] == problem.units:
                variable.data[failed] = sign * np.inf
    variables["cost"] = xr.Variable(("scenario", "period"), sign * cost, {"units": problem.units})
    variables["probability"] = xr.Variable("scenario", paths.probability, {"units": "1"})
    for name, initial in _initial_values(scaled, labels, variables).items():
        variables.setdefault(f"{name}_initial", initial)
    if program.lattice.kind in ("tree", "markov"):
        variables["node"] = xr.Variable(("scenario", "period"), np.array(program.lattice.labels)[paths.situation])
    coords = {"scenario": np.arange(shape[0]), "period": paths.after + np.arange(1, shape[1] + 1)}
    dataset = xr.Dataset(variables, coords | {dim: _storable(index.to_numpy()) for dim, index in labels.items()})
    dataset.attrs["sense"] = problem.sense
    if loop is None:
        return _with_coords(dataset, problem.coords, problem.periods if shape[1] < problem.periods else 0)
    numbers, weights = ([each(time) for time in coords["period"].tolist()] for each in (loop.number, loop.weight))
    # Dates do not come round again.
    repeated = {
        name: array
        for name, array in problem.coords.items()
        if "period" not in array.dims or array.dtype.kind in "biuf"
    }
    dataset = _with_coords(dataset.assign_coords(period=numbers), repeated, loop.last)
    return dataset.assign_coords(
        period=coords["period"], cycle_period=("period", numbers), cycle_discount=("period", weights)
    )


def _alike(program: Program, paths: Paths) -> list[tuple[Ints, Ints]]:
    """Positions along the paths whose periods have the same reports, and their blocks. No group takes much memory."""
    at = np.array([program.lattice.own(paths.after + t + 1) - 1 for t in range(len(paths.periods))])
    sizes = np.array([period.x.size for period in paths.periods]) + len(paths.node)
    groups: dict[int, list[int]] = {}
    for t, index in enumerate(at.tolist()):
        groups.setdefault(program.same_reports[index], []).append(t)
    parts = [times[part] for times in map(np.array, groups.values()) for part in shares(sizes[times], 20_000)]
    return [(times, at[times]) for times in parts]


def _initial_values(scaled: Scaled, labels: dict[str, pd.Index], kept: Collection[str]) -> dict[str, xr.Variable]:
    """Before period 1: the reported variables that were given an `initial`, and the reports made of those alone."""
    initial = (block := scaled.original.blocks[0]).guess
    reported = {report.name: report for report in block.reports}
    given = np.zeros(block.columns, dtype=bool)
    for group in block.variables:
        # Hidden variables, such as a PAR model's inflow, have only a typical value.
        own = reported.get(group.name)
        given[group.indices] = own is not None and np.array_equal(own.terms.column, group.indices)
    given &= np.isfinite(initial)
    found = {}
    for name, report in reported.items():
        columns = report.terms.column[report.terms.column != NONE]
        linear = len(columns) and columns.min() >= 0 and (report.terms.random == NONE).all()
        if name in kept and linear and given[columns].all():
            values = _evaluate(report, block, np.append(initial, 1.0)[None], np.ones((1, 1)), report.terms.value)[0]
            whole = np.full([len(labels[dim]) for dim in report.dims], np.nan)
            whole[np.ix_(*(labels[dim].get_indexer(index) for dim, index in _indexes(report).items()))] = values
            found[name] = xr.Variable(report.dims, whole, {"units": report.units or "1"})
    return found


def _too_large(program: Program, room: int, only: Collection[str] | None = None) -> list[str]:
    """The largest reports, as many as must go for the rest to fit in `room` values per scenario and period.

    With them come those that are not among the `only` ones wanted.
    """
    labels, dims = _labels(program), {report.name: report.dims for report in _distinct(program)}
    unwanted = [name for name in dims if only is not None and name not in only]
    dims = {name: own for name, own in dims.items() if name not in unwanted}
    sizes = pd.Series({name: prod(len(labels[dim]) for dim in dims[name]) for name in dims}, dtype=int).sort_values()
    if omitted := list(sizes.index[sizes.cumsum() > room]):
        warn(f"the trajectories omit {', '.join(omitted)}, to stay within max_values")
    return omitted + unwanted


def _indexes(report: Report) -> dict[str, pd.Index]:
    pairs = zip(report.dims, report.axes, strict=True)
    return {dim: axis.labels if dim == axis.name else pd.RangeIndex(len(axis)) for dim, axis in pairs}


def _distinct(program: Program) -> list[Report]:
    return [report for at in dict.fromkeys(program.same_reports) for report in program.blocks[at].reports]


def _labels(program: Program) -> dict[str, pd.Index]:
    """For each dimension, all the labels that it has in any period."""
    labels: dict[str, pd.Index] = {}
    for report in _distinct(program):
        for dim, index in _indexes(report).items():
            known = labels.setdefault(dim, index)
            if index is not known and len(new := index[~index.isin(known)]):
                labels[dim] = known.append(new)
    return labels


def _evaluate(report: Report, block: Block, factors: Floats, data: Floats, coefficients: Floats) -> Floats:
    terms, size = report.terms, size_of(report.axes)
    dual = block.columns + np.searchsorted(block.reported_rows, FIRST_DUAL - terms.column)
    decisions, random = factors[:, np.where(terms.column >= NONE, terms.column, dual)], data[:, terms.random]
    # Infinite data is no limit at all, so none of it is 0.
    products = decisions * np.where(decisions == 0, 0.0, random) * coefficients
    if len(products) == 1:
        products = sum_at(terms.element, products[0], size)
    elif not np.array_equal(terms.element, np.arange(size)):
        count = len(terms.element)
        products = products @ sparse.csr_array((np.ones(count), terms.element, np.arange(count + 1)), (count, size))
    return np.asarray(products + 0.0).reshape(len(factors), *shape_of(report.axes))


def _storable(values: np.ndarray) -> np.ndarray:
    """netCDF holds numbers, dates and text, but no other objects."""
    return np.array([str(value) for value in values], dtype=str) if values.dtype == object else values


def _with_coords(dataset: xr.Dataset, coords: Mapping[str, xr.DataArray], lap: int = 0) -> xr.Dataset:
    """With a `lap`, the dataset's periods are numbers up to that, which may repeat or be left out."""
    extra = {}
    for name, array in coords.items():
        if name not in dataset.variables and array.ndim == 1 and (dim := array.dims[0]) in dataset.dims:
            if lap and dim == "period" and dim not in array.indexes:
                array = array.assign_coords(period=np.arange(1, lap + 1))
            aligned = array.reindex({dim: dataset[dim].values}) if dim in array.indexes else array
            if aligned.size != dataset.sizes[dim]:
                warn(f"the coordinate {name!r} does not fit the {dim}s, and is left out")
                continue
            extra[name] = dim, _storable(aligned.values), array.attrs
    return dataset.assign_coords(extra)
