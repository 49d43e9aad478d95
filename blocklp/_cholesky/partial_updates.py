"""Partial updates, which a task sums for a later panel while its own panels are in the cache.

A capacity column's panel is updated by every hour. Left to pull those updates itself, it would
read the whole factor again, on one thread. So each task sums its run of them in a partial update: a
block of the panel's shape, followed by a bulk for each column.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.costs import row_work
from blocklp._cholesky.panels import Panels
from blocklp._jit import Floats, Ints, Longs, Struct, inline, kernel

LEAST_UPDATES = 16
LEAST_WORK = 4  # that a partial update must sum, for each of its entries
MOST_ENTRIES = 0.1  # of all partial updates, beside the factor's


class PartialUpdates(Struct):
    """In the order of their panels, and then of their tasks."""

    panel: Ints
    first_update: Longs  # and then a place after all updates
    end_update: Longs
    value_start: Longs
    values: Floats
    first_of_panel: Ints
    by_task: Ints  # the partial updates, in the order of their tasks
    first_of_task: Ints  # in `by_task`


def plan_partial_updates(panels: Panels, task_of: Ints, task_work: Floats) -> PartialUpdates:
    """Also moves the partial updates' work to their tasks."""
    partials, room = PartialUpdates(), len(panels.source) // LEAST_UPDATES + 1
    partials.panel = np.empty(room, np.int32)
    partials.first_update, partials.end_update = np.full((2, room), len(panels.source))
    count = _choose(partials, panels, task_of, task_work)
    panel = partials.panel[:count]
    width = np.diff(panels.first)[panel].astype(np.int64)
    partials.value_start = np.append(0, np.cumsum(width * (panels.height[panel] + 1)))
    partials.values = np.empty(partials.value_start[-1])
    partials.first_of_panel = np.searchsorted(panel, np.arange(panels.count)).astype(np.int32)
    task = task_of[panels.source[partials.first_update[:count]]]
    partials.by_task = np.argsort(task, kind="stable").astype(np.int32)
    firsts = np.searchsorted(task[partials.by_task], np.arange(len(task_work) + 1))
    partials.first_of_task = firsts.astype(np.int32)
    return partials


@kernel
def _choose(partials: PartialUpdates, panels: Panels, task_of: Ints, task_work: Floats) -> int:
    count, room = 0, MOST_ENTRIES * panels.value_start[panels.count]
    for panel in range(panels.count):
        at, end = panels.update_start[panel], panels.update_start[panel + 1]
        entries = panels.value_start[panel + 1] - panels.value_start[panel]
        if end - at < entries:  # a large panel's time goes to BLAS, and not to fetching sources
            continue
        while at < end:
            first, task, work = at, task_of[panels.source[at]], 0.0
            while at < end and task_of[panels.source[at]] == task:
                work += _update_work(panels, at, panel)
                at += 1
            pays = at - first >= LEAST_UPDATES and work >= LEAST_WORK * entries
            if pays and task != task_of[panel] and entries <= room:
                partials.panel[count] = panel
                partials.first_update[count], partials.end_update[count] = first, at
                task_work[task] += work
                task_work[task_of[panel]] -= work
                count, room = count + 1, room - entries
    return count


@inline
def _update_work(panels: Panels, update: int, panel: int) -> float:
    source, work = panels.source[update], 0.0
    width, height = panels.first[source + 1] - panels.first[source], panels.height[source]
    for offset in range(panels.offset[update], height):
        if panels.rows[panels.row_start[source] + offset] >= panels.first[panel + 1]:
            break
        work += row_work(width, height - offset)
    return work
