"""The bounded dual simplex."""

from __future__ import annotations

import math

from blocklp._factor.basis import ftran
from blocklp._jit import inline, kernel
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.dual_ratio import choose_entering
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
from blocklp._simplex.sleep import note_step, review_is_due, review_sleep, wake_for_step
from blocklp._simplex.state import (
    DOWN,
    DUAL,
    DUAL_PHASE_1,
    DUAL_PHASE_2,
    EITHER,
    Simplex,
    attraction,
    random_share,
    rest_at,
    violation,
)
from blocklp._simplex.tournament import expect_changes, set_merit, winner, winner_near
from blocklp._simplex.values import (
    apply_bounds,
    compute_duals,
    compute_primal,
    prepare_pricing,
    refine_primal,
)
from blocklp._simplex.weights import (
    MISJUDGED,
    estimate_is_due,
    estimate_weights,
    exact_weight,
    update_weights,
)
from blocklp._sparse import accumulate, clear

PERTURBATION = 5.0  # in dual tolerances
FREE_BOX = 1000.0  # phase 1's bound on free variables; large, so that they become basic
NEAR_SHARE = 0.01  # of the mean reduced cost
LOCAL_REACH = 100
CACHED_ROWS = 1 << 16  # a smaller model stays in the cache anyway, and gains more from the best row
PATIENCE = 200


@kernel
def start_dual(s: Simplex) -> None:
    """Begin from current reduced costs, with a phase 1 if flips cannot make them feasible."""
    needs_phase_1 = False
    for variable in range(s.variable_count):
        if s.move[variable] == EITHER:
            rest_at(s, variable, AT_LOWER)
        unboxed = s.upper[variable] - s.lower[variable] == math.inf
        needs_phase_1 |= unboxed & (attraction(s, variable) > 1e3 * s.dual_tolerance)
    s.stage = DUAL_PHASE_2
    if needs_phase_1 and s.passes == 1:
        # Over this box, minus the objective is the sum of the dual infeasibilities.
        s.stage, s.bounds_changed = DUAL_PHASE_1, True
        for variable in range(s.variable_count):
            no_lower, no_upper = s.lower[variable] == -math.inf, s.upper[variable] == math.inf
            size = FREE_BOX if no_lower and no_upper else 1.0
            if not (no_lower and no_upper and s.status[variable] == BASIC):
                s.lower[variable], s.upper[variable] = -size * no_lower, size * no_upper
        apply_bounds(s)
    if s.passes == 1 and (s.is_cold or not s.trusting or s.method == DUAL):
        perturb_costs(s)
    s.has_parked = s.expects_short_run and s.passes == 1 and not needs_phase_1
    if s.has_parked:
        _park_distant(s)
    prepare_pricing(s)
    make_dual_feasible(s, s.stage == DUAL_PHASE_2)


@kernel
def _park_distant(s: Simplex) -> None:
    """Leave unpriced what a short run is unlikely to need. The next refresh looks at it again."""
    total, count = 0.0, 1
    for variable in range(s.column_count):
        total -= min(attraction(s, variable), 0.0)
        count += s.move[variable] != 0
    for variable in range(s.column_count):
        if -attraction(s, variable) > NEAR_SHARE * total / count:
            s.move[variable] = 0
    s.bounds_changed = True


@kernel
def start_dual_phase_2(s: Simplex) -> None:
    """Dual infeasibilities that phase 1 left are shifted away, for the primal to meet later."""
    for variable in range(s.variable_count):
        s.lower[variable], s.upper[variable] = s.true_lower[variable], s.true_upper[variable]
    s.stage, s.bounds_changed = DUAL_PHASE_2, False
    apply_bounds(s)
    prepare_pricing(s)
    compute_duals(s)
    make_dual_feasible(s, False)


@kernel
def perturb_costs(s: Simplex) -> None:
    """Push each nonbasic reduced cost away from zero by a different small amount."""
    size = PERTURBATION * s.dual_tolerance * 2.0 ** min(s.perturbations, 6)
    s.perturbations += 1
    s.work += 4 * s.variable_count
    s.costs_changed = True
    for variable in range(s.variable_count):
        lower, upper = s.true_lower[variable], s.true_upper[variable]
        if s.status[variable] != AT_LOWER and s.status[variable] != AT_UPPER:
            continue
        if upper - lower < math.inf:
            sign = 1.0 if s.reduced_cost[variable] * s.move[variable] >= 0.0 else -1.0
            sign *= s.move[variable]
        else:
            sign = 1.0 * (lower > -math.inf) - 1.0 * (upper < math.inf)
        change = sign * size * (1.0 + abs(s.true_cost[variable])) * (1.0 + random_share(s))
        s.cost[variable] += change
        s.reduced_cost[variable] += change


@kernel
def make_dual_feasible(s: Simplex, is_refined: bool) -> None:
    """Flip the boxed variables and shift the costs of the others; then recompute the rows.

    Refined values are only corrected: a new solve would bring back the noise of the largest ones.
    """
    for variable in range(s.variable_count):
        if attraction(s, variable) <= s.dual_tolerance:
            continue
        move = s.move[variable]
        if s.upper[variable] - s.lower[variable] < math.inf:
            rest_at(s, variable, AT_UPPER if s.reduced_cost[variable] < 0.0 else AT_LOWER)
        else:
            wanted = 0.0 if move == EITHER else move * s.dual_tolerance * (1.0 + random_share(s))
            s.cost[variable] += wanted - s.reduced_cost[variable]
            s.reduced_cost[variable], s.costs_changed = wanted, True
    if is_refined:
        refine_primal(s)
    else:
        compute_primal(s)
    _rate_all(s)
    s.work += s.variable_count
    s.fresh, s.refreshed_at = True, total_work(s)


@kernel
def _rate_all(s: Simplex) -> None:
    expect_changes(s.leaving, s.variable_count + 32)
    for slot in range(s.row_count):
        _rate(s, slot)
    s.work += 2 * s.row_count


@inline
def _rate(s: Simplex, slot: int) -> None:
    amount = violation(s, slot)
    merit = amount * amount / s.edge_weight[slot]
    set_merit(s.leaving, slot, merit if amount > s.primal_tolerance else 0.0)


@kernel
def run_dual(s: Simplex) -> int:
    """Pivot until no row is infeasible, which gives FINISHED, or to another outcome."""
    while s.troubles < MAX_TROUBLES:
        step = _pivot(s)
        if step != PIVOTED and step != REFRESH:
            return step
        if step == REFRESH or s.needs_reinversion:
            if renew_factor(s) or step == REFRESH:
                compute_duals(s)
                make_dual_feasible(s, False)
    return TROUBLE


@kernel
def _pivot(s: Simplex) -> int:
    if must_pause(s) and winner(s.leaving) >= 0:
        return PAUSED
    slot = _choose_leaving(s)
    if slot < 0:
        return FINISHED
    if not _confirm_leaving(s, slot):
        return PIVOTED
    above, row = s.basic_value[slot] > s.basic_upper[slot], s.pivot_row
    chosen = _choose_column(s, 1.0 if above else -1.0, violation(s, slot))
    if chosen < 0 and s.has_parked:
        return FINISHED
    if chosen < 0:
        return _blocked(s, slot, above) if s.fresh and s.factor.update_count == 0 else REFRESH
    entering, by_row = row.index[chosen], row.value[chosen]
    solve_column(s, entering)
    pivot = s.column.value[slot]
    if pivots_disagree(s, pivot, by_row):
        return REFRESH
    if not pivot / by_row > 0.5:
        s.troubles += 1
        set_merit(s.leaving, slot, 0.0)
        return PIVOTED
    progressed = update_duals(s, slot, entering, by_row, above)
    if s.sleep.count:
        note_step(s, -s.reduced_cost[s.basic[slot]])
    _flip_bounds(s)
    update_weights(s, slot)
    step = (s.basic_value[slot] - (s.basic_upper[slot] if above else s.basic_lower[slot])) / pivot
    expect_changes(s.leaving, s.column.count)
    for other in s.column.index[: s.column.count]:
        s.basic_value[other] -= step * s.column.value[other]
        _rate(s, other)
    s.last_slot = slot
    s.recent_reach += 0.05 * (s.column.count + row.count - s.recent_reach)
    s.work += 8 * s.column.count + 2 * s.inverse_row.count
    exchange(s, slot, entering, s.value[entering] + step, AT_UPPER if above else AT_LOWER)
    _rate(s, slot)
    if is_stuck(s, progressed, PATIENCE + s.row_count // 16):
        perturb_costs(s)
    return PIVOTED


@inline
def _choose_leaving(s: Simplex) -> int:
    """The slot of the steepest edge, or -1 if all are feasible."""
    # While pivots stay inside blocks their order matters little, so finish one stretch of blocks
    # first: its data stays in the cache, and the next reinversion stays small.
    stay = s.factor.is_nested and s.row_count > CACHED_ROWS and s.recent_reach < LOCAL_REACH
    return winner_near(s.leaving, s.last_slot) if stay else winner(s.leaving)


@kernel
def _confirm_leaving(s: Simplex, slot: int) -> bool:
    """Solve the slot's row of the inverse. False if its true weight calls for a new choice."""
    began, believed = total_work(s), s.edge_weight[slot]
    solve_row(s, slot)
    s.edge_weight[slot] = exact_weight(s)
    if s.dual_devex or MISJUDGED * believed >= s.edge_weight[slot]:
        return True
    _rate(s, slot)
    s.misjudged_work += total_work(s) - began
    if estimate_is_due(s):
        estimate_weights(s)
        _rate_all(s)
    s.mending_work += total_work(s) - began
    return False


@inline
def _choose_column(s: Simplex, sign: float, infeasibility: float) -> int:
    """As `choose_entering`, from the row of the inverse."""
    if review_is_due(s):
        review_sleep(s)
    row = s.pivot_row
    price(row, s.inverse_row)
    while True:
        chosen = choose_entering(s, sign, infeasibility)
        if s.sleep.count == 0:
            return chosen
        step = math.inf
        if chosen >= 0 and not s.wants_longer_step:
            step = max(sign * s.reduced_cost[row.index[chosen]] / row.value[chosen], 0.0)
        if not wake_for_step(s, sign * step):
            return chosen


@kernel
def _blocked(s: Simplex, slot: int, above: bool) -> int:
    """No variable can mend this row: it proves infeasibility, unless rounding explains it."""
    size = 0.0
    s.work += s.variable_count + len(s.columns.index)
    for variable in range(s.variable_count):
        if s.value[variable] != 0.0:
            for at in range(s.columns.start[variable], s.columns.start[variable + 1]):
                weight = s.inverse_row.value[s.columns.index[at]]
                size += abs(weight * s.columns.value[at] * s.value[variable])
    if s.stage == DUAL_PHASE_1 or violation(s, slot) <= 1e-13 * size:
        set_merit(s.leaving, slot, 0.0)
        return PIVOTED
    for i in range(s.row_count):
        s.ray[i] = s.inverse_row.value[i] if above else -s.inverse_row.value[i]
    return INFEASIBLE


@kernel
def update_duals(s: Simplex, slot: int, entering: int, pivot: float, above: bool) -> bool:
    """Returns whether the dual objective rose."""
    row, step = s.pivot_row, s.reduced_cost[entering] / pivot
    if (step if above else -step) <= 0.0:
        # Harris's test chose a reduced cost of the wrong sign: shift it, and never step back.
        s.cost[entering] -= s.reduced_cost[entering]
        s.costs_changed |= step != 0.0
        s.reduced_cost[s.basic[slot]] = 0.0
        return False
    for k in range(row.count):
        s.reduced_cost[row.index[k]] -= step * row.value[k]
    s.reduced_cost[s.basic[slot]] = -step
    return abs(step * pivot) > 1e-5 * s.dual_tolerance


@kernel
def _flip_bounds(s: Simplex) -> None:
    if s.flip_count == 0:
        return
    change, columns = s.spare, s.columns
    clear(change)
    for k in s.breakpoints.member[: s.flip_count]:
        variable = s.pivot_row.index[k]
        if s.upper[variable] - s.lower[variable] == math.inf:
            continue
        before = s.value[variable]
        rest_at(s, variable, AT_LOWER if s.move[variable] == DOWN else AT_UPPER)
        for at in range(columns.start[variable], columns.start[variable + 1]):
            accumulate(change, columns.index[at], (before - s.value[variable]) * columns.value[at])
    ftran(s.factor, change, False)
    expect_changes(s.leaving, change.count)
    for slot in change.index[: change.count]:
        s.basic_value[slot] += change.value[slot]
        _rate(s, slot)
