"""Partial pricing: choosing the leaving variable, from estimates of the values.

A move of the links changes every value, so `estimate` follows only changes inside blocks. Pricing
sweeps over the positions, and works out one segment at a time. A likely position is then appraised
exactly.
"""

from __future__ import annotations

from blocklp._jit import inline, kernel, lowest_bit
from blocklp._simplex.linked.schur import weigh_links, weigh_mix
from blocklp._simplex.linked.state import NOWHERE, Linked, link_list, table_row, value_at
from blocklp._simplex.linked.terms import add_squares, add_terms, put_term
from blocklp._simplex.state import Simplex
from blocklp._simplex.tournament import expect_run, set_merit, winner

# The work of choosing, as shares of the pivot's own. More would save pivots, but cost more in each.
LEAST_PRICING, MOST_PRICING, APPRAISALS, WEIGHING = 0.1, 1.2, 0.4, 0.05
# Pivots in which a sweep should be complete. Among many links, each move makes less go stale.
SWEEP, SWEEP_PER_LINK = 10, 0.4
SCHUR_FACTOR = 5.0  # the held rows overlap, and pivots that move the links undo others' work
# Pricing weighs a position as if its links were orthogonal, and trusts this share of that. With
# more, the rows in which they cancel, which are the best, would seldom be appraised.
HOPE = 0.4


@inline
def _merit(value: float, lower: float, upper: float, weight: float, tolerance: float) -> float:
    amount = lower - value if lower - value > value - upper else value - upper
    return amount * amount / weight if amount > tolerance else 0.0


@inline
def rate(s: Simplex, linked: Linked, position: int) -> float:
    weight, value = (
        s.edge_weight[position] + linked.schur_weight[position],
        linked.estimate[position],
    )
    merit = _merit(
        value, linked.lower[position], linked.upper[position], weight, s.primal_tolerance
    )
    set_merit(linked.leaving, position, merit)
    return merit


@kernel
def price_segment(s: Simplex, linked: Linked, segment: int) -> None:
    first, end = linked.segment_start[segment], linked.segment_start[segment + 1]
    values, base = linked.estimate[first:end], linked.base[first:]
    for k in range(len(values)):
        values[k] = base[k]
    at, stride = table_row(linked, first)
    terms, links = 0, link_list(linked, linked.group[first])
    for word in range((len(links) + 63) >> 6):
        marks, all_marks = 0, linked.marks[word * len(linked.base) + first :]
        for k in range(len(values)):
            marks |= all_marks[k]
        while marks:
            line = 64 * word + lowest_bit(marks)
            marks &= marks - 1
            put_term(linked.terms, terms, at + line * stride, -linked.shift[links[line]])
            linked.terms.weight[terms] = SCHUR_FACTOR * linked.link_weight[links[line]]
            terms += 1
    add_terms(linked.terms, terms, linked.table, values)
    lower, upper, merit = linked.lower[first:], linked.upper[first:], linked.leaving.merit[first:]
    own, schur_weight = s.edge_weight[first:], linked.schur_weight[first:end]
    schur_weight.fill(0.0)
    add_squares(linked.terms, terms, linked.table, schur_weight)
    tolerance = s.primal_tolerance
    for k in range(len(values)):
        merit[k] = _merit(values[k], lower[k], upper[k], own[k] + HOPE * schur_weight[k], tolerance)
    expect_run(linked.leaving, first, end)
    linked.priced_at[segment] = linked.move_count
    s.work += 20 + (8 + terms) * len(values) // 4


@inline
def _is_current(s: Simplex, linked: Linked, segment: int) -> bool:
    for link in link_list(linked, linked.group[linked.segment_start[segment]]):
        s.work += 1
        if linked.moved_at[link] > linked.priced_at[segment]:
            return False
    linked.priced_at[segment] = linked.move_count
    return True


@kernel
def _sweep_on(s: Simplex, linked: Linked, work: float) -> bool:
    """Price at least one segment. False if every estimate is current."""
    goal, count, has_priced = s.work + work, len(linked.priced_at), False
    while not (has_priced and s.work >= goal):
        segment = (linked.last_segment + linked.stride) % count
        if linked.priced_at[segment] == linked.move_count:
            break
        linked.last_segment = segment
        if not _is_current(s, linked, segment):
            price_segment(s, linked, segment)
            has_priced = True
    return has_priced


@kernel
def _appraise(s: Simplex, linked: Linked, position: int, best_merit: float) -> float:
    """The merit by the exact value and, if it could be the best, by the inverse as it is now."""
    value = linked.estimate[position] = value_at(linked, position)
    s.work += 100
    weight = s.edge_weight[position]
    if _merit(value, linked.lower[position], linked.upper[position], weight, 0.0) > best_merit:
        linked.schur_weight[position] = SCHUR_FACTOR * weigh_mix(s, linked, position)
    return rate(s, linked, position)


@kernel
def choose_leaving(s: Simplex, linked: Linked) -> int:
    """NOWHERE if all positions are within their bounds."""
    for schur_row, position in enumerate(linked.held):
        linked.row_weight[schur_row] = s.edge_weight[position]
    weigh_links(s, linked, WEIGHING * linked.pivot_work)
    sweep = SWEEP + SWEEP_PER_LINK * len(linked.held)
    pricing_work = max(linked.sweep_work / sweep, LEAST_PRICING * linked.pivot_work)
    pricing_work = min(pricing_work, MOST_PRICING * linked.pivot_work)
    best, best_merit = NOWHERE, 0.0
    while best == NOWHERE:
        has_priced = _sweep_on(s, linked, pricing_work)
        goal = s.work + APPRAISALS * linked.pivot_work + 1
        while s.work < goal or (best == NOWHERE and not has_priced):
            position = winner(linked.leaving)
            if position < 0 or linked.leaving.merit[position] <= best_merit:
                break
            merit = _appraise(s, linked, position, best_merit)
            if merit > best_merit:
                best, best_merit = position, merit
        if not has_priced:
            break
    return best
