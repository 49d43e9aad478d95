"""The bounded primal simplex. Phase 1 minimises the sum of the infeasibilities."""

from __future__ import annotations

import math

from blocklp._factor.basis import btran
from blocklp._factor.block_duals import add_costs
from blocklp._jit import inline, kernel
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._simplex.block_pricing import (
    before_reinversion,
    learn_weight,
    next_candidate,
    note_dual_step,
    restart_block_pricing,
)
from blocklp._simplex.exchange import (
    FINISHED,
    MAX_TROUBLES,
    PIVOTED,
    REFRESH,
    exchange,
    is_stuck,
    must_pause,
    pivots_disagree,
    renew_factor,
    solve_column,
    solve_row,
    total_work,
)
from blocklp._simplex.outcome import INFEASIBLE, PAUSED, TROUBLE
from blocklp._simplex.pivot_row import price
from blocklp._simplex.primal_pricing import (
    BAD_WEIGHT_LIMIT,
    is_superbasic,
    rate,
    rate_all,
    reset_weights,
    update_prices,
)
from blocklp._simplex.primal_ratio import NO_SLOT, choose_leaving
from blocklp._simplex.state import (
    EITHER,
    PRIMAL_PHASE_1,
    PRIMAL_PHASE_2,
    Simplex,
    random_share,
    rest_at,
    violation,
)
from blocklp._simplex.tournament import expect_changes, set_merit, winner
from blocklp._simplex.values import (
    compute_duals,
    compute_primal,
    prepare_pricing,
    primal_infeasibility,
)
from blocklp._sparse import append, clear, dot

PERTURBATION = 10.0  # in primal tolerances
LARGEST_SHIFT = 1e3  # in primal tolerances; a worse infeasibility goes back to phase 1
PATIENCE = 40
MAX_RELAPSES = 30  # where rounding exceeds the tolerance, the two phases would alternate for ever
# By block, phase 1 keeps the true costs in view, at a weight that falls each time pricing runs dry.
# The linking prices then rise gently, and phase 2 begins near the optimum.
FIRST_COST_WEIGHT, COST_WEIGHT_CUT, MOST_WEIGHT_CUTS = 30.0, 0.8, 80
DRY_MERIT = 1e-3


@kernel
def start_primal(s: Simplex) -> None:
    """Begin from current values and reduced costs."""
    s.widening, s.cost_weight, s.weight_cuts = 0.0, 0.0, 0
    if s.by_block:
        total = 0.0
        for cost in s.true_cost:
            total += abs(cost)
        s.cost_weight = FIRST_COST_WEIGHT * s.column_count / total if total > 0.0 else 0.0
    prepare_pricing(s)
    reset_weights(s)
    if primal_infeasibility(s)[0] > 0:
        s.stage = PRIMAL_PHASE_1
        _choose_phase(s)
    else:
        s.stage = PRIMAL_PHASE_2
        if s.by_block:
            restart_block_pricing(s)
        else:
            rate_all(s)


@inline
def _infeasibility(s: Simplex, slot: int) -> int:
    value, tolerance = s.basic_value[slot], s.primal_tolerance
    above = value - s.basic_upper[slot] > tolerance
    return int(above) - int(s.basic_lower[slot] - value > tolerance)


@kernel
def _choose_phase(s: Simplex) -> None:
    """Set the costs that the basic values call for, and recompute the prices."""
    s.infeasible_count, worst = primal_infeasibility(s)
    if s.stage == PRIMAL_PHASE_2 and worst < LARGEST_SHIFT * s.primal_tolerance:
        for slot in range(s.row_count):
            if violation(s, slot) > s.primal_tolerance:
                _shift_bound(s, slot)
    elif s.infeasible_count > 0:
        s.relapses += s.stage == PRIMAL_PHASE_2
        s.stage, s.costs_changed = PRIMAL_PHASE_1, True
        for variable in range(s.variable_count):
            s.cost[variable] = s.cost_weight * s.true_cost[variable]
        for slot, variable in enumerate(s.basic):
            s.infeasibility[slot] = _infeasibility(s, slot)
            s.cost[variable] += s.infeasibility[slot]
    else:
        s.stage, s.costs_changed = PRIMAL_PHASE_2, False
        for variable in range(s.variable_count):
            s.cost[variable] = s.true_cost[variable]
        if not s.by_block:
            reset_weights(s)
    if s.by_block:
        restart_block_pricing(s)
    else:
        compute_duals(s)
        rate_all(s)


@kernel
def _shift_bound(s: Simplex, slot: int) -> None:
    """Move the violated bound of a basic variable out to its value."""
    variable, value = s.basic[slot], s.basic_value[slot]
    s.lower[variable] = s.basic_lower[slot] = min(s.lower[variable], value)
    s.upper[variable] = s.basic_upper[slot] = max(s.upper[variable], value)
    s.bounds_changed = True


@kernel
def _widen_bounds(s: Simplex, slot: int) -> None:
    """Give a basic variable a little room at random, so that ratios no longer tie."""
    variable = s.basic[slot]
    lower, upper = s.true_lower[variable], s.true_upper[variable]
    if lower < upper and violation(s, slot) <= s.primal_tolerance:
        room = s.widening * (1.0 + random_share(s))
        s.lower[variable] = s.basic_lower[slot] = min(s.lower[variable], lower - room)
        s.upper[variable] = s.basic_upper[slot] = max(s.upper[variable], upper + room)
        s.bounds_changed = True


@kernel
def run_primal(s: Simplex) -> int:
    """Pivot until nothing prices out or a ray appears, which gives FINISHED."""
    while s.troubles < MAX_TROUBLES and s.relapses < MAX_RELAPSES:
        step = _pivot(s)
        if step != PIVOTED and step != REFRESH:
            return step
        if step == REFRESH or s.needs_reinversion:
            if s.by_block:
                before_reinversion(s)
            if renew_factor(s) or step == REFRESH:
                compute_primal(s)
                _choose_phase(s)
                s.fresh, s.refreshed_at = True, total_work(s)
        if s.stage == PRIMAL_PHASE_1 and s.infeasible_count == 0:
            _choose_phase(s)
            if s.has_ray and s.stage == PRIMAL_PHASE_2:
                return FINISHED
    return TROUBLE


@kernel
def _cut_cost_weight(s: Simplex) -> int:
    """Once the costs count for nothing, full pricing takes over and gives the verdict."""
    s.cost_weight *= COST_WEIGHT_CUT
    s.weight_cuts += 1
    if s.weight_cuts > MOST_WEIGHT_CUTS or s.cost_weight == 0.0:
        s.cost_weight, s.by_block = 0.0, False
        reset_weights(s)
    return REFRESH


@kernel
def _pivot(s: Simplex) -> int:
    entering = next_candidate(s) if s.by_block else winner(s.entering)
    is_dry = entering < 0 or (s.usual_merit < DRY_MERIT and s.cost_weight > 0.0)
    if s.by_block and s.stage == PRIMAL_PHASE_1 and is_dry:
        return _cut_cost_weight(s)
    certain = s.fresh and s.factor.update_count == 0
    if entering < 0:
        if s.stage == PRIMAL_PHASE_2:
            return FINISHED
        return _prove_infeasible(s) if certain else REFRESH
    if must_pause(s):
        return PAUSED
    solve_column(s, entering)
    direction = _direction(s, entering)
    if s.by_block:
        learn_weight(s, entering)
    if direction == 0.0:
        return PIVOTED
    slot, step, at_upper = choose_leaving(s, direction, abs(s.reduced_cost[entering]))
    own_bound = s.upper[entering] if direction > 0.0 else s.lower[entering]
    own_step = abs(own_bound - s.value[entering])
    if slot == NO_SLOT and own_step == math.inf:
        if s.by_block and s.stage == PRIMAL_PHASE_1:
            return _cut_cost_weight(s)
        return _record_ray(s, entering, direction) if certain else REFRESH
    if own_step <= step:
        _move_basics(s, direction * own_step)
        rest_at(s, entering, AT_UPPER if direction > 0.0 else AT_LOWER)
        s.iterations += 1
        s.fresh = False
    elif not _change_basis(s, slot, entering, direction, step, at_upper):
        return REFRESH
    rate(s, entering)
    if s.stage == PRIMAL_PHASE_1:
        _update_infeasibility_costs(s)
    return PIVOTED


@kernel
def _direction(s: Simplex, entering: int) -> float:
    """The way to move, by a price recomputed from the column; 0 if that price does not attract."""
    reduced_cost = s.cost[entering]
    for slot in s.column.index[: s.column.count]:
        reduced_cost -= s.cost[s.basic[slot]] * s.column.value[slot]
    s.reduced_cost[entering] = reduced_cost
    direction = -1.0 if reduced_cost > 0.0 else 1.0
    if abs(reduced_cost) > s.dual_tolerance and (
        s.move[entering] == EITHER or s.move[entering] == direction
    ):
        return direction
    if is_superbasic(s, entering):
        value = s.value[entering]
        return 1.0 if s.upper[entering] - value < value - s.lower[entering] else -1.0
    set_merit(s.entering, entering, 0.0)
    return 0.0


@inline
def _move_basics(s: Simplex, change: float) -> None:
    for slot in s.column.index[: s.column.count]:
        s.basic_value[slot] -= change * s.column.value[slot]


@kernel
def _change_basis(
    s: Simplex, slot: int, entering: int, direction: float, step: float, at_upper: bool
) -> bool:
    """Returns False, having changed nothing, if the factor is too inaccurate for this pivot."""
    leaving, pivot = s.basic[slot], s.column.value[slot]
    if not s.by_block and pivots_disagree(s, pivot, _pivot_by_row(s, slot, entering)):
        return False
    if step < 0.0:
        _shift_bound(s, slot)
        step = 0.0
    progressed = step * abs(pivot) > 1e-2 * s.primal_tolerance
    if s.by_block:
        note_dual_step(s, slot, entering)
    else:
        price(s.pivot_row, s.inverse_row)
        update_prices(s, slot, entering)
    _move_basics(s, direction * step)
    value = s.value[entering] + direction * step
    exchange(s, slot, entering, value, AT_UPPER if at_upper else AT_LOWER)
    if s.stage == PRIMAL_PHASE_1 and s.infeasibility[slot]:
        s.reduced_cost[leaving] -= s.infeasibility[slot]
        s.cost[leaving], s.infeasibility[slot] = s.cost_weight * s.true_cost[leaving], 0
        s.infeasible_count -= 1
    rate(s, leaving)
    if s.bad_weights > BAD_WEIGHT_LIMIT + s.variable_count // 2000:
        reset_weights(s)
        rate_all(s)
    if is_stuck(s, progressed, PATIENCE + (s.row_count // 16 if s.widening > 0.0 else 0)):
        s.widening = min(2.0 * s.widening, 1e3 * s.primal_tolerance)
        s.widening = max(s.widening, PERTURBATION * s.primal_tolerance)
        for other in range(s.row_count):
            _widen_bounds(s, other)
    elif s.widening > 0.0:
        _widen_bounds(s, slot)
    return True


@kernel
def _pivot_by_row(s: Simplex, slot: int, entering: int) -> float:
    solve_row(s, slot)
    return dot(s.columns, entering, s.inverse_row.value)


@kernel
def _update_infeasibility_costs(s: Simplex) -> None:
    """Reprice for the basic variables that the last step made feasible, or infeasible."""
    change, row = s.spare, s.pivot_row
    clear(change)
    for slot in s.column.index[: s.column.count]:
        old, new = s.infeasibility[slot], _infeasibility(s, slot)
        if new != old:
            append(change, slot, new - old)
            s.cost[s.basic[slot]] = s.cost_weight * s.true_cost[s.basic[slot]] + new
            s.infeasibility[slot] = new
            s.infeasible_count += abs(new) - abs(old)
    if change.count > 0 and s.by_block:
        add_costs(s.block_duals, change)
    elif change.count > 0:
        btran(s.factor, change, False)
        price(row, change)
        expect_changes(s.entering, row.count)
        for k in range(row.count):
            s.reduced_cost[row.index[k]] -= row.value[k]
            rate(s, row.index[k])


@kernel
def _prove_infeasible(s: Simplex) -> int:
    """Phase 1's duals are the proof."""
    compute_duals(s)
    for i in range(s.row_count):
        s.ray[i] = s.spare.value[i]
    return INFEASIBLE


@kernel
def _record_ray(s: Simplex, entering: int, direction: float) -> int:
    if s.stage == PRIMAL_PHASE_1:  # its objective is bounded, so this price was rounding noise
        set_merit(s.entering, entering, 0.0)
        return PIVOTED
    s.ray.fill(0.0)
    s.ray[entering], s.has_ray = direction, True
    for slot in s.column.index[: s.column.count]:
        s.ray[s.basic[slot]] = -direction * s.column.value[slot]
    return FINISHED
