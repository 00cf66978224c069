"""What each column of an ensemble's table holds."""

import re
from collections import Counter
from collections.abc import Iterator

from sddp.errors import did_you_mean
from sddp_sheets.names import fold, respell

_HEADINGS = {
    "member": "member members ensemble ensemble_member member_id ens scenario realization realisation trace number "
    "membro miembro cenário cenario",
    "weight": "weight weights probability prob peso probabilidade",
    "period": "period inflow_period período periodo",
    "date": "date datetime timestamp start valid_time valid_date data fecha datum",
    "day": "day lead_day dia",
    "hour": "hour time hora",
    "plant": "hydro plant usina",
    "inflow": "inflow flow value vazão vazao",
}
ROLES = {fold(heading): role for role, headings in _HEADINGS.items() for heading in headings.split()}
TIMES = ("period", "date", "day", "hour")
_FLOW_UNIT = re.compile(r"\s*[(\[]\s*(?:m\^?[3³] ?/ ?s|cumecs|cms|%)\s*[)\]]$", re.IGNORECASE)


class Columns:
    """The position of the column that has each role, and of each plant's."""

    def __init__(self, header: list[str], plants: list[str]) -> None:
        self._header, self._known = header, plants
        exact = respell(header, plants)
        self._names = respell([name if name in plants else _FLOW_UNIT.sub("", name) for name in exact], plants)
        self.plants = {name: at for at, name in enumerate(self._names) if name in plants}
        self._roles = [None if name in plants else ROLES.get(fold(name)) for name in self._names]
        self.of = {role: at for at, role in enumerate(self._roles) if role}

    def faults(self) -> Iterator[str]:
        header, absent = self._header, [name for name in self._known if name not in self.plants]
        unknown = [at for at, name in enumerate(self._names) if name not in self.plants and not self._roles[at]]
        for at in unknown:
            if not header[at]:
                yield f"the column after {header[at - 1]!r} has no name" if at else "the first column has no name"
            else:
                hint = did_you_mean(header[at], [*absent, *(role for role in _HEADINGS if role not in self.of)])
                yield f"column {header[at]!r} is not a hydro plant of the case{hint}"
        for name, count in Counter(name for name in self._names if name in self.plants).items():
            if count > 1:
                yield f"the plant {name!r} has {count} columns"
        for role, last in self.of.items():
            if (first := self._roles.index(role)) != last:
                yield f"the columns {header[first]!r} and {header[last]!r} both give the {role}; keep one"
        if "member" not in self.of:
            yield "column 'member' is missing; each row holds one member at one time"
        if not self.of.keys() & TIMES:
            yield "there must be a column 'date', 'period', 'day' or 'hour'"
        long = self.of.keys() & {"plant", "inflow"}
        if len(long) == 1 or (long and self.plants) or not (long or self.plants or unknown):
            yield "there must be either a column for each plant, or the two columns 'plant' and 'inflow'"
