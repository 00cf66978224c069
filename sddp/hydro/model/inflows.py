"""The random data of a case: its own inflows and demand, or a model fitted to a history."""

from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.hydro.case.dataset import check_case
from sddp.hydro.model.shortfall import lowest_inflows
from sddp.model.expression import Expression
from sddp.model.paths import select_periods
from sddp.model.period import Period
from sddp.model.uncertainty import period_labels
from sddp_labels.periods import in_period_order
from sddp_sheets.names import respell


def fit_inflows(
    case: xr.Dataset, history: xr.DataArray, *, openings: int = 20, max_order: int = 2, seed: int = 0
) -> xr.Dataset:
    """Openings of a PAR(p) model fitted to a monthly history, for `build_problem`.

    The case's `start` dates give the seasons. If the case knows its first period's inflow, that stays.
    """
    import sampling

    case = check_case(case)
    if "start" not in case or (np.diff(case.start.values.astype("datetime64[M]")).astype(int) != 1).any():
        raise InputError("to follow a monthly history, periods.csv needs a `start` column with one period per month")
    history = history.rename({history.dims[-1]: "hydro"})
    names = respell(history.get_index("hydro"), case.get_index("hydro"))
    history = _for_plants(history.assign_coords(hydro=names), case, "the history")
    try:
        model = sampling.fit_par(history, max_order=max_order)
        if (seasons := model.intercept.sizes["season"]) != 12:
            raise InputError(f"the history has {seasons} seasons a year, but the case is monthly")
        drawn = model.openings(case.sizes["period"], openings, first_season=int(case.start.dt.month[0]), seed=seed)
    except sampling.SamplingError as error:
        raise InputError(str(error)) from None
    if "parent" in case:
        first = case.inflow.values[case.node_period.values == 1]
    else:
        first = case.inflow.isel(period=0).values.reshape(-1, case.sizes["hydro"])
    if len(first := first[~np.isnan(first).any(axis=1)]) == 1:
        drawn = drawn.copy(deep=True)
        drawn["factor"][0], drawn["shift"][0], drawn["probability"][0] = 0.0, first[0], np.eye(openings)[0]
    return drawn


class Inflows:
    """Gives the model each period's inflow. Under PAR(p) it is a variable, so that past inflows become states."""

    def __init__(self, case: xr.Dataset, given: Any) -> None:
        self._case, self._hydros = case, {"hydro": case.get_index("hydro")}
        self._par: dict[str, Any] = {}
        if given is None:
            data = case[[name for name in ("inflow", "probability", "parent") if name in case]]
            if "random_demand" in case:
                usual = (
                    case.demand.sel(period=case.node_period).drop_vars("period") if "parent" in case else case.demand
                )
                data["demand"] = case.random_demand.fillna(usual)
            self._given = data
        else:
            data = given.to_xarray() if hasattr(given, "to_xarray") else given
            if not isinstance(data, xr.Dataset) or not {"inflow", "coefficient"} & set(data):
                raise InputError("inflows must be a dataset or a tree with the variable `inflow`, or PAR openings")
            if "random_demand" in case and "demand" not in data:
                raise InputError("the case's demand is random with its own inflows; give `demand` with the new ones")
            data = self._given = in_period_order(_for_plants(data, case, "the inflows"), "the inflows")
            if "coefficient" in data:
                self._read_par(data)
                data = data.drop_vars(["intercept", "coefficient", "past"])
        self.uncertainty = self._with_positive_demand(data)

    @property
    def lowest(self) -> Floats:
        """For each plant, a flow that its inflow never falls below."""
        return lowest_inflows(self._given)

    def of(self, m: Period) -> Expression:
        if not self._par:
            m.report("inflow", m.random("inflow"), units="m3/s")
            return m.random("inflow")
        par, t = self._par, m.number - 1
        inflow = m.variable("inflow", self._hydros, lower=par["lowest"], initial=par["mean"][t], units="m3/s")
        forecast = par["intercept"][t]
        for lag, coefficient in enumerate(par["coefficient"][t], 1):
            forecast = coefficient * inflow.lag(lag, initial=par["past"][max(lag - m.number, 0)]) + forecast
        # With the forecast as a column, an opening changes one matrix entry per plant, whatever the order.
        expected = m.variable("expected_inflow", self._hydros, lower=-np.inf, report=False)
        m.constraint("forecast", expected == forecast, report=False)
        m.constraint("inflow", inflow == m.random("factor") * expected + m.random("shift"), report=False)
        return inflow

    def translate(self, paths: xr.Dataset) -> xr.Dataset:
        """Paths of inflow, and perhaps of demand, as the model's random variables."""
        if self._par and "inflow" in paths:
            paths = paths.assign(factor=0 * paths.inflow, shift=paths.inflow)
        if "demand" in paths and "demand" not in self.uncertainty:
            raise InputError("the paths have a demand, but the case's demand is not random")
        if "demand" in self.uncertainty and "demand" not in paths:
            paths = select_periods(paths, self._case.sizes["period"], period_labels(self.uncertainty))
            paths = paths.assign(demand=self._case.demand.drop_vars("period"))
        return self._with_positive_demand(paths)

    def _with_positive_demand(self, data: xr.Dataset) -> xr.Dataset:
        if "demand" not in data:
            return data
        data = data.sel(area=self._case.area.values)
        return data.assign(positive_demand=data.demand.clip(min=0))

    def _read_par(self, data: xr.Dataset) -> None:
        data = data.sortby("lag").transpose(..., "hydro").transpose("period", ...)
        par = self._par = {name: data[name].values for name in ("intercept", "coefficient", "past")}
        factor, shift = (
            (data[name].fillna(0) * data.probability).sum("opening").values for name in ("factor", "shift")
        )
        # The mean path is where the solver starts to look.
        recent, par["mean"] = par["past"], []
        for t in range(data.sizes["period"]):
            par["mean"].append(
                factor[t] * (par["intercept"][t] + (par["coefficient"][t] * recent).sum(axis=0)) + shift[t]
            )
            recent = np.vstack([par["mean"][-1], recent])[:-1]
        signs = (data[name].values for name in ("intercept", "coefficient", "past", "factor", "shift"))
        par["lowest"] = -np.inf if any((values < 0).any() for values in signs) else 0.0


def _for_plants(data: Any, case: xr.Dataset, what: str) -> Any:
    known = data.get_index("hydro") if "hydro" in data.dims else []
    if missing := [name for name in case.get_index("hydro") if name not in known]:
        more = f", nor {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(f"{what} has no plant {missing[0]!r}{did_you_mean(missing[0], known)}{more}")
    return data.sel(hydro=case.hydro.values)
