"""Leaving a group's far seats behind, while the pivots are elsewhere.

A variable's *slack* is its reduced cost, signed so that a feasible one is positive. Only the least
slacks can end a short dual step, and those sit on a group's first bench. The others are left alone:
each pin notes the multiple of its row that they lack, which also bounds how far they have moved.
"""

from __future__ import annotations

import math

from blocklp._jit import inline, kernel
from blocklp._simplex.linked.pinned_rows import BENCH, PinnedRows, add_bench, bench_count, store
from blocklp._simplex.state import EITHER, Simplex

LEAST_BENCHES, LEAST_WORK = 3, 300  # a smaller group, or a cheaper total, has too little to save
CLOSE = 0.75  # of the slack that parted the seats; a far one that comes closer has them sorted
SLACK_STEP, MOST_STEPS = 1.5, 12  # in the search for the slack that fills the near bench
LEAST_REST = 2  # pivots; a shorter time behind does not repay the catching up
LONGEST_WAIT = 500  # pivots before the next try, after many such times


@inline
def _list_pins(s: Simplex, rows: PinnedRows, group: int) -> int:
    count = 0
    for pin, other in enumerate(rows.group):
        rows.summed[count] = pin
        count += other == group
    s.work += len(rows.group) // 2
    return count


@kernel
def catch_up(s: Simplex, rows: PinnedRows, group: int) -> None:
    """Make the far reduced costs current. Call it before the group's rows or seats change."""
    if not rows.is_behind[group]:
        return
    rows.is_behind[group], count = False, 0
    for pin in rows.summed[: _list_pins(s, rows, group)]:
        rows.summed[count], rows.multiple[pin], rows.owed[pin] = pin, rows.owed[pin], 0.0
        count += rows.multiple[pin] != 0.0
    for bench in range(1, bench_count(rows, group) if count else 0):
        add_bench(s, rows, count, bench, rows.reduced_cost[rows.first_seat[group] :])


@kernel
def copy_reduced_costs(s: Simplex, rows: PinnedRows, to_seats: bool) -> None:
    for group, count in enumerate(rows.seat_count):
        catch_up(s, rows, group)
        for seat in range(rows.first_seat[group], rows.first_seat[group] + count):
            if to_seats:
                store(s, rows, seat)
            else:
                s.reduced_cost[rows.variable[seat]] = rows.reduced_cost[seat]


@inline
def may_fall_behind(s: Simplex, rows: PinnedRows, group: int) -> bool:
    is_large = rows.whole_work[group] > LEAST_WORK and bench_count(rows, group) >= LEAST_BENCHES
    return is_large and not rows.is_behind[group] and s.iterations >= rows.current_until[group]


@kernel
def fall_behind(s: Simplex, rows: PinnedRows, group: int) -> None:
    """The group's part of `total` must be clear, since it holds the slacks meanwhile."""
    first, count = rows.first_seat[group], rows.seat_count[group]
    slack = rows.total[first : first + count]
    move, reduced_cost = rows.move[first:], rows.reduced_cost[first:]
    for k in range(count):
        signed = 0.0 if move[k] == EITHER else move[k] * reduced_cost[k]
        slack[k] = math.inf if move[k] == 0.0 else signed
    room = CLOSE * rows.near_slack[group]
    if room == 0.0 or _count_below(s, rows, first + BENCH, first + count, room):
        room = _sort(s, rows, group)
    slack.fill(0.0)
    rows.room[group], rows.is_behind[group], rows.behind_since[group] = room, True, s.iterations
    s.work += count // 4


@kernel
def _count_below(s: Simplex, rows: PinnedRows, first: int, end: int, limit: float) -> int:
    count = 0
    for slack in rows.total[first:end]:
        count += slack < limit
    s.work += (end - first) // 8
    return count


@kernel
def _sort(s: Simplex, rows: PinnedRows, group: int) -> float:
    """Bring the least slacks to the near bench. Returns the room, which is -1 if too many tie."""
    first, end = rows.first_seat[group], rows.first_seat[group] + rows.seat_count[group]
    limit = rows.near_slack[group] if rows.near_slack[group] else 1.0
    fits = _count_below(s, rows, first, end, limit) <= BENCH
    for _ in range(MOST_STEPS):
        other = limit * SLACK_STEP if fits else limit / SLACK_STEP
        other_fits = _count_below(s, rows, first, end, other) <= BENCH
        if fits and not other_fits:
            break
        limit = other
        if other_fits and not fits:
            fits = True
            break
    rows.near_slack[group] = max(min(limit, 1e30), s.dual_tolerance)
    if not fits:
        return -1.0
    pins, near = _list_pins(s, rows, group), first
    for far in range(first + BENCH, end):
        if rows.total[far] < limit:
            while rows.total[near] < limit:
                near += 1
            _swap_seats(rows, pins, first, near, far)
            near += 1
            s.work += 8 + 4 * pins
    s.work += end - first
    return limit


@inline
def _swap_seats(rows: PinnedRows, pins: int, first: int, near: int, far: int) -> None:
    variable, entries = rows.variable, rows.entries
    reduced_cost, move = rows.reduced_cost, rows.move
    variable[near], variable[far] = variable[far], variable[near]
    reduced_cost[near], reduced_cost[far] = reduced_cost[far], reduced_cost[near]
    move[near], move[far] = move[far], move[near]
    rows.seat_of[variable[near]], rows.seat_of[variable[far]] = near, far
    for pin in rows.summed[:pins]:
        here, there = pin * rows.width + near - first, pin * rows.width + far - first
        entries[here], entries[there], rows.uses[pin] = entries[there], entries[here], 0
        rows.is_filled[here // BENCH] |= entries[here] != 0.0
        rows.is_filled[there // BENCH] |= entries[there] != 0.0


@inline
def note_run_out(s: Simplex, rows: PinnedRows, group: int) -> None:
    """The group's room is used up. If that keeps happening at once, it waits ever longer."""
    is_early = s.iterations - rows.behind_since[group] < LEAST_REST
    rows.wait[group] = min(2 * rows.wait[group] + 1, LONGEST_WAIT) if is_early else 0
    rows.current_until[group] = s.iterations + rows.wait[group]
