"""Running the pivot loops from Python, in slices, so that limits and Ctrl-C are heard."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Estimate, Steps
from blocklp._jit.interrupts import ctrl_c_deferred
from blocklp._simplex.driver import run
from blocklp._simplex.exchange import total_work
from blocklp._simplex.linked.turns import Turns
from blocklp._simplex.outcome import PAUSED, TROUBLE
from blocklp._simplex.state import DUAL_PHASE_1, Simplex
from blocklp._work import prices
from blocklp._work.prices import SLICE


def run_slice(simplex: Simplex, control: Control, turns: Turns | None = None) -> int:
    """Pivot to an outcome, or until it is time to look at the limits, which gives PAUSED."""
    pivots, work = simplex.iterations, total_work(simplex)
    simplex.iteration_limit = pivots + control.pivots_left
    # Ctrl-C would otherwise land where a kernel loads its callee, and spoil the basis.
    with ctrl_c_deferred():
        outcome = run(simplex, SLICE) if turns is None else turns.run(SLICE)
        control.count(simplex.iterations - pivots)
        control.work += int(pivot_price(simplex) * (total_work(simplex) - work))
    return outcome


def pivot_price(simplex: Simplex) -> float:
    """Of a unit of its own count."""
    return prices.SIMPLEX * prices.beyond_cache(simplex.row_count)


def drive(
    simplex: Simplex,
    control: Control,
    estimate: Estimate | None = None,
    turns: Turns | None = None,
    most_pivots: float = math.inf,
) -> Steps[int]:
    """Run to an outcome: PAUSED if `control` asks for a stop, and TROUBLE past `most_pivots`."""
    last = simplex.iterations + most_pivots
    while (outcome := run_slice(simplex, control, turns)) == PAUSED:
        if control.should_stop(estimate):
            break
        if simplex.iterations > last:
            return TROUBLE
        yield
    return outcome


def all_values(simplex: Simplex) -> NDArray[np.float64]:
    """Without a kernel, so that it also reads a simplex that was cut short."""
    values = simplex.value.copy()
    values[simplex.basic] = simplex.basic_value
    return values


def current_figures(simplex: Simplex, cost_scale: float) -> tuple[float, float]:
    """The objective, and the sum of the scaled bound violations."""
    value = simplex.basic_value
    excess = np.maximum(simplex.basic_lower - value, value - simplex.basic_upper)
    objective = float((simplex.true_cost * all_values(simplex)).sum()) / cost_scale
    in_box = simplex.stage == DUAL_PHASE_1
    return math.nan if in_box else objective, float(excess[excess > 0].sum())
