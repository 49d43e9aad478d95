"""The assembly tree, cut into tasks for threads, and the memory of its fronts.

A task is a connected part of the tree. Its root's front has a place of its own until the task above
has taken the update. The others lie on two stacks of the thread, a child on one and its parent on
the other.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.assembly import Assembly
from blocklp._cholesky.fronts import front_size
from blocklp._jit import Flags, Ints, Longs, Struct, flags, kernel, longs

LONGEST = 1e8  # work of a task, or of a share of one front
_PER_THREAD = 8  # tasks; more balance better, but more updates leave the cache
_PER_ENTRY = 2  # the least work of a small task, for each entry of the front that it hands on


class Tasks(Struct):
    is_root: Flags  # by node
    front_start: Longs  # by node; on a thread's stacks, from where those begin
    nodes: Ints  # of each task, among them the roots of those under it, and last its own
    node_start: Longs
    stack_size: int


class Schedule:
    """Tasks of one level wait only for lower levels. `room` is the size of their roots' fronts."""

    def __init__(self, tree: Assembly, threads: int) -> None:
        total, count = tree.subtree[-1], len(tree.parent)
        limit = min(
            max(total / (_PER_THREAD * threads), tree.grain) if threads > 1 else np.inf, LONGEST
        )
        is_under_top = np.append(tree.subtree > limit, False)[tree.parent]
        least = np.maximum(max(tree.grain, limit / 16) / 2, _PER_ENTRY * _front_sizes(tree.blocks))
        is_root = is_under_top & (tree.subtree >= np.minimum(least, limit))
        is_root[-1] = True
        self.roots = roots = np.flatnonzero(is_root).astype(np.int32)
        tasks = self.tasks = Tasks(is_root=is_root.view(np.int8))
        task_of, tasks.front_start = np.zeros(count, np.int32), np.empty(count, np.int64)
        task_of[roots] = np.arange(len(roots))
        _stack_fronts(Struct(), tree, tasks, task_of)
        self.work = np.bincount(task_of, tree.work)
        above = task_of[tree.parent[roots[:-1]]]
        taker = np.insert(task_of, roots[:-1], above)
        nodes = np.insert(np.arange(count, dtype=np.int32), roots[:-1], roots[:-1])
        tasks.nodes = nodes[np.argsort(taker, kind="stable")]
        tasks.node_start = np.append(0, np.cumsum(np.bincount(taker)))
        level = np.zeros(len(roots), int)
        for task, parent in enumerate(above):
            level[parent] = max(level[parent], level[task] + 1)
        by_level = np.lexsort((-self.work, level))
        self.levels = np.split(by_level, np.cumsum(np.bincount(level))[:-1])
        self.room = self._place_roots(_front_sizes(tree.blocks[roots]), np.append(level[above], 0))

    def _place_roots(self, sizes: Longs, last_use: np.ndarray) -> int:
        """Each takes the first gap that is large enough."""
        starts, live = np.zeros(len(sizes), np.int64), np.empty(0, int)
        for level, tasks in enumerate(self.levels):
            live = live[last_use[live] >= level]
            for task in tasks:
                ends = np.append(0, starts[live] + sizes[live])
                gap = np.argmax(np.append(starts[live] - ends[:-1] >= sizes[task], True))
                starts[task], live = ends[gap], np.insert(live, gap, task)
        self.tasks.front_start[self.roots] = starts
        return int((starts + sizes).max())


def _front_sizes(blocks: Ints) -> Longs:
    return blocks * (32 * blocks.astype(np.int64) + 40)


@kernel
def _stack_fronts(owner: Struct, tree: Assembly, tasks: Tasks, task_of: Ints) -> None:
    """A front is closed while its first child's subtree is made, so that may use its place."""
    count, start = len(tree.parent), tasks.front_start
    other_top, is_odd, oldest = longs(owner, count), flags(owner, count), longs(owner, count)
    for node in range(count - 2, -1, -1):
        oldest[tree.parent[node]] = node
    even_size = odd_size = 0
    for node in range(count - 1, -1, -1):
        above, start[node] = tree.parent[node], 0
        if not tasks.is_root[node]:
            task_of[node], is_odd[node] = task_of[above], 1 - is_odd[above]
            start[node], other_top[node] = other_top[above], start[above]
            if not tasks.is_root[above] and oldest[above] != node:
                other_top[node] += front_size(tree.blocks[above])
            end = start[node] + front_size(tree.blocks[node])
            if is_odd[node]:
                odd_size = max(odd_size, end)
            else:
                even_size = max(even_size, end)
    for node in range(count):
        start[node] += is_odd[node] * even_size
    tasks.stack_size = even_size + odd_size
