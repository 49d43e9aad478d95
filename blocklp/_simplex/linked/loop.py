"""The pivots of the Schur dual. They give no verdict: the general loop does."""

from __future__ import annotations

import math

from blocklp._factor.basis import reinvert
from blocklp._jit import inline, kernel
from blocklp._lp import AT_LOWER, AT_UPPER
from blocklp._simplex.dual import PATIENCE, perturb_costs, update_duals
from blocklp._simplex.dual_ratio import choose_entering
from blocklp._simplex.exchange import (
    FINISHED,
    PIVOTED,
    REFRESH,
    is_stuck,
    must_pause,
    solve_column,
    swap_variables,
    total_work,
)
from blocklp._simplex.linked.boxes import widen_boxes
from blocklp._simplex.linked.exchanges import bring_in, hold_position, keep_a_spare
from blocklp._simplex.linked.held_rows import NOISE, copy_reduced_costs, drop_small
from blocklp._simplex.linked.local import flip_bounds, gather_column
from blocklp._simplex.linked.passage import publish, rebase, swap_factors
from blocklp._simplex.linked.pricing import choose_leaving
from blocklp._simplex.linked.row import find_local_row, form_row, store_row
from blocklp._simplex.linked.schur import find_mix, move_links
from blocklp._simplex.linked.state import NOWHERE, Linked
from blocklp._simplex.linked.totals import spend_total
from blocklp._simplex.outcome import PAUSED
from blocklp._simplex.state import Simplex

DISAGREEMENT = 1e-6  # between a pivot by row and by column; a tighter one refreshes more often
TIDYING = 8  # pivots between looks for zeros in a held row, which cost about one use of it
REFRESH_SPACING = 100  # T and the values are recomputed after this many times the work of that


@kernel
def run_linked(s: Simplex, linked: Linked, allowance: int, has_boxes: bool) -> int:
    """PAUSED, FINISHED when no row is infeasible, or REFRESH when the numbers are in doubt."""
    swap_factors(s, linked)
    s.work_limit, step = total_work(s) + allowance, PIVOTED
    troubles = s.troubles
    while step == PIVOTED:
        step = PAUSED if must_pause(s) else _pivot(s, linked)
        if step == FINISHED and has_boxes and widen_boxes(s, linked):
            step = PIVOTED
        step = REFRESH if s.troubles > troubles else step
    rebase(s, linked)
    swap_factors(s, linked)
    publish(s, linked)
    is_stale = total_work(s) - linked.entered_at > REFRESH_SPACING * linked.entry_work
    return REFRESH if step == PAUSED and is_stale else step


@kernel
def _pivot(s: Simplex, linked: Linked) -> int:
    position = choose_leaving(s, linked)
    if position == NOWHERE:
        return FINISHED
    began, value, row = total_work(s), linked.estimate[position], s.pivot_row
    above = value > linked.upper[position]
    excess = value - linked.upper[position] if above else linked.lower[position] - value
    sign = 1.0 if above else -1.0
    find_mix(s, linked, position)
    find_local_row(s, linked, position)
    form_row(s, linked, position, sign, excess)
    chosen = choose_entering(s, sign, excess)
    entering, by_row = row.index[max(chosen, 0)], row.value[max(chosen, 0)]
    pivot = _pivot_by_column(s, linked, position, entering) if chosen >= 0 else math.nan
    if not abs(pivot - by_row) < DISAGREEMENT * abs(by_row):
        spend_total(s, linked.rows, 0.0)
        return REFRESH
    _exchange(s, linked, position, entering, by_row, above)
    if s.iterations % TIDYING == 0:
        drop_small(s, linked.rows, s.iterations // TIDYING % len(linked.held), NOISE)
    linked.pivot_work += 0.05 * (total_work(s) - began - linked.pivot_work)
    _reinvert_if_due(s, linked)
    if not linked.is_in_doubt:
        keep_a_spare(s, linked)
        _reinvert_if_due(s, linked)
    return REFRESH if linked.is_in_doubt else PIVOTED


@kernel
def _exchange(
    s: Simplex, linked: Linked, position: int, entering: int, pivot: float, above: bool
) -> None:
    slot, resting = s.slot_of[linked.variable[position]], s.value[entering]
    step = s.reduced_cost[entering] / pivot
    spend_total(s, linked.rows, max(step, 0.0) if above else min(step, 0.0))
    progressed = update_duals(s, slot, entering, pivot, above)
    if s.flip_count:
        flip_bounds(s, linked)
    store_row(s, linked.rows)
    swap_variables(s, slot, entering, AT_UPPER if above else AT_LOWER)
    if linked.position_of[entering] != NOWHERE:
        hold_position(s, linked, linked.schur_row[linked.position_of[entering]], position)
    else:
        bring_in(s, linked, position, entering, resting)
    move_links(s, linked)
    if is_stuck(s, progressed, PATIENCE + s.row_count // 16):
        copy_reduced_costs(s, linked.rows, False)
        perturb_costs(s)
        copy_reduced_costs(s, linked.rows, True)


@kernel
def _reinvert_if_due(s: Simplex, linked: Linked) -> None:
    if linked.must_reinvert and not linked.is_in_doubt:
        linked.must_reinvert = False
        linked.is_in_doubt = reinvert(s.factor, linked.variable[: s.row_count], False) > 0


@inline
def _pivot_by_column(s: Simplex, linked: Linked, position: int, entering: int) -> float:
    if linked.position_of[entering] != NOWHERE:
        return -linked.mix.value[linked.schur_row[linked.position_of[entering]]]
    solve_column(s, entering)
    gather_column(s, linked)
    pivot = s.column.value[position] if position < s.row_count else 0.0
    for schur_row in linked.on_rows.index[: linked.on_rows.count]:
        pivot -= linked.mix.value[schur_row] * linked.on_rows.value[schur_row]
    return pivot
