"""Multilevel nested dissection (George 1973; Karypis and Kumar 1998).

Each connected subgraph that the separators so far leave is coarsened, level by level. A separator
is grown on the coarsest level, and refined on each level on the way back.
"""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from blocklp._cholesky.coarsening import Level, Matching, coarsen, random_below, reserve
from blocklp._cholesky.separator import (
    BETWEEN,
    LEFT,
    RIGHT,
    Separator,
    grow,
    measure,
    refine,
)
from blocklp._jit import Flags, Ints, Struct, flags, ints, kernel, longs, new, structs
from blocklp._sparse import Matrix

_SLICE = 30_000_000  # work between two returns to Python
_LOPSIDED = 0.92  # a subgraph of which a side would keep more is a leaf, or time could be quadratic
_COARSEST, _MOST_LEVELS = 60, 64
_SHRINKAGE = 0.9  # a level that keeps more of the nodes is the last
_SEEDS = 4  # from which a separator is grown
# In a large subgraph, the levels with under this share of its nodes are gone through several times.
_LARGE, _SMALL_SHARE, _CYCLES = 2000, 1 / 30, 8
_PER_EDGE, _PER_NODE = 6, 30  # to build a level
_OPEN, _IN_LEAF = 0, -1


class Dissection(Struct):
    graph: Matrix
    leaf: int  # a subgraph of up to this many nodes is not split
    label: Ints  # `_OPEN`, `_IN_LEAF`, or the number of the node's separator
    separators: int
    cursor: int  # no earlier node is open
    nodes: Ints  # of the subgraph in hand
    number: Ints  # a node's place in `nodes`; anything for the others
    levels: list[Level]
    depth: int  # the level in hand, or -1 between subgraphs
    has_separator: bool
    matching: Matching
    separator: Separator
    best_grown: Flags
    best_cycled: Flags


def dissect(graph: Matrix, postponed: Flags, leaf: int) -> Generator[int, None, Ints]:
    """Each node's stage: 0 in a leaf, and in a separator more than in all that it separates.

    The postponed nodes are ignored, and get the last stage. Yields its work.
    """
    state = Dissection(
        graph=graph, leaf=leaf, label=postponed.astype(np.int32), separators=1, depth=-1
    )
    _allocate(state, graph.line_count)
    while state.cursor < graph.line_count:
        yield _advance(state)
    return np.where(state.label > 0, state.separators + 1 - state.label, 0).astype(np.int32)


@kernel
def _allocate(state: Dissection, size: int) -> None:
    state.nodes, state.number = ints(state, size), ints(state, size)
    state.best_grown, state.best_cycled = flags(state, size), flags(state, size)
    state.levels = structs(state, Level, _MOST_LEVELS)
    for depth in range(_MOST_LEVELS):
        state.levels[depth] = new(state, Level)
    matching = state.matching = new(state, Matching)
    matching.mate, matching.visits = ints(state, size), ints(state, size)
    matching.slot = ints(state, size)
    separator = state.separator = new(state, Separator)
    separator.weight, separator.heap = longs(state, 3), longs(state, size + 1)
    separator.members, separator.moved = ints(state, size + 1), ints(state, size)
    separator.place, separator.heap_place = ints(state, size), ints(state, size)


@kernel
def _advance(state: Dissection) -> int:
    """Steps of one level each. Returns their work."""
    state.separator.work = 0
    while state.cursor < len(state.label) and state.separator.work < _SLICE:
        depth, size = state.depth, state.levels[0].size
        if depth < 0 and state.label[state.cursor] != _OPEN:
            state.cursor += 1
        elif depth < 0:
            _take_subgraph(state)
        elif not state.has_separator:
            if state.levels[depth].size > _SMALL_SHARE * size and _descend(state, depth):
                state.depth += 1
            else:
                _cycle(state, depth, _CYCLES if size >= _LARGE else 1)
                state.has_separator = True
        elif depth > 0:
            _ascend(state, depth)
            state.depth -= 1
        else:
            _record(state)
    return state.separator.work


@kernel
def _take_subgraph(state: Dissection) -> None:
    """The open nodes that the cursor reaches become the finest level, or else a leaf."""
    graph, nodes, number, label = state.graph, state.nodes, state.number, state.label
    level, size, done, used = state.levels[0], 1, 0, 0
    reserve(level, len(label), len(graph.index))
    nodes[0], number[state.cursor], label[state.cursor] = state.cursor, 0, _IN_LEAF
    index = level.index
    while done < size:
        for other in graph.index[graph.start[nodes[done]] : graph.start[nodes[done] + 1]]:
            if label[other] == _OPEN:
                nodes[size], number[other], label[other] = other, size, _IN_LEAF
                size += 1
            index[used] = number[other]
            used += label[other] == _IN_LEAF
        done += 1
        level.start[done] = used
    state.separator.work += _PER_EDGE * used + _PER_NODE * size
    if size > state.leaf:
        level.size = level.total = size
        level.weight[:size].fill(1)
        level.strength[:used].fill(1)
        state.depth, state.has_separator = 0, False


@kernel
def _descend(state: Dissection, depth: int) -> bool:
    """Build the next level. False if it would be of no use."""
    fine = state.levels[depth]
    if fine.size <= _COARSEST or depth + 1 == _MOST_LEVELS:
        return False
    coarsen(state.matching, fine, state.levels[depth + 1])
    state.separator.work += _PER_EDGE * fine.start[fine.size] + _PER_NODE * fine.size
    return state.levels[depth + 1].size < _SHRINKAGE * fine.size


@kernel
def _ascend(state: Dissection, depth: int) -> float:
    """Carry the separator to the next finer level. Returns its cost there."""
    coarse, fine = state.levels[depth], state.levels[depth - 1]
    for node in range(fine.size):
        fine.side[node] = coarse.side[fine.coarse[node]]
    measure(state.separator, fine)
    return refine(state.separator, fine)


@kernel
def _copy(source: Flags, target: Flags, size: int) -> None:
    for node in range(size):
        target[node] = source[node]


@kernel
def _cycle(state: Dissection, top: int, cycles: int) -> None:
    """Give a level the best separator of several ways down to the coarsest level and back."""
    level, least = state.levels[top], np.inf
    for _ in range(cycles):
        depth = top
        while _descend(state, depth):
            depth += 1
        cost = _grow_best(state, state.levels[depth])
        for coarse in range(depth, top, -1):
            cost = _ascend(state, coarse)
        if cost <= least:
            least = cost
            _copy(level.side, state.best_cycled, level.size)
    _copy(state.best_cycled, level.side, level.size)


@kernel
def _grow_best(state: Dissection, level: Level) -> float:
    least = np.inf
    for _ in range(_SEEDS):
        grow(state.separator, level, random_below(state.matching, level.size))
        cost = refine(state.separator, level)
        if cost <= least:
            least = cost
            _copy(level.side, state.best_grown, level.size)
    _copy(state.best_grown, level.side, level.size)
    return least


@kernel
def _record(state: Dissection) -> None:
    """Open the two sides again. A subgraph that has no fair separator stays a leaf."""
    level, weight = state.levels[0], state.separator.weight
    measure(state.separator, level)
    state.depth = -1
    smaller, larger = min(weight[LEFT], weight[RIGHT]), max(weight[LEFT], weight[RIGHT])
    if smaller > 0 and larger <= _LOPSIDED * level.size:
        state.separators += 1
        for at, node in enumerate(state.nodes[: level.size]):
            state.label[node] = state.separators if level.side[at] == BETWEEN else _OPEN
