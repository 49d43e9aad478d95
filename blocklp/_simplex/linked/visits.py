"""Choosing the leaving variable, from estimates of the values that visits keep fresh.

A move of the links changes every value, so `estimate` follows only changes inside blocks. Visits
go round and work out one stretch of places at a time. A likely place is then appraised exactly.
"""

from __future__ import annotations

from blocklp._jit import inline, kernel, lowest_bit
from blocklp._simplex.linked.border import weigh_links, weigh_mix
from blocklp._simplex.linked.state import NOWHERE, Linked, link_list, table_row, value_at
from blocklp._simplex.linked.terms import add_squares, add_terms, put_term
from blocklp._simplex.state import Simplex
from blocklp._simplex.tournament import expect_run, set_merit, winner

# The work of choosing, as shares of the pivot's own. More would save pivots, but cost more in each.
FEWEST_VISITS, MOST_VISITS, APPRAISALS, WEIGHING = 0.1, 1.2, 0.4, 0.05
# Pivots in which the visits try to go round. Among many links, each move makes less go stale.
LAP, LAP_PER_LINK = 10, 0.4
BORDER = 5.0  # the pinned rows overlap, and pivots that move the links undo others' work
# A visit weighs a place as if its links were orthogonal, and trusts this share of that. With more,
# the rows in which they cancel, which are the best, would seldom be appraised.
HOPE = 0.4


@inline
def _merit(value: float, lower: float, upper: float, weight: float, tolerance: float) -> float:
    amount = lower - value if lower - value > value - upper else value - upper
    return amount * amount / weight if amount > tolerance else 0.0


@inline
def rate(s: Simplex, linked: Linked, place: int) -> float:
    weight, value = s.edge_weight[place] + linked.border_weight[place], linked.estimate[place]
    merit = _merit(value, linked.lower[place], linked.upper[place], weight, s.primal_tolerance)
    set_merit(linked.leaving, place, merit)
    return merit


@kernel
def visit(s: Simplex, linked: Linked, stretch: int) -> None:
    first, end = linked.stretch_start[stretch], linked.stretch_start[stretch + 1]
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
            linked.terms.weight[terms] = BORDER * linked.link_weight[links[line]]
            terms += 1
    add_terms(linked.terms, terms, linked.table, values)
    lower, upper, merit = linked.lower[first:], linked.upper[first:], linked.leaving.merit[first:]
    own, border = s.edge_weight[first:], linked.border_weight[first:end]
    border.fill(0.0)
    add_squares(linked.terms, terms, linked.table, border)
    tolerance = s.primal_tolerance
    for k in range(len(values)):
        merit[k] = _merit(values[k], lower[k], upper[k], own[k] + HOPE * border[k], tolerance)
    expect_run(linked.leaving, first, end)
    linked.visited_at[stretch] = linked.move_count
    s.work += 20 + (8 + terms) * len(values) // 4


@inline
def _is_current(s: Simplex, linked: Linked, stretch: int) -> bool:
    for link in link_list(linked, linked.group[linked.stretch_start[stretch]]):
        s.work += 1
        if linked.moved_at[link] > linked.visited_at[stretch]:
            return False
    linked.visited_at[stretch] = linked.move_count
    return True


@kernel
def _go_round(s: Simplex, linked: Linked, work: float) -> bool:
    """Make at least one visit. False if every estimate is current."""
    goal, count, has_visited = s.work + work, len(linked.visited_at), False
    while not (has_visited and s.work >= goal):
        stretch = (linked.last_stretch + linked.stride) % count
        if linked.visited_at[stretch] == linked.move_count:
            break
        linked.last_stretch = stretch
        if not _is_current(s, linked, stretch):
            visit(s, linked, stretch)
            has_visited = True
    return has_visited


@kernel
def _appraise(s: Simplex, linked: Linked, place: int, best_merit: float) -> float:
    """The merit by the exact value and, if it could be the best, by the border as it is now."""
    value = linked.estimate[place] = value_at(linked, place)
    s.work += 100
    weight = s.edge_weight[place]
    if _merit(value, linked.lower[place], linked.upper[place], weight, 0.0) > best_merit:
        linked.border_weight[place] = BORDER * weigh_mix(s, linked, place)
    return rate(s, linked, place)


@kernel
def choose_leaving(s: Simplex, linked: Linked) -> int:
    """NOWHERE if all places are within their bounds."""
    for pin, place in enumerate(linked.pinned):
        linked.pin_weight[pin] = s.edge_weight[place]
    weigh_links(s, linked, WEIGHING * linked.pivot_work)
    lap = LAP + LAP_PER_LINK * len(linked.pinned)
    visits = max(linked.lap_work / lap, FEWEST_VISITS * linked.pivot_work)
    visits = min(visits, MOST_VISITS * linked.pivot_work)
    best, best_merit = NOWHERE, 0.0
    while best == NOWHERE:
        has_visited = _go_round(s, linked, visits)
        goal = s.work + APPRAISALS * linked.pivot_work + 1
        while s.work < goal or (best == NOWHERE and not has_visited):
            place = winner(linked.leaving)
            if place < 0 or linked.leaving.merit[place] <= best_merit:
                break
            merit = _appraise(s, linked, place, best_merit)
            if merit > best_merit:
                best, best_merit = place, merit
        if not has_visited:
            break
    return best
