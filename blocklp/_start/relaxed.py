"""A simplex run with some rows left out."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.driver import restart
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._simplex.running import drive
from blocklp._simplex.state import Simplex


def solve_relaxed(
    arranged: Arranged, simplex: Simplex, freed: NDArray, method: int, control: Control
) -> bool:
    """Leave the basis of the model without the `freed` rows. True if even that is infeasible."""
    chosen, lower, upper = simplex.method, arranged.lower.copy(), arranged.upper.copy()
    lower[freed], upper[freed] = -np.inf, np.inf
    simplex.true_lower, simplex.true_upper = lower, upper
    simplex.method, simplex.trusting = method, True
    try:
        restart(simplex, True, True, True)
        return drive(simplex, control) == INFEASIBLE
    finally:
        simplex.true_lower, simplex.true_upper = arranged.lower, arranged.upper
        simplex.method, simplex.trusting = chosen, False
        restart(simplex, True, True, False)
