"""Which hierarchy, if any, is worth the planner's attention."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from blocklp._options import Options
from blocklp._plan.payoff import may_pay, pays
from blocklp._structure.hierarchy import Hierarchy

if TYPE_CHECKING:
    from scipy.sparse import csc_array

    from blocklp._structure.detection.periods import Periods


def worth_carrying(
    matrix: csc_array, given: Hierarchy | None, options: Options
) -> Hierarchy | None:
    """A given hierarchy restrains presolve, so under "auto" it has to promise something."""
    is_kept = given is not None and (options.insists_on_structure or pays(matrix, given))
    return given if is_kept else None


def detected(
    matrix: csc_array, options: Options, find_periods: Callable[[], Periods | None] | None = None
) -> Hierarchy | None:
    """A tagged hierarchy, if the options allow a search and it finds one that could pay."""
    if not (options.structure == "auto" and may_pay(matrix)):
        return None
    from blocklp._structure.detection import detect

    return worth_carrying(matrix, detect(matrix, find_periods), options)
