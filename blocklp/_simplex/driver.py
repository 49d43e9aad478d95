"""A whole simplex solve: alternate the two methods until fresh values of the true problem agree."""

from __future__ import annotations

from blocklp._jit import floats, kernel
from blocklp._simplex.dual import run_dual, start_dual, start_dual_phase_2
from blocklp._simplex.exchange import FINISHED, install_basis, renew_factor, total_work
from blocklp._simplex.outcome import OPTIMAL, TROUBLE, UNBOUNDED
from blocklp._simplex.primal import run_primal, start_primal
from blocklp._simplex.primal_pricing import is_superbasic
from blocklp._simplex.state import (
    AUTO,
    CHOOSING,
    DUAL,
    DUAL_PHASE_1,
    DUAL_PHASE_2,
    PRIMAL,
    PRIMAL_PHASE_2,
    STARTING,
    Simplex,
)
from blocklp._simplex.values import (
    apply_bounds,
    compute_duals,
    compute_primal,
    dual_infeasibility,
    primal_infeasibility,
    refine_primal,
    write_values,
)

MAX_PASSES = 30
CLEAR_DESCENT = 1e3  # in dual tolerances


@kernel
def restart(s: Simplex, new_costs: bool, new_bounds: bool, new_basis: bool) -> None:
    """Say what was edited since the last run: `true_cost`, the true bounds, or `status`."""
    s.costs_changed |= new_costs
    s.bounds_changed |= new_bounds
    s.stage = STARTING if new_basis or s.stage == STARTING else CHOOSING
    s.passes = s.troubles = s.relapses = s.perturbations = s.stalled = 0
    s.has_ray = False


@kernel
def run(s: Simplex, allowance: int) -> int:
    """Go on to an outcome, or pause after `allowance` units of work or at the iteration limit.

    A trusting run leaves reduced costs current only for the variables that may move.
    """
    s.work_limit = total_work(s) + allowance
    while True:
        if s.stage <= CHOOSING:
            step = _choose(s)
            if step != FINISHED:
                return step
        step = run_dual(s) if s.stage <= DUAL_PHASE_2 else run_primal(s)
        if step != FINISHED:
            return step
        if s.stage == DUAL_PHASE_1:
            _note_descent(s)
            start_dual_phase_2(s)
            continue
        exact = not (s.costs_changed or s.bounds_changed or s.has_ray)
        done = s.trusting and exact and s.stage == PRIMAL_PHASE_2
        s.stage = CHOOSING
        if done:
            return OPTIMAL


@kernel
def _note_descent(s: Simplex) -> None:
    """The box of the dual phase 1 holds only directions. If one lowers the cost, it is a ray."""
    slope = 0.0
    for variable in range(s.variable_count):
        slope += s.true_cost[variable] * s.value[variable]
    for slot, variable in enumerate(s.basic):
        slope += s.true_cost[variable] * s.basic_value[slot]
    if slope < -CLEAR_DESCENT * s.dual_tolerance and len(s.descent) == 0:
        s.descent = floats(s, s.variable_count)
        write_values(s, s.descent)


@kernel
def refresh(s: Simplex) -> None:
    """Drop all perturbations and shifts, and recompute the values."""
    starting = s.stage == STARTING
    if s.costs_changed or starting:
        for variable in range(s.variable_count):
            s.cost[variable] = s.true_cost[variable]
    if s.bounds_changed or starting:
        for variable in range(s.variable_count):
            s.lower[variable], s.upper[variable] = s.true_lower[variable], s.true_upper[variable]
    troubles = s.troubles
    # A short run begins with exact values, of which an edit spoils only one side.
    untouched = s.fresh and s.passes == 0 and s.factor.update_count == 0 and not starting
    edited = s.expects_short_run and untouched and s.costs_changed != s.bounds_changed
    if starting:
        install_basis(s)
    elif s.needs_reinversion or (s.factor.update_count > 0 and not s.trusting):
        renew_factor(s)
    if s.bounds_changed or starting:
        apply_bounds(s)
    if s.bounds_changed or starting or s.troubles > troubles:
        compute_primal(s)
    if not (s.trusting or edited):
        refine_primal(s)
    if not (edited and s.bounds_changed):
        compute_duals(s)
    s.costs_changed = s.bounds_changed = False
    s.stage, s.fresh, s.refreshed_at = CHOOSING, True, total_work(s)


@kernel
def _choose(s: Simplex) -> int:
    """Give a verdict, or start the method that suits the basis and return FINISHED."""
    refresh(s)
    primal_feasible = primal_infeasibility(s)[0] == 0
    dual_feasible = dual_infeasibility(s) == 0
    if s.passes == 0:
        for variable in range(s.column_count):
            dual_feasible &= not is_superbasic(s, variable)
    if primal_feasible and dual_feasible:
        return OPTIMAL
    if primal_feasible and s.has_ray:
        return UNBOUNDED
    s.passes += 1
    if s.passes > MAX_PASSES:
        return TROUBLE
    if s.passes == 1:
        use_primal = s.method == PRIMAL or (s.method == AUTO and primal_feasible and not s.is_cold)
    else:
        use_primal = primal_feasible or (s.method != DUAL and s.passes % 3 == 0)
    s.by_block = s.prefers_blocks and s.passes <= 2 and (s.is_cold or primal_feasible)
    if use_primal or s.by_block:
        start_primal(s)
    else:
        start_dual(s)
    s.prefers_blocks &= not s.by_block  # any further pass prices in full, with its checks
    s.is_cold = False
    return FINISHED
