"""A hydro plant, as a deck describes it."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial.polynomial import polyval

from sddp.arrays import Floats, Ints
from sddp.hydro.decks.newave.timeline import FOREVER, Change, Timeline
from sddp.hydro.decks.text import Line

STATES = ("EX", "EE", "NE", "NC")
"""A plant exists, exists and grows, is yet to be built, or is left out."""
HEAD_AT = 0.65
"""The share of useful storage at which a reservoir's head is taken."""


@dataclass
class Register:
    """A plant's entry in hidr.dat, which modif.dat may change."""

    volume_min: float
    volume_max: float
    reference_volume: float
    regulation: str
    """M, S or D, for a reservoir that evens out months, a week or a day."""
    level: Floats
    """The polynomial from hm³ to metres."""
    surface: Floats
    """The polynomial from metres to km²."""
    evaporation: Floats
    """The evaporation in mm, by calendar month."""
    sets: float
    machines: Floats
    """With `rating` and `flow`, one number for each of five sets of like machines."""
    rating: Floats
    flow: Floats
    specific_productivity: float
    loss: float
    loss_kind: float
    """It is 1 for a loss in percent of the head, and otherwise the loss is in metres."""
    tailrace: float
    forced_outage: float
    planned_outage: float
    least_outflow: float
    diverts_to: float

    @property
    def useful(self) -> float:
        return self.volume_max - self.volume_min

    @property
    def installed(self) -> Floats:
        """The machines in each set."""
        return self.machines * (np.arange(len(self.machines)) < self.sets)

    @property
    def usual_volume(self) -> float:
        if self.regulation == "M" or self.reference_volume <= 0:
            return self.volume_min + HEAD_AT * self.useful
        return self.reference_volume

    def productivity(self, level: Floats, tailrace: Floats) -> Floats:
        """The productivity at these levels, in MW per m³/s. NaN stands for the usual level."""
        head = np.nan_to_num(level, nan=float(polyval(self.usual_volume, self.level)))
        head = head - np.nan_to_num(tailrace, nan=self.tailrace)
        net = head * (1 - self.loss / 100) if self.loss_kind == 1 else head - self.loss
        power: Floats = self.specific_productivity * net.clip(min=0)
        return power

    def surface_at(self, volume: float) -> float:
        return round(max(float(polyval(polyval(volume, self.level), self.surface)), 0.0), 3)


@dataclass(eq=False)
class Plant:
    line: Line
    """The plant's line in confhd.dat."""
    code: int
    name: str
    gauge: int
    next_code: int
    group: int
    area: str
    initial_percent: float
    state: str
    is_modified: bool
    years: tuple[int, int]
    """The first and the last year of its history."""
    register: Register
    is_fictitious: bool = False
    changes: defaultdict[str, list[Change]] = field(default_factory=lambda: defaultdict(list))
    """The dated changes for each keyword of modif.dat, in hm³, m³/s or metres."""
    opens: int = 0
    """The date from which its reservoir is in use."""
    entries: list[tuple[int, float, float]] = field(default_factory=list)
    """The date, the MW and the m³/s of each new machine."""
    productivity: float = 0.0
    """The mean of its `productivities`, once all changes are known."""

    @property
    def stores(self) -> bool:
        return self.register.regulation == "M" and self.register.useful > 0

    def productivities(self, timeline: Timeline) -> Floats:
        """The productivity in each month of the study, in MW per m³/s."""
        levels = (timeline.held(self.changes[key], np.nan)[~timeline.is_post] for key in ("CMONT", "CFUGA"))
        return self.register.productivity(*levels)

    @property
    def storage(self) -> tuple[float, float, float]:
        """The least, the initial and the most hm³ in the case."""
        r = self.register
        if not self.stores:
            return (round(min(max(r.usual_volume, r.volume_min), r.volume_max), 3),) * 3
        initial = r.volume_min + r.useful * self.initial_percent / 100 * (self.state != "NE")
        return round(r.volume_min, 3), round(initial, 3), round(r.volume_max, 3)

    @property
    def final_capacity(self) -> tuple[float, float]:
        (power,), (flow,) = self.capacity(np.array([FOREVER]))
        return power, flow

    def capacity(self, dates: Ints) -> tuple[Floats, Floats]:
        """At each date: the installed MW, and the m³/s that can be turbined once outages are taken off."""
        r = self.register
        power, flow = np.full(len(dates), r.installed @ r.rating), np.full(len(dates), r.installed @ r.flow)
        for date, more_power, more_flow in self.entries:
            power, flow = power + more_power * (dates >= date), flow + more_flow * (dates >= date)
        if not self.productivity:
            return power.round(3), 0 * flow
        available = (1 - r.forced_outage / 100) * (1 - r.planned_outage / 100)
        # Rounded down, so that the flow's bound implies the output's.
        most = np.floor((power.round(3) / self.productivity - 1e-9) * 1000).clip(min=0) / 1000
        return power.round(3), np.minimum((available * np.minimum(flow, most)).round(3), most)
