"""Columns that sleep: the dual simplex leaves them unpriced for as long as they cannot matter.

A sleeper's *depth* is its reduced cost over the sum of its entries' sizes. It stays dual feasible
until the dual of one of its rows has drifted that far. Before a step does that, it is woken and the
ratio test is repeated, so no step is taken that pricing all columns would have ruled out.
"""

from __future__ import annotations

import math

from blocklp._jit import floats, inline, ints, kernel
from blocklp._simplex.exchange import total_work
from blocklp._simplex.pivot_row import set_priced
from blocklp._simplex.state import EITHER, Simplex
from blocklp._sparse import TINY, dot

LEAST_AWAKE, FIRST_AWAKE, MOST_AWAKE = 0.01, 0.15, 0.6  # shares of the columns
WAKING_SHARE = 0.2  # of the pricing work. More columns stay awake while waking costs more
SHARE_STEP = 1.3  # at each sorting; a larger one adapts sooner, but overshoots
SAMPLE = 256  # enough columns to tell the depth that leaves a share awake
MARGIN = 2.0  # a row wakes sleepers this much deeper than it must, so as not to be back at once
# Pricing work, in sortings: before the first, and the least and most between two.
FIRST_WAIT, LEAST_WAIT, MOST_WAIT = 10, 3, 20
PRICING_SHARE = 0.2  # of all work; below it, there is too little to save
ROW_WORK = 6  # for an entry of the pivot row, up to the update of its reduced cost


@inline
def _sorting_work(s: Simplex) -> int:
    return 2 * len(s.columns.index) + 2 * s.variable_count


@inline
def review_is_due(s: Simplex) -> bool:
    sleep = s.sleep
    if sleep.count and not sleep.is_current:
        return True
    wait = FIRST_WAIT << sleep.setbacks
    if sleep.count:
        wait = LEAST_WAIT if 4 * sleep.woken > sleep.awake else MOST_WAIT
    return s.pivot_row.work - sleep.pricing_seen > wait * _sorting_work(s)


@kernel
def review_sleep(s: Simplex) -> None:
    """Sort the columns anew, or wake them all if their sleep has cost more than it saved."""
    sleep = s.sleep
    pricing, work = s.pivot_row.work - sleep.pricing_seen, total_work(s) - sleep.work_seen
    if sleep.count == 0:
        if pricing > PRICING_SHARE * work:
            sleep.share, sleep.savings = FIRST_AWAKE, 2 * _sorting_work(s)
            _sort(s)
    elif sleep.savings < 0:
        wake_all(s)
        sleep.setbacks = min(sleep.setbacks + 1, 20)
    else:
        if sleep.is_current:
            is_restless = sleep.waking_work > WAKING_SHARE * pricing
            share = sleep.share * SHARE_STEP if is_restless else sleep.share / SHARE_STEP
            sleep.share = min(max(share, LEAST_AWAKE), MOST_AWAKE)
        sleep.savings = min(sleep.savings, MOST_WAIT * _sorting_work(s))
        _sort(s)
    sleep.pricing_seen, sleep.work_seen = s.pivot_row.work, total_work(s)


@inline
def _catch_up(s: Simplex, variable: int) -> None:
    s.reduced_cost[variable] -= dot(s.columns, variable, s.sleep.drift)


@kernel
def wake_all(s: Simplex) -> None:
    for variable in range(s.column_count if s.sleep.count else 0):
        if s.move[variable] != 0 and not s.pivot_row.is_priced[variable]:
            if s.sleep.is_current:
                _catch_up(s, variable)
            set_priced(s.pivot_row, variable, True)
    s.sleep.count = 0


@kernel
def _measure_depths(s: Simplex) -> None:
    sleep, columns = s.sleep, s.columns
    for variable in range(s.column_count):
        size, change = TINY, 0.0
        for at in range(columns.start[variable], columns.start[variable + 1]):
            size += abs(columns.value[at])
            change += columns.value[at] * sleep.drift[columns.index[at]]
        move = s.move[variable]
        if sleep.is_current and not s.pivot_row.is_priced[variable] and move != 0:
            s.reduced_cost[variable] -= change
        sleep.depth[variable] = 0.0 if move == EITHER else move * s.reduced_cost[variable] / size


@kernel
def _least_depth(s: Simplex) -> float:
    """One that leaves the wanted share of a sample awake."""
    step, least = 1 + s.column_count // SAMPLE, 100.0 * s.dual_tolerance
    while least < 1e30:
        awake = count = 0
        for variable in range(0, s.column_count, step):
            count += s.move[variable] != 0
            awake += (s.move[variable] != 0) & (s.sleep.depth[variable] <= least)
        if awake >= s.sleep.share * count:
            break
        least *= 1.5
        s.work += SAMPLE
    return least


@kernel
def _sort(s: Simplex) -> None:
    sleep, columns, row, began = s.sleep, s.columns, s.pivot_row, total_work(s)
    if len(sleep.depth) == 0:
        sleep.depth, sleep.sleepers = floats(s, s.variable_count), ints(s, s.row_count)
        sleep.drift, sleep.room = floats(s, s.row_count), floats(s, s.row_count)
    sleep.is_current &= sleep.count > 0
    _measure_depths(s)
    least = _least_depth(s)
    sleep.drift.fill(0.0)
    sleep.room.fill(math.inf)
    sleep.sleepers.fill(0)
    sleep.count = sleep.awake = sleep.woken = sleep.waking_work = 0
    for variable in range(s.column_count):
        depth = sleep.depth[variable]
        if depth > least:
            sleep.count += 1
            for i in columns.index[columns.start[variable] : columns.start[variable + 1]]:
                sleep.room[i] = min(sleep.room[i], depth)
                sleep.sleepers[i] += 1
        else:
            sleep.depth[variable] = 0.0
        is_awake = (s.move[variable] != 0) & (not depth > least)
        sleep.awake += is_awake
        if row.is_priced[variable] != is_awake:
            set_priced(row, variable, is_awake)
    s.work += _sorting_work(s)
    sleep.is_current, sleep.savings = True, sleep.savings - (total_work(s) - began)


@kernel
def wake_for_step(s: Simplex, step: float) -> bool:
    """Wake those that the step could reach. True if that has lengthened the pivot row."""
    sleep, weights, count, began = s.sleep, s.inverse_row, s.pivot_row.count, total_work(s)
    for i in weights.index[: weights.count]:
        drift = abs(sleep.drift[i] + step * weights.value[i])
        if drift > sleep.room[i]:
            _wake_row(s, i, MARGIN * drift)
    has_grown = s.pivot_row.count > count
    work = total_work(s) - began + 4 * count * has_grown
    sleep.waking_work, sleep.savings = sleep.waking_work + work, sleep.savings - work
    s.work += weights.count
    return has_grown


@kernel
def _wake_row(s: Simplex, i: int, reach: float) -> None:
    sleep, row, room = s.sleep, s.pivot_row, math.inf
    s.work += 10 + 2 * (row.start[i + 1] - row.split[i])
    # Waking one swaps it with an entry that has been looked at.
    for place in range(row.split[i], row.start[i + 1]):
        variable = row.variable[place]
        depth = sleep.depth[variable]
        if depth > reach:
            room = min(room, depth)
        elif depth > 0.0:
            _wake(s, variable)
    sleep.room[i] = room


@inline
def _wake(s: Simplex, variable: int) -> None:
    sleep, row, columns = s.sleep, s.pivot_row, s.columns
    _catch_up(s, variable)
    set_priced(row, variable, True)
    sleep.depth[variable] = 0.0
    sleep.count, sleep.woken = sleep.count - 1, sleep.woken + 1
    for i in columns.index[columns.start[variable] : columns.start[variable + 1]]:
        sleep.sleepers[i] -= 1
    entry = dot(columns, variable, s.inverse_row.value)
    row.index[row.count], row.value[row.count] = variable, entry
    row.count += abs(entry) > TINY
    s.work += 30


@kernel
def note_step(s: Simplex, step: float) -> None:
    sleep, weights, skipped = s.sleep, s.inverse_row, 0
    for i in weights.index[: weights.count]:
        sleep.drift[i] += step * weights.value[i]
        skipped += sleep.sleepers[i]
    row = s.pivot_row
    entry_work = 1.0 + ROW_WORK * min(row.count / (row.entries + 1), 1.0)
    sleep.savings += int(entry_work * skipped) - 2 * weights.count
    s.work += weights.count
