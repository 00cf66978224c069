"""hidr.dat: the fixed data of every hydro plant, in binary."""

from typing import Any

import numpy as np

from sddp.hydro.decks.newave.deck import Deck
from sddp.hydro.decks.newave.library import inewave
from sddp.hydro.decks.newave.plant import Register
from sddp.hydro.decks.text import Line, refuse

_SIZES = {records * size: version for records in (320, 600) for size, version in ((792, "f32"), (832, "f64"))}
_MONTHS = "JAN FEV MAR ABR MAI JUN JUL AGO SET OUT NOV DEZ".split()  # noqa: SIM905


class Registers:
    def __init__(self, deck: Deck) -> None:
        self.file, data = deck.folder.read("hidr.dat", "the data of the hydro plants")
        if len(data) not in _SIZES:
            cause = f"holds {len(data):,} bytes, which is not 320 or 600 records of 792 or 832; was it cut short?"
            refuse(self.file, None, cause)
        self._table = inewave().Hidr.read(data, version=_SIZES[len(data)]).cadastro

    def of(self, code: int, asking: Line) -> Register:
        if code not in self._table.index:
            asking.refuse(f"the plant {code} is not in {self.file}")
        row = self._table.loc[code].to_dict()

        def number(column: str, least: float = 0, most: float = 1e7) -> Any:
            if not least <= (value := row[column]) <= most:
                cause = f"{column} is {value:g}, but must lie from {least:g} to {most:g}"
                refuse(self.file, None, f"record {code} ({row['nome_usina']}): {cause}")
            return float(value)

        def numbers(pattern: str, keys: Any, least: float = 0, most: float = 1e7) -> Any:
            return np.array([number(pattern.format(key), least, most) for key in keys])

        if (regulation := str(row["tipo_regulacao"]).upper()) not in ("M", "S", "D"):
            refuse(self.file, None, f"record {code}: tipo_regulacao must be M, S or D, not {regulation!r}")
        sets = range(1, 6)
        return Register(
            volume_min=number("volume_minimo"),
            volume_max=number("volume_maximo", row["volume_minimo"]),
            reference_volume=number("volume_referencia"),
            regulates=regulation == "M",
            level=numbers("a{}_volume_cota", range(5), -1e15, 1e15),
            surface=numbers("a{}_cota_area", range(5), -1e15, 1e15),
            evaporation=numbers("evaporacao_{}", _MONTHS, -2000, 2000),
            sets=int(number("numero_conjuntos_maquinas", 0, 5)),
            machines=numbers("maquinas_conjunto_{}", sets, 0, 1000),
            rating=numbers("potencia_nominal_conjunto_{}", sets),
            flow=numbers("vazao_nominal_conjunto_{}", sets),
            specific_productivity=number("produtibilidade_especifica", 0, 0.02),
            loss=number("perdas", 0, 1000),
            loss_is_percent=number("tipo_perda", 0, 2) == 1,
            tailrace=number("canal_fuga_medio", -100, 9000),
            forced_outage=number("teif", 0, 100),
            planned_outage=number("ip", 0, 100),
            least_outflow=number("vazao_minima_historica"),
            diverts_to=int(number("desvio")),
        )
