"""Tunings under which tiny problems take the ways of large ones."""

from sddp.tuning import Tuning

GROWING = Tuning(
    single_columns=0,
    single_rows=0,
    narrow_columns=0,
    first_stages=5,
    cold_columns=6,
    lazy_rows=0,
    lazy_row_solves=3,
    exact_columns=0,
)
"""Coarser problems, pieces and lazy rows."""
IMPATIENT = Tuning(single_columns=0, single_rows=0, narrow_columns=0, stage_columns=20, first_stages=5, least_effort=0)
"""Stages, which are given no time to spare."""
