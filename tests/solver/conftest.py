import pytest

from sddp.lp import lazy_rows
from sddp.solver.multilevel import method as grow
from sddp.solver.multilevel import windows
from sddp.stages import automatic


@pytest.fixture(scope="module")
def even_small_problems_grow():
    """Problems of a few dozen columns get all that large ones do: coarser problems, pieces and lazy rows."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(automatic, "_SINGLE", 0)
        patch.setattr(automatic, "_SINGLE_ROWS", 0)
        patch.setattr(automatic, "_FIRST_STAGES", 5)
        patch.setattr(windows, "_COLD", 6)
        patch.setattr(lazy_rows, "_WORTHWHILE", 0)
        patch.setattr(lazy_rows, "_MEMORY", 3)
        patch.setattr(grow, "_EXACT", 0)
        yield
