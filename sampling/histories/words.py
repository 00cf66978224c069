"""The words that histories use in their headings and cells, in the languages of the larger hydro systems."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

from sddp_sheets.dates import MONTHS
from sddp_sheets.sheet import parse_name


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIMES = {
    "date": _set(
        "date dates data fecha datum dato datetime timestamp time tidspunkt tid period periodo yyyymmdd yyyymm "
        "dininstante instante datahora fechahora yearmonth anomes yearweek weekending weekstarting monthending"
    ),
    "year": _set("year years yr yyyy ano anio anno annee jahr ar aar yearnu calendaryear isoyear"),
    "water year": _set("wateryear wy hydrologicalyear hydrologicyear hydroyear anohidrologico anohidraulico"),
    "month": _set("month months mon mo mm mes mois monat maned mnd mese monthnu monthno"),
    "week": _set("week weeks wk ww semana semaine woche kw uke vecka weekno weeknumber isoweek weekofyear"),
    "day": _set("day dd dia jour tag dag giorno daynu doy dayofyear"),
    "clock": _set("hour hours hora heure hhmm"),
}
DATE_WORDS = _set("date data fecha datum dato")
PLANT = _set(
    "hydro plant plants station site gauge gage reservoir catchment name usina posto estacao reservatorio nome nom "
    "central embalse estacion nombre stasjon magasin navn"
)
NAME = _set("name nome nom nombre navn")
IDENTIFIER = _set("id no nr nu num number cod code codigo cd index unnamed")
DESCRIPTION = _set(
    "region island area basin river subsystem subsistema bacia regiao cuenca unit units unidade unidad enhet type "
    "variable param parameter source lat latitude lon longitude elevation"
)
QUALITY = _set("flag flags quality qualitycode qualifier qualifiers qualidade consistencia calidad kvalitet")
FLAG = QUALITY | _set(
    "qual qc qa cd code status sym symbol symbols grade approval bandera korrigert kontrollert interpolation estimated "
    "note notes remark remarks comment comments obs nota notas observacoes"
)
FLOW = _set("flow flows inflow inflows discharge streamflow runoff q vazao caudal aporte tilsig vannforing debit")
SUMMARY = _set(
    "mean average avg annual total totals sum min max minimum maximum median std count "
    "med media anual minimo minima maximo maxima promedio soma suma mlt middel"
)
MISSING = _set("na n/a #n/a #n/d n/d nd s/d s/i nan <na> null none missing m ice eqp ssn dis bkw rat mnt")
ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]|_offset)(?: ?[-+] ?\d\d?(?::?\d\d)?)?", re.IGNORECASE)
_UNIT = re.compile(r"c?m3s?1?|m3(?:sec|seg)|cumecs?|cms|k?cfs|ft3s|ls|[hm]m3|mld|mm|[gm]wh?|mwmed|\d+[sdn]")


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words of a heading, in lower case and without accents.

    >>> words("EstaçãoCodigo (m³/s)")
    ('estacao', 'codigo', 'm3', 's')
    """
    plain = unicodedata.normalize("NFKD", text.replace("ø", "o"))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain).casefold()))


def says(text: str, vocabulary: frozenset[str]) -> bool:
    """Whether a heading has one of these words."""
    return not vocabulary.isdisjoint(words(text))


def says_only(text: str, vocabulary: frozenset[str]) -> bool:
    return bool(words(text)) and vocabulary.issuperset(words(text))


def time_role(cell: Any) -> str | None:
    """Which part of a date a heading announces.

    >>> time_role("Mês"), time_role("Date (UTC)"), time_role("ena_data"), time_role("Upper")
    ('month', 'date', 'date', None)
    """
    if not isinstance(cell, str) or len(cell) > 40 or cell[:1].isdigit():
        return None
    heading = re.sub(r"[(\[].*", "", cell)
    joined = "".join(words(heading))
    role = next((role for role, names in _TIMES.items() if joined in names), None)
    return role or ("date" if len(words(heading)) == 2 and says(heading, DATE_WORDS) else None)


def month_number(cell: Any) -> int | None:
    return MONTHS.get(parse_name(cell).casefold().removesuffix("."))


def is_unit(text: str) -> bool:
    """Whether a heading gives a unit, or says no more than that these are flows.

    >>> is_unit("m³/s"), is_unit("Inflow (cumecs)"), is_unit("Lake (m3/s)")
    (True, True, False)
    """
    rest = "".join(word for word in words(text) if word not in FLOW and word != "value")
    return bool(words(text)) and (not rest or bool(_UNIT.fullmatch(rest)))


def is_missing(text: str) -> bool:
    return not text.strip("-\u2013\u2014*?. ") or text.casefold() in MISSING
