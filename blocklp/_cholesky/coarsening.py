"""A graph with weights, and the next coarser one, in which matched pairs of nodes are joined."""

from __future__ import annotations

from blocklp._jit import Flags, Ints, Struct, flags, inline, ints, kernel
from blocklp._sparse import grown_ints

_HEAVIEST = 0.03  # of the total weight; heavier nodes would leave no choice of balance
_SHUFFLED = 4  # places that a node may jump the queue; more would leave more nodes without a mate
_SINGLE = -1


class Level(Struct):
    size: int
    total: int  # of the nodes' weights
    start: Ints
    index: Ints
    strength: Ints  # beside `index`: how many edges of the finest graph an edge stands for
    weight: Ints
    coarse: Ints  # each node's number in the next level
    side: Flags


class Matching(Struct):
    seed: int
    mate: Ints
    visits: Ints
    slot: Ints


@kernel
def reserve(level: Level, size: int, entries: int) -> None:
    """Levels are used again for each subgraph, and the first is usually the largest."""
    if size >= len(level.start):
        room = max(size + 1, 2 * len(level.start))
        level.start, level.weight = ints(level, room), ints(level, room)
        level.coarse, level.side = ints(level, room), flags(level, room)
    level.index = grown_ints(level, level.index, entries + 1)
    level.strength = grown_ints(level, level.strength, entries + 1)


@inline
def random_below(matching: Matching, limit: int) -> int:
    matching.seed = (matching.seed * 1664525 + 1013904223) & 0xFFFFFFFF
    return matching.seed * limit >> 32


@kernel
def coarsen(matching: Matching, fine: Level, coarse: Level) -> None:
    _match(matching, fine)
    mate, size = matching.mate, 0
    for node in range(fine.size):
        if mate[node] >= node:
            fine.coarse[node] = fine.coarse[mate[node]] = size
            size += 1
    reserve(coarse, size, fine.start[fine.size])
    coarse.size, coarse.total = size, fine.total
    _contract(matching, fine, coarse)


@kernel
def _match(matching: Matching, level: Level) -> None:
    """Each node takes the free neighbour to which it is tied most strongly, for that one's weight.

    Nodes that find none pair up by a common neighbour, or a star would shrink by one node a level.
    """
    size, start, index, weight = level.size, level.start, level.index, level.weight
    mate, visits, waiting = matching.mate, matching.visits, matching.slot
    mate[:size].fill(_SINGLE)
    waiting[:size].fill(_SINGLE)
    for node in range(size):
        at = node - random_below(matching, min(node + 1, _SHUFFLED))
        visits[node] = visits[at]
        visits[at] = node
    strength, heaviest = level.strength, max(2, int(_HEAVIEST * level.total))
    for node in visits[:size]:
        if mate[node] != _SINGLE:
            continue
        room, best, tie, load = heaviest - weight[node], int(node), 0, 1
        for at in range(start[node], start[node + 1]):
            other = index[at]
            is_free = (mate[other] == _SINGLE) & (weight[other] <= room)
            if is_free & (strength[at] * load > tie * weight[other]):
                best, tie, load = other, strength[at], weight[other]
        if best == node and start[node] < start[node + 1]:
            strongest = start[node]
            for at in range(start[node], start[node + 1]):
                strongest = at if strength[at] > strength[strongest] else strongest
            hub = index[strongest]
            if waiting[hub] != _SINGLE and weight[waiting[hub]] <= room:
                best, waiting[hub] = waiting[hub], _SINGLE
            else:
                waiting[hub] = node
        mate[node], mate[best] = best, node


@kernel
def _contract(matching: Matching, fine: Level, coarse: Level) -> None:
    mate, slot, number = matching.mate, matching.slot, fine.coarse
    index, strength, used = coarse.index, coarse.strength, 0
    fine_index, fine_strength = fine.index, fine.strength
    slot[: coarse.size].fill(-1)
    for node in range(fine.size):
        if mate[node] < node:
            continue
        joined, head, member = number[node], used, node
        coarse.weight[joined] = 0
        for _ in range(1 + (mate[node] != node)):
            coarse.weight[joined] += fine.weight[member]
            for at in range(fine.start[member], fine.start[member + 1]):
                other = number[fine_index[at]]
                if other != joined:
                    is_new = slot[other] < head  # without a branch, which would be a coin toss
                    place = slot[other] = used if is_new else slot[other]
                    index[used], strength[used] = other, 0
                    strength[place] += fine_strength[at]
                    used += is_new
            member = mate[node]
        coarse.start[joined + 1] = used
