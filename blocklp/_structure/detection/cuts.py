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
def _sweep(cut: Cut, graph: Graph, largest_border: int) -> bool:
    """Admit the waiting vertices up to the best key. False if no key gives a wide enough spread."""
    order = cut.waiting
    best_score, best_at, total, squares, joined_count = 0.0, -1, 0, 0, 0
    too_heavy = cut.full_weight * max(cut.least_spread**-0.5, cut.watched_share)
    at = 0
    while True:
        cut.waiting = order[at:]
        is_allowed = border_size(cut) <= largest_border and spread(cut) >= cut.least_spread
        if is_allowed and score(cut) > best_score:
            best_score, best_at = score(cut), at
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
def _absorb(cut: Cut, graph: Graph, fewest_blocks: int) -> None:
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
def _regroup(cut: Cut, graph: Graph) -> None:
    """Sweep the border again by how many blocks each vertex meets, to find its upper level.

    A vertex that meets no block is further from the leaves than any that does, so it comes last.
    """
    waiting = cut.waiting
    for vertex in waiting:
        cut.key[vertex] = _blocks_met(cut, graph, vertex, graph.count)
    last = 0
    for at in range(len(waiting)):
        cut.spare[at] = waiting[at]
        last = max(last, cut.key[waiting[at]] + 1)
    for vertex in waiting:
        if cut.key[vertex] <= 0:
            cut.key[vertex] = last
    sort_by_key(cut.spare[: len(waiting)], cut.key, cut.bucket, waiting)
    _sweep(cut, graph, graph.count)


@kernel
def find_cut(cut: Cut, graph: Graph, largest_border: int) -> bool:
    """Leave the forest at the best border that the keys lead to, if there is one."""
    begin(cut, graph)
    if not _sweep(cut, graph, largest_border):
        return False
    _absorb(cut, graph, 1)
    if spread(cut) < cut.least_spread:
        return False
    _regroup(cut, graph)
    _absorb(cut, graph, 0)
    return spread(cut) >= cut.least_spread and border_size(cut) > 0


@kernel
def share_in_blocks(cut: Cut, graph: Graph, least_weight: int) -> float:
    """How much of the weight lies in components of at least `least_weight`."""
    weight = 0
    for vertex in range(graph.count):
        is_block = (cut.parent[vertex] == ROOT) & (cut.weight[vertex] >= least_weight)
        weight += is_block * cut.weight[vertex]
    return weight / max(cut.total, 1)
