"""A greedy order on the quotient graph (Amestoy, Davis and Duff 1996; Rothberg and Eisenstat 1998).

An eliminated node becomes a clique, which lists the nodes that it joined. A node's own list holds
its cliques and then its plain neighbours. Nodes with equal lists are merged, and their number is
the weight of the one that stays. Degrees are upper bounds. The next pivot is the node whose
elimination adds the least fill, over the root of its weight; or else the one of least degree.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from blocklp._jit import Flags, Ints, Longs, Struct, inline, kernel
from blocklp._sparse import Matrix

_SLICE = 20_000_000  # work between two returns to Python
_WORK_PER_VISIT, _WORK_PER_NODE = 3, 40
_DEAD = 0  # the mark of a clique that a larger one has absorbed
# A node is ordered, or ignored, or in the halo: it counts in the degrees, but is never a pivot.
ORDERED, IGNORED, HALO = 0, 1, 2


class Quotient(Struct):
    size: int
    role: Flags
    left: int  # nodes still to be eliminated, and the halo
    pool: Ints  # all lists
    used: int
    start: Longs
    length: Ints
    cliques: Ints  # how many entries at the head of a node's list are cliques
    weight: Ints  # negative while in the pivot's clique; zero once merged or eliminated
    degree: Ints  # of a clique, its total weight
    mark: Longs  # for a clique, `stamp` plus its weight outside the pivot's clique
    stamp: int
    first: Ints  # by score, the head of a doubly linked list
    after: Ints
    before: Ints  # a head holds -1 - score; a node out of the queue holds its hash
    least: int
    same_hash: Ints
    follower: Ints  # a ring of the nodes that were merged with each other
    order: Ints
    placed: int
    work: int
    by_fill: bool


def minimum_degree(graph: Matrix, role: Flags, by_fill: bool) -> Generator[int, None, Ints]:
    """An order of the nodes whose role is `ORDERED`. Yields its work."""
    size, entries = graph.line_count, len(graph.index)
    state = Quotient(size=size, role=role, stamp=2, by_fill=by_fill)
    state.pool = np.empty(entries + entries // 2 + 4 * size, np.int32)
    state.start, state.mark = np.zeros(size, np.int64), np.ones(size, np.int64)
    for name in ("length", "cliques", "weight", "degree", "after", "before", "order"):
        setattr(state, name, np.zeros(size, np.int32))
    state.first, state.same_hash = np.full((2, 2 * size + 1), -1, np.int32)
    state.follower = np.arange(size, dtype=np.int32)
    _load(state, graph)
    halo = int(np.count_nonzero(role == HALO))
    state.work = _WORK_PER_VISIT * entries + _WORK_PER_NODE * size
    while state.left > halo:
        _eliminate_some(state, halo)
        yield state.work
        state.work = 0
    return state.order[: state.placed].copy()


@inline
def _enqueue(state: Quotient, node: int, score: int) -> None:
    score = 2 * state.size if state.role[node] == HALO else score
    head = state.first[score]
    state.after[node], state.before[node], state.first[score] = head, -1 - score, node
    if head >= 0:
        state.before[head] = node
    state.least = min(state.least, score)


@inline
def _dequeue(state: Quotient, node: int) -> None:
    before, after = state.before[node], state.after[node]
    if after >= 0:
        state.before[after] = before
    if before >= 0:
        state.after[before] = after
    else:
        state.first[-1 - before] = after


@kernel
def _load(state: Quotient, graph: Matrix) -> None:
    role, used = state.role, 0
    for node in range(state.size):
        if role[node] != IGNORED:
            state.start[node] = used
            for other in graph.index[graph.start[node] : graph.start[node + 1]]:
                state.pool[used] = other
                used += int(role[other] == ORDERED or (role[other] == HALO and role[node] != HALO))
            state.length[node] = state.degree[node] = used - state.start[node]
            state.weight[node] = 1
            state.left += 1
            _enqueue(state, node, 2 * state.degree[node])
    state.used = used


@kernel
def _eliminate_some(state: Quotient, halo: int) -> None:
    while state.left > halo and state.work < _SLICE:
        while state.first[state.least] < 0:
            state.least += 1
        pivot = state.first[state.least]
        _dequeue(state, pivot)
        if state.used + state.size > len(state.pool):
            _compact(state)
        _form_clique(state, pivot)
        _update_lists(state, pivot)
        state.stamp += state.size + 1
        _merge_twins(state, pivot)
        _requeue(state, pivot)


@kernel
def _compact(state: Quotient) -> None:
    """Close the gaps in the pool. A live list is found by its owner, written over its head."""
    pool, start = state.pool, state.start
    for node in range(state.size):
        if state.length[node]:
            at = start[node]
            start[node], pool[at] = pool[at], -1 - node
    used = left = 0
    for at in range(state.used):
        entry = pool[at]
        if entry < 0:
            node = -1 - entry
            entry, start[node], left = start[node], used, state.length[node]
        if left:
            pool[used] = entry
            used, left = used + 1, left - 1
    state.work += state.used
    state.used = used


@kernel
def _form_clique(state: Quotient, pivot: int) -> None:
    """Join the pivot's cliques and neighbours into one, and measure other cliques against it."""
    pool, weight, start, mark = state.pool, state.weight, state.start, state.mark
    state.left -= weight[pivot]
    weight[pivot] = 0
    head, cliques, used = start[pivot], state.cliques[pivot], state.used
    for at in range(head, head + cliques + 1):
        begin, end = at, head + state.length[pivot]
        if at < head + cliques:
            clique = pool[at]
            begin, end = start[clique], start[clique] + state.length[clique]
            mark[clique] = state.length[clique] = _DEAD
        for node in pool[begin:end]:
            if weight[node] > 0:
                weight[node] = -weight[node]
                pool[used] = node
                used += 1
                _dequeue(state, node)
    start[pivot], state.length[pivot], state.used = state.used, used - state.used, used
    stamp = state.stamp
    for node in pool[start[pivot] : used]:
        own = weight[node]
        for clique in pool[start[node] : start[node] + state.cliques[node]]:
            seen = mark[clique]
            if seen != _DEAD:
                mark[clique] = own + (seen if seen >= stamp else stamp + state.degree[clique])


@inline
def _merge(state: Quotient, node: int, into: int) -> None:
    state.weight[node] = state.length[node] = 0
    state.follower[node], state.follower[into] = state.follower[into], state.follower[node]


@kernel
def _update_lists(state: Quotient, pivot: int) -> None:
    """Prune each member's list, add the new clique, and bound its degree outside that clique."""
    pool, weight, mark, stamp = state.pool, state.weight, state.mark, state.stamp
    for node in pool[state.start[pivot] : state.used]:
        head = kept = state.start[node]
        middle, end = head + state.cliques[node], head + state.length[node]
        state.work += _WORK_PER_NODE + _WORK_PER_VISIT * (end - head)
        outside = code = 0
        for clique in pool[head:middle]:
            if mark[clique] > stamp:
                outside += mark[clique] - stamp
                code += clique
                pool[kept] = clique
                kept += 1
            else:
                mark[clique] = state.length[clique] = _DEAD
        border = kept
        for other in pool[middle:end]:
            if weight[other] > 0:
                outside += weight[other]
                code += other
                pool[kept] = other
                kept += 1
        if outside == 0 and state.role[node] != HALO:
            state.left += weight[node]
            _merge(state, node, pivot)
            continue
        state.degree[node] = min(state.degree[node], outside)
        pool[kept] = pool[border]  # there is room, since the pivot or one of its cliques has gone
        pool[border] = pool[head]
        pool[head] = pivot
        state.cliques[node], state.length[node] = border - head + 1, kept - head + 1
        state.before[node] = code = int(code) & 0x7FFFFFFF
        slot = (code * 0x9E3779B1 & 0xFFFFFFFF) * 2 * int(state.length[pivot]) >> 32
        state.after[node], state.same_hash[slot] = state.same_hash[slot], node


@kernel
def _merge_twins(state: Quotient, pivot: int) -> None:
    """Merge the members whose lists are equal."""
    pool, weight, mark, after = state.pool, state.weight, state.mark, state.after
    for slot in range(2 * state.length[pivot]):
        node, state.same_hash[slot] = state.same_hash[slot], -1
        while node >= 0:
            length, other, is_marked = state.length[node], after[node], False
            while other >= 0 and weight[node]:
                if state.before[other] == state.before[node] and state.length[other] == length:
                    if not is_marked:
                        is_marked = True
                        state.stamp += 1
                        for entry in pool[state.start[node] : state.start[node] + length]:
                            mark[entry] = state.stamp
                    at, end = state.start[other], state.start[other] + length
                    while at < end and mark[pool[at]] == state.stamp:
                        at += 1
                    if at == end and state.role[other] == state.role[node]:
                        weight[node] += weight[other]
                        _merge(state, other, node)
                other = after[other]
            node = after[node]
    state.stamp += 1


@kernel
def _requeue(state: Quotient, pivot: int) -> None:
    """Score the members that are left, and put the pivot with its followers in the order."""
    pool, weight, head = state.pool, state.weight, state.start[pivot]
    total, kept = 0, head
    for node in pool[head : state.used]:
        if weight[node]:
            total -= weight[node]
            pool[kept] = node
            kept += 1
    for node in pool[head:kept]:
        own = weight[node] = -weight[node]
        joined = total - own  # neighbours that are a clique already
        degree = state.degree[node] = min(state.degree[node] + joined, state.left - own)
        score = 2 * degree
        if state.by_fill:
            score = int(2.0 * math.sqrt((degree * degree - joined * joined) / math.sqrt(own)))
        _enqueue(state, node, score)
    state.degree[pivot], state.length[pivot], state.used = total, kept - head, kept
    state.mark[pivot] = 1
    node = pivot
    while True:
        state.order[state.placed] = node
        state.placed += 1
        node = state.follower[node]
        if node == pivot:
            break
