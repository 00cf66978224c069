"""What a deck holds beyond the case: its risk setting, and the files and switches that are left aside."""

import re

import numpy as np

from sddp.hydro.decks.newave.deck import FILES, Deck
from sddp.hydro.decks.newave.timeline import year_of
from sddp.hydro.decks.notes import listed
from sddp.hydro.decks.text import Line, Text

_SWITCHES = {
    "AFLUENCIA ANUAL PARP": "the annual term of the inflow model",
    "REST. EMISSAO GEE": "limits on emissions",
    "REST. FORNEC. GAS": "limits on the supply of gas",
    "GERACAO EOLICA": "uncertain wind, whose farms are then missing from the net load",
    "REST.LPP TURB.MAX REE": "piecewise-linear limits",
    "REST.LPP DEFL.MAX REE": "piecewise-linear limits",
    "REST.LPP TURB.MAX UHE": "piecewise-linear limits",
    "REST.LPP DEFL.MAX UHE": "piecewise-linear limits",
    "REST.ELETRI ESPECIAIS": "special electrical limits",
    "FCF POS ESTUDO": "a future cost from another study",
    "ESTACOES BOMBEAMENTO": "pumping stations",
    "CANAL DE DESVIO": "diversion channels",
    "REST.HID. VAZAO": "limits on sums of flows (RHQ)",
    "REST.HID. VOLUME": "limits on sums of volumes (RHV)",
}


def risk_of(deck: Deck) -> tuple[float, float] | None:
    """The weight and the tail of the deck's CVaR."""
    if not (text := deck.if_on("cvar")):
        deck.notes.risk.append("The deck does not use CVaR, so solve it without --cvar.")
        return None
    line = text.skip(2).take("the two values")
    tail, weight = line.real(7, 12, "alpha", 0, 100), line.real(14, 19, "lambda", 0, 100)
    varies = deck.switch("cvar") == 2
    if varies:
        tail, weight = _first_month(deck, text, "alpha", tail), _first_month(deck, text, "lambda", weight)
    if not (tail and weight):
        deck.notes.risk.append("The deck's CVaR has no weight or no tail, so solve it without --cvar.")
        return None
    which = "varies by month, which is not followed. That of its first month" if varies else "setting"
    deck.notes.risk.append(f"The deck's risk {which} is --cvar {weight / 100:g},{tail / 100:g}")
    return weight / 100, tail / 100


def _first_month(deck: Deck, text: Text, field: str, constant: float) -> float:
    rows: list[Line] = []
    text.skip(2)
    while not text.at_end and re.match(r"\s*(\d|POS|PRE)", text.peek().text):
        rows.append(text.take(""))
    year, month = divmod(deck.timeline.start, 12)
    for line in rows:
        if year_of(line, line.word(0, 5)) == year:
            return float(np.nan_to_num(line.monthly(5, 7, field, 0, 100)[month])) or constant
    text.cut_short(f"the {field} of {year}")


def note_the_rest(deck: Deck) -> None:
    ignored = deck.notes.ignored
    for usual, unit, scale in (("adterm", " MW", 1), ("loss", "%", 100), ("gtminpat", "", 1)):
        if deck.lists(usual) and deck.has(usual) and (FILES[usual][1] is None or deck.switch(usual)):
            text = deck.text(usual)
            words = (word for line in text.lines[2:] for word in line.text.split() if "." in word)
            largest = max((abs(float(word)) for word in words if re.fullmatch(r"[-+]?\d*\.\d+|\d+\.", word)), default=0)
            size = f"of up to {largest * scale:,.4g}{unit}" if largest else "which is empty or zero here"
            ignored.append(f"{text.name}: {FILES[usual][2]}, {size}.")
    features = [FILES[usual][2] for usual in ("itaipu", "bid", "sar") if deck.switch(usual)]
    features += [feature for label, feature in _SWITCHES.items() if deck.labelled(label)]
    if not deck.setting(22, "the switch for initial storage by plant"):
        features.append("initial stored energy by group, for which the plants' own storages stand in")
    if deck.setting(8, "the years before the study", 0, 99):
        features.append("the years before the study")
    if features:
        ignored.append(f"Switched on in dger.dat: {'; '.join(dict.fromkeys(features))}.")
    ignored.append(
        "The deck's settings for its own algorithm: iterations, openings, PAR(p) order and merged reservoirs."
    )
    roles = {(deck.name(usual) or "").lower(): usual for usual in FILES if FILES[usual][1] and not deck.switch(usual)}
    unopened = deck.folder.unopened()
    if off := [name for name in unopened if name.lower() in roles]:
        ignored.append(f"Files that dger.dat switches off: {listed(off, 40)}.")
    if rest := [name for name in unopened if name not in off]:
        ignored.append(f"Files that were not read: {listed(rest, 60)}.")
