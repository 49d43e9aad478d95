"""Turns a ranking of vertices into a border whose removal leaves many like components.

Vertices enter a union-find forest in the order of their keys, and the best moment to stop is kept.
A component weighs the nonzeros of its ranked vertices. The spread, (sum of weights)² / (sum of
squares), is the number of equal components that would be as good. A border scores log(spread)
divided by its size, so a few vertices that split well beat many that split further.
"""

from __future__ import annotations

import math

from blocklp._jit import Ints, Struct, inline, ints, kernel, new
from blocklp._structure.detection.graph import Graph, degree, neighbours, sort_by_key

INSIDE, BANNED = -1, -2  # keys of vertices that are never, and always, in the border
KEY_ROOM = 256  # other keys are below the number of vertices plus this
ROOT, BORDER = -1, -2  # in place of a parent
FRAGMENT = 8  # a component this many times lighter than the typical one is not a block
AMPLE_NETWORKS = 2.5  # at this spread, cutting the networks themselves gains nothing
_MOST_LEVELS = 12
_LEVEL_GAIN = 1.3  # in score, for part of a border to count as a level above the rest
_TREE_SHARE = 0.6  # of the weight lies outside the border, if the border is a tree's


class Cut(Struct):
    """The forest has no path compression, so that unions can be undone."""

    key: Ints
    parent: Ints
    weight: Ints  # at a root, that of its component
    total: int
    full_weight: int  # the total if no vertex waited
    squares: int
    joined: Ints  # the roots that were hung under another, in order
    joined_count: int
    waiting: Ints  # the border, except for its banned vertices
    banned_count: int
    heaviest: int  # the heaviest component that the sweeps have seen
    watched_share: float  # a hopeless sweep goes on until a component has this share
    least_spread: float
    bonus: float  # added to log(spread), for components that are worth having even if alone
    order: Ints
    spare: Ints
    bucket: Ints
    seen: Ints


@kernel
def new_cut(owner: Struct, count: int) -> Cut:
    cut = new(owner, Cut)
    cut.key = ints(cut, count)
    cut.parent = ints(cut, count)
    cut.weight = ints(cut, count)
    cut.joined = ints(cut, count)
    cut.order = ints(cut, count)
    cut.spare = ints(cut, count)
    cut.seen = ints(cut, count)
    cut.bucket = ints(cut, count + KEY_ROOM + 2)
    return cut


@inline
def root_of(cut: Cut, vertex: int) -> int:
    while cut.parent[vertex] >= 0:
        vertex = cut.parent[vertex]
    return vertex


@inline
def spread(cut: Cut) -> float:
    return float(cut.total) * cut.total / max(cut.squares, 1)


@inline
def typical_weight(cut: Cut) -> float:
    return cut.squares / max(cut.total, 1)


@inline
def border_size(cut: Cut) -> int:
    return len(cut.waiting) + cut.banned_count


@inline
def score(cut: Cut) -> float:
    return (math.log(max(spread(cut), 1.0)) + cut.bonus) / max(border_size(cut), 1)


@kernel
def admit(cut: Cut, graph: Graph, vertices: Ints) -> int:
    """Take vertices out of the border. Returns the weight of the heaviest component they reach."""
    parent, weight, joined = cut.parent, cut.weight, cut.joined
    squares, joined_count, heaviest = cut.squares, cut.joined_count, 0
    for vertex in vertices:
        root, mass = vertex, degree(graph, vertex)
        parent[vertex], weight[vertex] = ROOT, mass
        cut.total += mass
        squares += mass * mass
        for other in neighbours(graph, vertex):
            if parent[other] == BORDER:
                continue
            other = root_of(cut, other)
            if other == root:
                continue
            other_mass = weight[other]
            squares += 2 * mass * other_mass
            if other_mass > mass:
                root, other = other, root
            mass += other_mass
            parent[other], weight[root] = root, mass
            joined[joined_count] = other
            joined_count += 1
        heaviest = max(heaviest, mass)
    cut.squares, cut.joined_count = squares, joined_count
    return heaviest


@kernel
def begin(cut: Cut, graph: Graph) -> None:
    """Put all but the inside vertices, no two of which may be neighbours, in the border."""
    cut.total = cut.squares = cut.joined_count = cut.banned_count = cut.full_weight = 0
    count = 0
    for vertex in range(graph.count):
        key = cut.key[vertex]
        cut.parent[vertex] = ROOT if key == INSIDE else BORDER
        cut.weight[vertex] = 0
        cut.spare[count] = vertex
        count += key >= 0
        cut.banned_count += key == BANNED
        cut.full_weight += degree(graph, vertex) * (key >= 0)
    sort_by_key(cut.spare[:count], cut.key, cut.bucket, cut.order)
    cut.waiting = cut.order[:count]


@kernel
def connect_without(cut: Cut, graph: Graph, border: Ints) -> None:
    """Rebuild the forest for a known border."""
    cut.key[: graph.row_count].fill(0)
    cut.key[graph.row_count : graph.count].fill(INSIDE)
    for vertex in border:
        cut.key[vertex] = BANNED
    begin(cut, graph)
    admit(cut, graph, cut.waiting)


@kernel
def _sweep(cut: Cut, graph: Graph, largest_border: int, least_score: float) -> bool:
    """Admit the waiting vertices up to the best key; none, unless that beats `least_score`.

    False, with the forest left in any state, if no key gives a wide enough spread.
    """
    order = cut.waiting
    best_score, best_at, total, squares, joined_count = least_score, -1, 0, 0, 0
    too_heavy = cut.full_weight * max(cut.least_spread**-0.5, cut.watched_share)
    at = 0
    while True:
        cut.waiting = order[at:]
        is_allowed = border_size(cut) <= largest_border and spread(cut) >= cut.least_spread
        is_ample = cut.bonus > 0.0 and spread(cut) >= AMPLE_NETWORKS
        if is_allowed and (score(cut) > best_score or at == 0 or is_ample):
            best_score, best_at = max(score(cut), least_score), at
            total, squares, joined_count = cut.total, cut.squares, cut.joined_count
        if at == len(order):
            break
        first = at
        while at < len(order) and cut.key[order[at]] == cut.key[order[first]]:
            at += 1
        heaviest = admit(cut, graph, order[first:at])
        cut.heaviest = max(cut.heaviest, heaviest)
        if heaviest > too_heavy:
            break
    if best_at < 0:
        return False
    for step in range(cut.joined_count - 1, joined_count - 1, -1):
        child = cut.joined[step]
        cut.weight[cut.parent[child]] -= cut.weight[child]
        cut.parent[child] = ROOT
    for vertex in order[best_at:at]:
        cut.parent[vertex] = BORDER
    cut.total, cut.squares, cut.joined_count = total, squares, joined_count
    cut.waiting = order[best_at:]
    return True


@kernel
def _blocks_met(cut: Cut, graph: Graph, vertex: int, enough: int) -> int:
    """How many blocks a border vertex meets, up to `enough`; -1 if it only ties many fragments."""
    least = typical_weight(cut) / FRAGMENT
    blocks, fragment_weight, count = 0, 0, 0
    for other in neighbours(graph, vertex):
        if cut.parent[other] == BORDER:
            continue
        root = root_of(cut, other)
        if cut.seen[root]:
            continue
        cut.seen[root] = 1
        cut.spare[count] = root
        count += 1
        if cut.weight[root] < least:
            fragment_weight += cut.weight[root]
        else:
            blocks += 1
            if blocks == enough:
                break
    for root in cut.spare[:count]:
        cut.seen[root] = 0
    if blocks == 0:
        return -1 if count > FRAGMENT and fragment_weight >= least else 0
    return blocks + (fragment_weight >= least)


@kernel
def absorb(cut: Cut, graph: Graph, fewest_blocks: int) -> None:
    """Admit the waiting vertices that would join no two blocks."""
    waiting, kept = cut.waiting, 0
    for at in range(len(waiting)):
        if fewest_blocks <= _blocks_met(cut, graph, waiting[at], 2) <= 1:
            admit(cut, graph, waiting[at : at + 1])
        else:
            waiting[kept] = waiting[at]
            kept += 1
    cut.waiting = waiting[:kept]


@kernel
def _rank_by_reach(cut: Cut, graph: Graph) -> None:
    """A vertex that meets more blocks links higher up; one that meets none is further still."""
    last = 0
    for vertex in cut.waiting:
        cut.key[vertex] = _blocks_met(cut, graph, vertex, graph.count)
        last = max(last, cut.key[vertex] + 1)
    for vertex in cut.waiting:
        if cut.key[vertex] <= 0:
            cut.key[vertex] = last


@kernel
def _rank_by_height(cut: Cut, graph: Graph) -> None:
    """In a tree, a leaf has fewer edges to the border than an inner node, which also links down."""
    border_edges = cut.seen
    for vertex in cut.waiting:
        for other in neighbours(graph, vertex):
            border_edges[root_of(cut, other)] += 1
    for vertex in cut.waiting:
        total = 1
        for other in neighbours(graph, vertex):
            total += border_edges[root_of(cut, other)]
        cut.key[vertex] = int(8.0 * math.log2(1.0 + total / max(degree(graph, vertex), 1)))
    border_edges[: graph.count].fill(0)


@kernel
def _sweep_again(cut: Cut, graph: Graph) -> bool:
    """Look for an upper level within the border, by its new keys."""
    size = len(cut.waiting)
    for at in range(size):
        cut.spare[at] = cut.waiting[at]
    sort_by_key(cut.spare[:size], cut.key, cut.bucket, cut.waiting)
    _sweep(cut, graph, graph.count, _LEVEL_GAIN * score(cut))
    return len(cut.waiting) < size


@kernel
def _climb(cut: Cut, graph: Graph) -> None:
    """Thin the border to its top level. The levels below are found again in the children."""
    _rank_by_reach(cut, graph)
    _sweep_again(cut, graph)
    for _ in range(_MOST_LEVELS):
        if cut.total < _TREE_SHARE * cut.full_weight or len(cut.waiting) == 0:
            break
        _rank_by_height(cut, graph)
        if not _sweep_again(cut, graph):
            break


@kernel
def find_cut(cut: Cut, graph: Graph, largest_border: int) -> bool:
    """Leave the forest at the best border that the keys lead to, if there is one."""
    begin(cut, graph)
    if not _sweep(cut, graph, largest_border, 0.0):
        return False
    absorb(cut, graph, 1)
    if spread(cut) < cut.least_spread:
        return False
    _climb(cut, graph)
    absorb(cut, graph, 0)
    return spread(cut) >= cut.least_spread and border_size(cut) > 0


@kernel
def share_in_blocks(cut: Cut, graph: Graph, least_weight: int) -> float:
    """How much of the weight lies in components of at least `least_weight`."""
    weight = 0
    for vertex in range(graph.count):
        is_block = (cut.parent[vertex] == ROOT) & (cut.weight[vertex] >= least_weight)
        weight += is_block * cut.weight[vertex]
    return weight / max(cut.total, 1)
