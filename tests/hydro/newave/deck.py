"""A tiny synthetic deck in NEWAVE's layouts. Its names and numbers are invented.

HIGH feeds WEIR, in NORTH. Their fictitious twins carry the river on to LOW, in SOUTH, which NEW feeds too.
"""

import struct

import numpy as np

ORIGIN, YEARS = 1991, 20  # of the history
SHARES = (0.25, 0.25, 0.5)
WAYS = {(1, 2): 40, (2, 1): 30, (1, 11): 20, (11, 1): 25, (2, 11): 15, (11, 2): 35}
HEADINGS = ["heading", "XXXX XXXX"]
_LISTED = (
    "dger sistema confhd modif conft term clast exph expt patamar cortes cortesh pmo parp forward forwarh shist manutt "
    "newdesp vazpast itaipu bid c_adic loss gtminpat elnino ensoaux dsvagua penalid curva agrint adterm ghmin sar cvar "
    "ree re"
)


def deck_files(year=2030, month=10, old=False):
    """Two study years and one more, as text or bytes by file name.

    An `old` deck has no reservoir groups, no floors, no factors on non-dispatched generation and no limits on turbines,
    and it leaves repeated codes blank.
    """
    files = {
        "caso": ["arquivos.dat"],
        "arquivos": [f"{'FILE':28}: {name}.dat" for name in _LISTED.split()[: 35 if old else None]],
        "dger": _settings(year, month, old),
        **_system(year, month, old),
        "patamar": _blocks(year, old),
        **_hydros(year, month, old),
        **_thermals(year, old),
        **_limits(year, month, old),
    }
    texts = {f"{name}.dat": "\n".join(lines) + "\n" for name, lines in files.items()}
    flows = np.zeros((12 * YEARS + 12, 320), "<i4")  # the file runs on for a year, with nothing in it
    for gauge, natural in natural_flows().items():
        flows[: 12 * YEARS, gauge - 1] = natural
    return texts | {"hidr.dat": _registers(), "vazoes.dat": flows.tobytes()}


def write_deck(folder, files=None, **changes):
    """A change to a file is (old, new), a function of its content, a new content, or None to leave it out."""
    files = dict(files or deck_files())
    for stem, change in changes.items():
        name = f"{stem}.dat"
        if isinstance(change, tuple):
            assert change[0] in files[name], change
            change = files[name].replace(*change, 1)
        files[name] = change(files[name]) if callable(change) else change
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if content is not None:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def setting(number, value):
    """The change to dger.dat that sets one line."""

    def change(text):
        lines = text.splitlines()
        lines[number - 1] = f"{lines[number - 1][:21]}{value:4}"
        return "\n".join(lines) + "\n"

    return change


def own_flows():
    """The incremental m³/s of each plant, month by month. Wet and dry spells last."""
    rng, months = np.random.default_rng(0), np.arange(12 * YEARS)
    spell = np.convolve(rng.normal(size=len(months) + 5), np.full(6, 0.12), "valid")
    high = np.round((60 + 25 * np.cos(months * np.pi / 6)) * np.exp(spell))
    return {"HIGH": high, "WEIR": rng.integers(-4, 16, len(months)), "LOW": high // 2, "NEW": 6 + months % 12}


def natural_flows():
    own = own_flows()
    return {1: own["HIGH"], 2: own["HIGH"] + own["WEIR"], 5: sum(own.values()), 6: own["NEW"]}


def _row(values, width, decimals):
    return "".join(" " * width if value is None else f"{value:{width}.{decimals}f}" for value in np.resize(values, 12))


def _settings(year, month, old):
    values = {3: 1, 4: 2, 6: month, 7: year, 9: 1, 21: ORIGIN, 26: "10.0", 34: 2, 43: int(not old)}
    values |= dict.fromkeys((22, 33, 40, 41, 47, 51, 57, 61, 64), 1)
    lines = ["Synthetic deck", *(f"{f'SETTING {n}':21}{values.get(n, 0):>4}" for n in range(2, 62 if old else 65))]
    return lines if old else [*lines, f"{'REST. TURBINAMENTO':21}   1", f"{'REST. EMISSAO GEE':21}   1"]


def _system(year, month, old):
    def years(value, growth=0, post=None):
        first = [None] * (month - 1) + [value] * (13 - month)
        rows = {year: first, year + 1: [value + growth]} | ({"POS": [post]} if post else {})
        return [f"{label!s:6}{_row(row, 8, 0)}" for label, row in rows.items()]

    lines = []
    for start, end in list(WAYS)[::2]:
        back = "" if old else f"{start:4}{end:4}{1:16}"
        lines += [f"{start:4}{end:4}{0:16}", *years(WAYS[start, end]), back, *years(WAYS[end, start])]
    tiers = "0 1000.00 3000.00    0.00    0.00 0.100 0.900 0.000 0.000"
    system = [
        *("deficit", *HEADINGS, "   2", "areas", *HEADINGS),
        *(f"   1 NORTH       {tiers}", f"   2 SOUTH       {tiers}", "  11 HUB         1", " 999"),
        *("lines", *HEADINGS, *lines, " 999"),
        *("loads", *HEADINGS, "   1", *years(60, 10, 80), "   2", *years(100, 20, 130), " 999"),
        *("non-dispatched", *HEADINGS, "   1" if old else "   1    3  WIND", *years(40, 30), " 999"),
    ]
    return {"sistema": system, "c_adic": [*HEADINGS, "   2  SOUTH", *years(8, 0, 9), " 999"]}


def _blocks(year, old):
    def table(values, indent="   ", width=7):
        rows = ((y if not block else "", value) for y in (year, year + 1) for block, value in enumerate(values))
        return [f"{indent}{label!s:4}{_row([value], width, 4)}" for label, value in rows]

    lines = [*HEADINGS, "  3", "shares", *HEADINGS, *table(SHARES, "", 8), *HEADINGS, *HEADINGS]
    lines += ["   1", *table((1.2, 1, 0.9)), "   2", *table((1.4, 1, 0.8)), "9999", "lines", *HEADINGS, *HEADINGS]
    for start, end in WAYS:
        lines += [f"{start:4}{end:4}", *table((0.8, 1, 1.1) if (start, end) == (2, 1) else (1, 1, 1))]
    return lines if old else [*lines, "9999", *HEADINGS, *HEADINGS, "   1   3", *table((0.5, 1, 1.25)), "9999"]


def _registers():
    data = bytearray(320 * 792)
    plants = {  # name, hm³, level, km², machines with their MW and m³/s, tailrace, regulation
        1: ("HIGH", (100, 1100), (100, 0.01), (-90, 1), (2, 50, 60), 20, "M"),
        2: ("WEIR", (10, 14), (28, 1), (2, 0), (3, 10, 30), 10, "D"),
        3: ("FICT.HIGH", (100, 1100), (100, 0.01), (0, 0), (0, 0, 0), 20, "M"),
        4: ("FICT.WEIR", (10, 14), (28, 1), (0, 0), (0, 0, 0), 10, "D"),
        5: ("LOW", (200, 700), (61, 0), (0, 0), (4, 25, 40), 10, "M"),
        6: ("NEW", (5, 25), (121, 0), (0, 0), (1, 12, 10), 20, "M"),
        7: ("NEVER", (1, 1), (30, 0), (0, 0), (1, 5, 10), 20, "D"),
    }
    for code, (name, volumes, level, surface, (machines, power, flow), tailrace, regulation) in plants.items():
        fields = [
            (0, "12s", name.ljust(12).encode()),
            (12, "i", 300),  # a gauge that confhd.dat overrules
            (40, "2f", *volumes),
            (64, "2f", *level),
            (84, "2f", *surface),
            (104, "12i", *[62 * (code == 1)] * 12),
            (152, "2i", 1, machines),
            (176, "f", power),
            (516, "i", flow),
            (536, "2f", 0.01, 10 if code == 2 else 1),
            (692, "f", tailrace),
            (708, "i", 5 * (code == 1)),
            (724, "2fi", *((10, 20) if code == 1 else (0, 0)), 1 if code == 2 else 2),
            (787, "fc", 12 if code == 2 else volumes[1], regulation.encode()),
        ]
        for start, layout, *values in fields:
            struct.pack_into(f"<{layout}", data, 792 * (code - 1) + start, *values)
    return bytes(data)


def _hydros(year, month, old):
    plants = [  # code, name, gauge, next, group, percent, state, changed
        (5, "LOW", 5, 0, 2, 40, "EE", 1),
        (1, "HIGH", 1, 2, 1, 50, "EX", 1),
        (2, "WEIR", 2, 0, 1, 0, "EX", 1),
        (3, "FICT.HIGH", 1, 4, 2, 50, "EX", 0),
        (4, "FICT.WEIR", 2, 5, 2, 0, "EX", 0),
        (6, "NEW", 6, 7, 2, 0, "NE", 0),
        (7, "NEVER", 7, 5, 2, 0, "NC", 0),
    ]
    layout = "{:5} {:12} {:4}{:6}{:5}{:7.2f}   {}{:7}" + f"{ORIGIN:9}{ORIGIN + YEARS - 1:9}"
    again, its_set = ("    ", "") if old else ("   6", "   1  1")
    recent = {gauge: flows[:12] + gauge for gauge, flows in natural_flows().items()}
    taken = [(1, 2.5), (3, 2.5), (7, 1), (5, -0.25)]  # LOW gets some back
    files = {
        "confhd": [*HEADINGS, *(layout.format(*plant) for plant in plants)],
        "modif": [
            *HEADINGS,
            " USINA      5                               LOW",
            " NUMMAQ     2   1",
            " VOLMIN   20.000 '%'",
            f" VMINT     1 {year + 1}  10.000 '%'",
            " USINA      2                               WEIR",
            f" VAZMINT   2 {year + 1}   12.00",
            f" TURBMAXT  3 {year + 1}   45.00",
            f" TURBMAXT  4 {year + 1} 99999.0",
            " USINA      1                               HIGH",
            " VAZMIN       15",
            f" VMAXT    12 {year}  80.000 '%'",
            f" VMAXT     2 {year + 1} 100.000 '%'",
        ],
        "exph": [
            *("expansion", *HEADINGS),
            f"   5 LOW{'':36} 6/{year + 1}   25.0{its_set}",
            "9999",
            f"   6 NEW           1/{year + 1}       2      0.0",
            f"{again}{'':40} 4/{year + 1}   12.0{its_set}",
            "9999",
        ],
        "vazpast": ["recent", *HEADINGS, *(f"{gauge:5} {'':12}{_row(row, 10, 2)}" for gauge, row in recent.items())],
        "dsvagua": [
            *HEADINGS,
            *(f"{y}{code:5}{_row([-flow], 7, 2)}    1" for code, flow in taken for y in (year, year + 1)),
            "9999",
        ],
    }
    groups = ["groups", *HEADINGS, "   1 UPLAND         1", "   2 COAST          2", " 999"]
    return files if old else files | {"ree": groups}


def _thermals(year, old):
    again = "    " if old else "   2"
    return {
        "conft": [
            *HEADINGS,
            "    1 COAL              2     EX      1",
            "    2 GAS               2     EE      2",
            "    3 OIL               1     NC      3",
        ],
        "term": [
            *HEADINGS,
            f"   1 COAL            50.  90.   10.00  20.00{_row(np.arange(1, 13), 7, 2)}  14.00",
            f"   2 GAS             99. 100.    0.00   0.00{_row([7], 7, 2)}   7.00",
            f"   3 OIL             30. 100.    0.00   0.00{_row([0], 7, 2)}   0.00",
        ],
        "expt": [
            *HEADINGS,
            f"   2 POTEF    40.00 11 {year}",
            f"{again} GTMIN    45.00  1 {year + 1}  1 {year + 1}  GAS",
            f"{again} FCMAX    50.00  6 {year + 1}",
        ],
        "manutt": [*HEADINGS, f"11OWNER            1COAL              1 2511{year}  16     31.00"],
        "clast": [
            *HEADINGS,
            "    1 COAL         Coal         80.00   90.00",
            "    2 GAS          Gas         200.00  210.00",
            " 9999",
            *HEADINGS,
            f"    2    333.33  12 {year}   1 {year + 1}  GAS",
        ],
    }


def _limits(year, month, old):
    files = {
        "penalid": [*HEADINGS, " DESVIO        3100.00", " VAZMIN         500.00                1"],
        "ghmin": [*HEADINGS, f"  5  12 {year}  1    20.0", f"{'' if old else 5:>3}   1 {year + 1}  0     0.0", "999"],
        "agrint": [
            *("groups", *HEADINGS, "   1   1   2  1.0000", "   1  11   2  0.5000", " 999", "limits", *HEADINGS),
            f"   1  {month:2} {year} 12 {year}     45.     50.     99.",
            " 999",
        ],
        "cvar": [*HEADINGS, "        20.0   40.0"],
    }
    floors = []
    for group in (1, 2):
        floors += [f"{group:4}", *(f"{y} {_row([10 * group], 6, 1)}" for y in (year, year + 1))]
    newer = {
        "re": [*HEADINGS, "  1     1   2", "999", *HEADINGS, f"  1 11 {year} 11 {year} 0      55.50", "999"],
        "curva": [
            *("kind", "   1  11   1", *HEADINGS, "   1        700.00", "   2        800.00", " 999"),
            *("floors", *HEADINGS, *floors, "9999"),
        ],
    }
    return files if old else files | newer
