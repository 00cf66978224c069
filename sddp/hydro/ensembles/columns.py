"""What each column of an ensemble's table holds: a role, such as the member or the time, or somebody's inflows."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from sampling.histories.table import Column, Table
from sampling.histories.values import is_aside
from sampling.histories.words import FLOW, SUMMARY, ZONE, says, time_role, words
from sddp.errors import did_you_mean
from sddp_sheets.names import fold, respell

Plants: TypeAlias = tuple[str, ...]

_HEADINGS = {
    "member": "member members ensemble ensemble_member member_id ens scenario realization realisation trace number "
    "membro miembro cenário cenario",
    "weight": "weight weights probability prob peso probabilidade",
    "period": "period inflow_period período periodo",
    "date": "start valid_time",
    "day": "lead_day",
    "hour": "time",
    "plant": "hydro plant usina station site reservoir",
    "inflow": "inflow flow discharge streamflow value vazão vazao",
}
_ROLES = {fold(heading): role for role, headings in _HEADINGS.items() for heading in headings.split()}
TIMES = ("hour", "day", "year", "period", "date")  # of several, the last leads
_UNITS = {  # in m³/s; 0 is no flow
    r"m\^?[3³](?: ?/ ?s(?:ec|eg)?|[ .]?s(?:\^?-1|⁻¹)?)|cumecs?|cms|%": 1.0,
    r"cfs|cusecs?|ft\^?[3³] ?/? ?s(?:ec)?": 0.3048**3,
    r"kcfs": 1000 * 0.3048**3,
    r"l ?/ ?s": 1e-3,
    r"(?:mm|[hm]?m\^?[3³]|[gm]wh?|mwmed|[kt]?af|mgd|gpm|ft|acre-f(?:ee)?t|ml(?= ?/))(?: ?/ ?[a-z]+)?": 0.0,
}
_UNIT = re.compile(rf"(?:^|[\s_(\[]+)(?:{'|'.join(f'({unit})' for unit in _UNITS)})\s*[)\]]?$", re.IGNORECASE)
_UNIT_WORDS = frozenset({"unit", "units", "unidade", "unidad"})
_CONTROL = re.compile(r"control\w*|ctrl|ctl|cf|c0*|hres|high ?res\w*|det\w*")
_STATISTIC = re.compile(r"p(?:25|75)|spread")


@dataclass
class Trace:
    """A column of inflows. Its plant or its member is "" where the rows give them."""

    column: Column
    plant: str
    member: str
    factor: float


@lru_cache(maxsize=4096)
def role_of(heading: str, plants: Plants) -> str | None:
    if respell([_bare(heading, plants)], plants)[0] in plants:
        return None
    name = re.sub(r"[(\[].*", "", ZONE.sub("", _bare(heading, plants))).strip() or heading
    role = _ROLES.get(fold(name)) or time_role(name) or ("date" if ZONE.fullmatch(heading) else None)
    return "hour" if role == "clock" else role if role in (*_HEADINGS, "year", "month") else None


def _bare(heading: str, plants: Plants) -> str:
    """Without its unit."""
    return heading if respell([heading], plants)[0] in plants else _UNIT.sub("", heading)


def find_columns(table: Table, plants: Plants) -> tuple[dict[str, Column], list[Trace]]:
    """The column of each role, and those of the inflows."""
    roles, rest = dict[str, Column](), list[Column]()
    for column in table.columns:
        role = role_of(column.heading, plants) or ("date" if column is table.time else None)
        role = "date" if table.turned and column is table.time else role
        if role is None:
            counts_rows = column.position == 0 and column.is_whole and len(column.distinct) == len(table.rows)
            if column.heading or (column.distinct and not counts_rows):
                rest.append(column)
        elif (first := roles.setdefault(role, column)) is not column:
            table.fault(None, f"the columns {first.heading!r} and {column.heading!r} both give the {role}; keep one")
    # Above the header, a row counts if it names plants, members or units. Any other is a title.
    levels, named = [], {}
    for level in range(len(table.header_rows)):
        heads = [column.headings[level] for column in rest]
        labels = {role_of(column.headings[level], plants) for column in roles.values()}
        if "weight" in labels and "weight" not in roles:
            table.fault(None, "weights need a row for each member and time, with the columns 'member' and 'weight'")
        split = [_split(head, plants) for head in heads]
        main = len(table.header_rows) - 1 if table.key is None else table.key
        if level >= main or labels & {"member", "plant"} or (split and (split[0][0] or _UNIT.match(heads[0]))):
            levels.append(level)
            named[level] = split
    traces, above = [], ""
    units = [
        text for column in rest if says(column.heading, _UNIT_WORDS) and column.is_text for text in column.distinct
    ]

    def trace_of(column: Column, plant: str, member: str) -> Trace:
        heads = [column.headings[level] for level in levels if fold(column.headings[level]) != fold(plant)]
        return Trace(column, plant, member, _factor(table, column, heads, units))

    for j, column in enumerate(rest):
        plant = _split(column.heading, plants)[0] or next(filter(None, (named[level][j][0] for level in levels)), "")
        if not plant and is_aside(table, column, None):
            continue
        # A plant that has a row to itself may be named only over its first member.
        spans = any(named[level][0][0] and not column.headings[level] for level in levels if level != table.key)
        above = plant = plant or above * spans
        label = " ".join(filter(None, (named[level][j][1] for level in levels)))
        traces.append(trace_of(column, plant, label))
    if "inflow" in roles:
        traces.append(trace_of(roles["inflow"], "", ""))
    if all(trace.factor == 1 for trace in traces) and (said := re.search(r"(?i)\bk?cfs\b", table.preamble)):
        table.assume(None, f"the flows are read as m³/s; if they are in {said[0]}, say so in their headings")
    if any(says(head, frozenset({"qine", "sqin"})) for head in table.columns[-1].headings):
        table.assume(None, "the flows are read as m³/s, but HEFS often gives QINE in kcfs; if so, write kcfs for QINE")
    return roles, _by_rows(table, roles, traces, plants) if "member" in roles else _across(table, roles, traces, plants)


@lru_cache(maxsize=4096)
def _split(heading: str, plants: Plants) -> tuple[str, str]:
    """The plant with which a heading begins or ends, and the other words that may tell a member."""
    bare = _bare(heading, plants)
    cuts = [match.span() for match in re.finditer(r"[\W_]+", bare)]
    pairs = [(bare, ""), *((bare[:i], bare[j:]) for i, j in cuts[::-1]), *((bare[j:], bare[:i]) for i, j in cuts)]
    known = zip(respell([name for name, _ in pairs], plants), pairs, strict=True)
    plant, rest = next(((name, pair[1]) for name, pair in known if name in plants), ("", bare))
    return plant, " ".join(word for word in words(rest) if word not in FLOW | {"river", "qine", "sqin"})


def _factor(table: Table, column: Column, heads: list[str], units: list[str]) -> float:
    """The m³/s in one unit of a column. `units` are what a column of units holds."""
    if len({match and match.lastindex for match in map(_UNIT.match, units)}) > 1 or not all(map(_UNIT.match, units)):
        table.fault(None, f"the rows must all have one unit of flow, such as m³/s, not {' and '.join(units[:3])}")
    for match in filter(None, map(_UNIT.search, [*heads, *units])):
        if factor := list(_UNITS.values())[(match.lastindex or 1) - 1]:
            return factor
        table.fault(None, f"column {column.heading!r} is in {match[0].strip(' _()[]')}; give flows, such as m³/s")
    return 1.0


def _by_rows(table: Table, roles: dict[str, Column], traces: list[Trace], plants: Plants) -> list[Trace]:
    """Each row holds one member."""
    for trace in traces:
        if trace.column is roles.get("inflow") and len(traces) == 1:
            trace.plant = "" if "plant" in roles else _plant_of(table, plants)
        elif trace.column is roles.get("inflow") or "plant" in roles:
            table.fault(None, "there must be either a column for each plant, or the two columns 'plant' and 'inflow'")
        elif not trace.plant or _split(trace.column.heading, plants)[1]:
            _unknown(table, trace.column, plants)
        elif trace.member:
            table.assume(None, f"{trace.member!r} in the header is no known unit, so the flows are read as m³/s")
    for name, count in Counter(trace.plant for trace in traces).items():
        if name and count > 1:
            table.fault(None, f"the plant {name!r} has {count} columns")
    return traces


def _across(table: Table, roles: dict[str, Column], traces: list[Trace], plants: Plants) -> list[Trace]:
    """Each column holds one member."""
    told = any(trace.plant for trace in traces)
    by_plant: dict[str, list[Trace]] = {}
    for trace in traces:
        if told and not trace.plant:
            _unknown(table, trace.column, plants)
        elif not (says(trace.member, SUMMARY) or _STATISTIC.fullmatch(trace.member)):
            by_plant.setdefault(trace.plant, []).append(trace)
    for plant, own in by_plant.items():
        stems = Counter(re.sub(r" ?\d+$", "", trace.member) for trace in own if trace.member)
        stem, count = max(stems.items(), key=lambda item: (item[1], item[0] == "member"), default=("", 0))
        numbered = count > 1 or stem == "member"
        repeated = len({trace.member for trace in own}) == 1 < len(own)
        if not plant and "plant" not in roles:
            plant = _plant_of(table, plants)
            if plant and (repeated or not numbered):
                table.assume(
                    None, f"the columns {[t.column.heading for t in own[:3]]} ... are read as members of {plant!r}"
                )
        for number, trace in enumerate(own, 1):
            # Beside numbered members, another heading is more likely another station, or no flow at all.
            if numbered and trace.member and not re.fullmatch(rf"{stem} ?\d*|{_CONTROL.pattern}", trace.member):
                _unknown(table, trace.column, plants)
            trace.plant, trace.member = plant, str(number) if repeated else trace.member or "control" * (len(own) > 1)
    return [trace for own in by_plant.values() for trace in own]


def _plant_of(table: Table, plants: Plants) -> str:
    """The plant of a table whose headings name none."""
    lines = table.preamble.splitlines()[: -len(table.header_rows) or None]
    named = {plant for text in (table.name, *lines) if (plant := _split(text, plants)[0])} or set(plants)
    if len(named) != 1:
        table.fault(None, "no heading names a hydro plant of the case; name the file or the sheet after the plant")
    return named.pop() if len(named) == 1 else ""


def _unknown(table: Table, column: Column, plants: Plants) -> None:
    if not (name := next(filter(None, [column.heading, *column.headings]), "")):
        table.fault(None, f"column {column.position + 1} has no name")
    else:
        table.fault(
            None, f"column {name!r} is not a hydro plant of the case{did_you_mean(name, [*plants, *_HEADINGS])}"
        )
