"""hidr.dat: the fixed data of every hydro plant, in binary."""

from typing import Any

import numpy as np

from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.library import inewave
from sddp.hydro.decks.newave.plant import Plant, Register
from sddp.hydro.decks.text import Line, refuse

_VERSIONS = {792: "f32", 832: "f64"}  # inewave's names, by the size of a record
_MONTHS = "JAN FEV MAR ABR MAI JUN JUL AGO SET OUT NOV DEZ".split()  # noqa: SIM905
_SETS = range(1, 6)
_REGULATIONS = ("M", "S", "D")
# For each number of a register: inewave's column or columns, and the least and the most that it may be.
_NUMBERS: dict[str, tuple[str | list[str], float, float]] = {
    "volume_min": ("volume_minimo", 0, 1e7),
    "volume_max": ("volume_maximo", 0, 1e7),
    "reference_volume": ("volume_referencia", 0, 1e7),
    "level": ([f"a{i}_volume_cota" for i in range(5)], -1e15, 1e15),
    "surface": ([f"a{i}_cota_area" for i in range(5)], -1e15, 1e15),
    "evaporation": ([f"evaporacao_{month}" for month in _MONTHS], -2000, 2000),
    "sets": ("numero_conjuntos_maquinas", 0, 5),
    "machines": ([f"maquinas_conjunto_{i}" for i in _SETS], 0, 1000),
    "rating": ([f"potencia_nominal_conjunto_{i}" for i in _SETS], 0, 1e7),
    "flow": ([f"vazao_nominal_conjunto_{i}" for i in _SETS], 0, 1e7),
    "specific_productivity": ("produtibilidade_especifica", 0, 0.02),
    "loss": ("perdas", 0, 1000),
    "loss_kind": ("tipo_perda", 0, 2),
    "tailrace": ("canal_fuga_medio", -100, 9000),
    "forced_outage": ("teif", 0, 100),
    "planned_outage": ("ip", 0, 100),
    "least_outflow": ("vazao_minima_historica", 0, 1e7),
    "diverts_to": ("desvio", 0, 1e7),
}


def range_of(field: str) -> tuple[float, float]:
    return _NUMBERS[field][1:]


class Registers:
    def __init__(self, deck: Deck) -> None:
        self.file, data = deck.folder.read("hidr.dat", "the data of the hydro plants")
        if not (sizes := [size for size in _VERSIONS if data and not len(data) % size]):
            cause = f"holds {len(data):,} bytes, which is not a whole number of records of 792 or 832"
            refuse(self.file, None, f"{cause}; was it cut short?")
        # Some lengths fit both sizes. Under the right one, each plant's record ends with its regulation.
        size = max(sizes, key=lambda size: sum(chr(last).upper() in _REGULATIONS for last in data[size - 1 :: size]))
        self._table = inewave().Hidr.read(data, version=_VERSIONS[size]).cadastro

    def of(self, code: int, asking: Line) -> Register:
        """The plant's register is not checked yet, since modif.dat may still replace any of its numbers."""
        if code not in self._table.index:
            asking.refuse(f"the plant {code} is not in {self.file}, which ends after record {len(self._table)}")
        row = self._table.loc[code].to_dict()
        numbers: dict[str, Any] = {
            field: float(row[columns]) if isinstance(columns, str) else np.array([row[c] for c in columns], float)
            for field, (columns, _, _) in _NUMBERS.items()
        }
        return Register(regulation=str(row["tipo_regulacao"]).upper(), **numbers)

    def check(self, plant: Plant) -> None:
        register, record = plant.register, f"record {plant.code} ({plant.name})"
        if register.regulation not in _REGULATIONS:
            refuse(self.file, None, f"{record}: tipo_regulacao must be M, S or D, not {register.regulation!r}")
        for field, (columns, least, most) in _NUMBERS.items():
            least = register.volume_min if field == "volume_max" else least
            for column, value in zip(np.atleast_1d(columns), np.atleast_1d(getattr(register, field)), strict=True):
                if not least <= value <= most:
                    refuse(self.file, None, f"{record}: {column} is {value:g}, but must lie from {least:g} to {most:g}")
