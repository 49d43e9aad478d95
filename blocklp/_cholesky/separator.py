"""A vertex separator, improved by passes of moves (after Fiduccia and Mattheyses 1982).

A pass moves nodes out of the separator, all to one side, and each pulls in its neighbours on the
other side. It goes on through losses, and then returns to the best separator that it saw.
"""

from __future__ import annotations

import math

from blocklp._cholesky.coarsening import Level
from blocklp._jit import Ints, Longs, Struct, inline, kernel

LEFT, RIGHT, BETWEEN = 0, 1, 2
_LARGEST_SIDE = 0.85  # of the whole; any excess is charged
_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 3, 10, 5000  # moves without a gain, for each member
_MOST_PASSES = 10
_EXCESS_PENALTY = 10.0
_PER_EDGE, _PER_MOVE = 2, 40


class Separator(Struct):
    weight: Longs  # of each side, and of the separator
    members: Ints  # during a pass, also those that have left
    count: int
    moved: Ints
    heap: Longs  # a member's gain above, and its place in `members` below
    heap_size: int
    heap_place: Ints  # by the place in `members`
    place: Ints  # in `members`
    work: int


@inline
def cost(left: int, right: int, between: int) -> float:
    """The separator's weight over the product of the sides' shares."""
    if left == 0 or right == 0:
        return math.inf
    total = left + right + between
    excess = max(0.0, max(left, right) - _LARGEST_SIDE * total)
    return (between + _EXCESS_PENALTY * excess) * total * total / (left * right)


@kernel
def measure(separator: Separator, level: Level) -> None:
    """Take the separator that `level.side` describes."""
    separator.weight.fill(0)
    count = 0
    for node in range(level.size):
        separator.weight[level.side[node]] += level.weight[node]
        separator.members[count] = node
        count += level.side[node] == BETWEEN
    separator.count = count


@kernel
def grow(separator: Separator, level: Level, seed: int) -> None:
    """The best separator on the way from one node through the whole graph."""
    level.side[: level.size].fill(RIGHT)
    level.side[seed] = BETWEEN
    measure(separator, level)
    _move_towards(separator, level, LEFT, level.size)


@kernel
def refine(separator: Separator, level: Level) -> float:
    """Returns the cost."""
    weight, failures = separator.weight, 0
    side = LEFT if weight[LEFT] < weight[RIGHT] else RIGHT
    for _ in range(_MOST_PASSES):
        patience = min(max(_PATIENCE * separator.count, _LEAST_PATIENCE), _MOST_PATIENCE)
        failures = 0 if _move_towards(separator, level, side, patience) else failures + 1
        if failures == 2:
            break
        side = 1 - side
    return cost(weight[LEFT], weight[RIGHT], weight[BETWEEN])


@inline
def _sift_up(separator: Separator, at: int, key: int) -> None:
    heap, heap_place = separator.heap, separator.heap_place
    while at > 0 and heap[(at - 1) >> 1] < key:
        heap[at] = heap[(at - 1) >> 1]
        heap_place[heap[at] & 0xFFFFFFFF] = at
        at = (at - 1) >> 1
    heap[at], heap_place[key & 0xFFFFFFFF] = key, at


@inline
def _pop(separator: Separator) -> int:
    """The member with the highest gain; of equals, the one that came last."""
    heap, at = separator.heap, 0
    top = heap[0]
    size = separator.heap_size = separator.heap_size - 1
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (heap[2 * at + 2] > heap[2 * at + 1] and 2 * at + 2 < size)
        heap[at] = heap[child]
        separator.heap_place[heap[at] & 0xFFFFFFFF] = at
        at = child
    if size:
        _sift_up(separator, at, heap[size])
    return separator.members[top & 0xFFFFFFFF]


@kernel
def _enqueue(separator: Separator, level: Level, place: int, far: int, is_pulled: bool) -> None:
    """A node that was pulled from the `far` side no longer stands in its neighbours' way."""
    node, side, weight = separator.members[place], level.side, level.weight
    gain = own = int(weight[node])
    neighbours = level.index[level.start[node] : level.start[node + 1]]
    for other in neighbours:
        gain -= weight[other] * (side[other] == far)
        if is_pulled and side[other] == BETWEEN:
            at = separator.heap_place[separator.place[other]]
            _sift_up(separator, at, separator.heap[at] + (own << 32))
    separator.place[node] = place
    separator.heap_size += 1
    _sift_up(separator, separator.heap_size - 1, (gain << 32) + place)
    separator.work += _PER_MOVE + _PER_EDGE * len(neighbours)


@kernel
def _move_towards(separator: Separator, level: Level, near: int, patience: int) -> bool:
    """One pass. Returns whether it has found a better separator."""
    side, weight, members, far = level.side, level.weight, separator.members, 1 - near
    totals, count = separator.weight, separator.count
    separator.heap_size = 0
    for place in range(count):
        _enqueue(separator, level, place, far, False)
    behind, ahead, between = totals[near], totals[far], totals[BETWEEN]
    least, moves, kept_moves, kept_count = cost(behind, ahead, between), 0, 0, count
    while separator.heap_size and ahead and moves - kept_moves < patience:
        node = separator.moved[moves] = _pop(separator)
        side[node], moves = near, moves + 1
        behind, between = behind + weight[node], between - weight[node]
        for other in level.index[level.start[node] : level.start[node + 1]]:
            if side[other] == far:
                side[other], members[count] = BETWEEN, other
                ahead, between = ahead - weight[other], between + weight[other]
                _enqueue(separator, level, count, far, True)
                count += 1
        separator.work += _PER_MOVE + _PER_EDGE * (level.start[node + 1] - level.start[node])
        now = cost(behind, ahead, between)
        if now < least:
            least, kept_moves, kept_count = now, moves, count
            totals[near], totals[far], totals[BETWEEN] = behind, ahead, between
    for node in separator.moved[kept_moves:moves]:
        side[node] = BETWEEN
    for node in members[kept_count:count]:
        side[node] = far
    separator.count = 0
    for node in members[:kept_count]:
        members[separator.count] = node
        separator.count += side[node] == BETWEEN
    return kept_moves > 0
