"""Running the pivot loops from Python, in slices, so that limits and Ctrl-C are heard."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from blocklp._control import SLICE, Control, Estimate
from blocklp._simplex.driver import run
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.state import DUAL_PHASE_1, Simplex
from blocklp._simplex.values import write_values


def drive(simplex: Simplex, control: Control, estimate: Estimate | None = None) -> int:
    """Run to an outcome. PAUSED means that `control` asked for a stop."""
    while True:
        before = simplex.iterations
        simplex.iteration_limit = before + control.pivots_left
        outcome = run(simplex, SLICE)
        control.count(simplex.iterations - before)
        if outcome != PAUSED or control.should_stop(estimate):
            return outcome


def all_values(simplex: Simplex) -> NDArray[np.float64]:
    values = np.empty(simplex.variable_count)
    write_values(simplex, values)
    return values


def current_figures(simplex: Simplex, cost_scale: float) -> tuple[float, float]:
    """The objective, and the sum of the scaled bound violations."""
    value = simplex.basic_value
    excess = np.maximum(simplex.basic_lower - value, value - simplex.basic_upper)
    objective = float((simplex.true_cost * all_values(simplex)).sum()) / cost_scale
    in_box = simplex.stage == DUAL_PHASE_1
    return math.nan if in_box else objective, float(excess[excess > 0].sum())
