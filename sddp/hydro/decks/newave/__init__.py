"""The input decks of NEWAVE, the Brazilian operator's medium-term planning program."""

from sddp.hydro.decks.newave.read_newave import read_newave

__all__ = ["read_newave"]
