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
AMPLE_NETWORKS = 2.5  # at this spread, splitting the networks themselves gains nothing
_MOST_LEVELS = 12
_LEVEL_GAIN = 1.3  # in score, for part of a border to count as a level above the rest
_TREE_SHARE = 0.6  # of the weight lies outside the border, if the border is a tree's


class Separator(Struct):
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
def new_separator(owner: Struct, count: int) -> Separator:
    separator = new(owner, Separator)
    separator.key = ints(separator, count)
    separator.parent = ints(separator, count)
    separator.weight = ints(separator, count)
    separator.joined = ints(separator, count)
    separator.order = ints(separator, count)
    separator.spare = ints(separator, count)
    separator.seen = ints(separator, count)
    separator.bucket = ints(separator, count + KEY_ROOM + 2)
    return separator


@inline
def root_of(separator: Separator, vertex: int) -> int:
    while separator.parent[vertex] >= 0:
        vertex = separator.parent[vertex]
    return vertex


@inline
def spread(separator: Separator) -> float:
    return float(separator.total) * separator.total / max(separator.squares, 1)


@inline
def typical_weight(separator: Separator) -> float:
    return separator.squares / max(separator.total, 1)


@inline
def border_size(separator: Separator) -> int:
    return len(separator.waiting) + separator.banned_count


@inline
def score(separator: Separator) -> float:
    return (math.log(max(spread(separator), 1.0)) + separator.bonus) / max(
        border_size(separator), 1
    )


@kernel
def admit(separator: Separator, graph: Graph, vertices: Ints) -> int:
    """Take vertices out of the border. Returns the weight of the heaviest component they reach."""
    parent, weight, joined = separator.parent, separator.weight, separator.joined
    squares, joined_count, heaviest = separator.squares, separator.joined_count, 0
    for vertex in vertices:
        root, mass = vertex, degree(graph, vertex)
        parent[vertex], weight[vertex] = ROOT, mass
        separator.total += mass
        squares += mass * mass
        for other in neighbours(graph, vertex):
            if parent[other] == BORDER:
                continue
            other = root_of(separator, other)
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
    separator.squares, separator.joined_count = squares, joined_count
    return heaviest


@kernel
def begin(separator: Separator, graph: Graph) -> None:
    """Put all but the inside vertices, no two of which may be neighbours, in the border."""
    separator.total = separator.squares = separator.joined_count = separator.banned_count = (
        separator.full_weight
    ) = 0
    count = 0
    for vertex in range(graph.count):
        key = separator.key[vertex]
        separator.parent[vertex] = ROOT if key == INSIDE else BORDER
        separator.weight[vertex] = 0
        separator.spare[count] = vertex
        count += key >= 0
        separator.banned_count += key == BANNED
        separator.full_weight += degree(graph, vertex) * (key >= 0)
    sort_by_key(separator.spare[:count], separator.key, separator.bucket, separator.order)
    separator.waiting = separator.order[:count]


@kernel
def connect_without(separator: Separator, graph: Graph, border: Ints) -> None:
    """Rebuild the forest for a known border."""
    separator.key[: graph.row_count].fill(0)
    separator.key[graph.row_count : graph.count].fill(INSIDE)
    for vertex in border:
        separator.key[vertex] = BANNED
    begin(separator, graph)
    admit(separator, graph, separator.waiting)


@kernel
def _sweep(separator: Separator, graph: Graph, largest_border: int, least_score: float) -> bool:
    """Admit the waiting vertices up to the best key; none, unless that beats `least_score`.

    False, with the forest left in any state, if no key gives a wide enough spread.
    """
    order = separator.waiting
    best_score, best_at, total, squares, joined_count = least_score, -1, 0, 0, 0
    too_heavy = separator.full_weight * max(separator.least_spread**-0.5, separator.watched_share)
    at = 0
    while True:
        separator.waiting = order[at:]
        is_allowed = (
            border_size(separator) <= largest_border and spread(separator) >= separator.least_spread
        )
        is_ample = separator.bonus > 0.0 and spread(separator) >= AMPLE_NETWORKS
        if is_allowed and (score(separator) > best_score or at == 0 or is_ample):
            best_score, best_at = max(score(separator), least_score), at
            total, squares, joined_count = (
                separator.total,
                separator.squares,
                separator.joined_count,
            )
        if at == len(order):
            break
        first = at
        while at < len(order) and separator.key[order[at]] == separator.key[order[first]]:
            at += 1
        heaviest = admit(separator, graph, order[first:at])
        separator.heaviest = max(separator.heaviest, heaviest)
        if heaviest > too_heavy:
            break
    if best_at < 0:
        return False
    for step in range(separator.joined_count - 1, joined_count - 1, -1):
        child = separator.joined[step]
        separator.weight[separator.parent[child]] -= separator.weight[child]
        separator.parent[child] = ROOT
    for vertex in order[best_at:at]:
        separator.parent[vertex] = BORDER
    separator.total, separator.squares, separator.joined_count = total, squares, joined_count
    separator.waiting = order[best_at:]
    return True


@kernel
def _blocks_met(separator: Separator, graph: Graph, vertex: int, enough: int) -> int:
    """How many blocks a border vertex meets, up to `enough`; -1 if it only ties many fragments."""
    least = typical_weight(separator) / FRAGMENT
    blocks, fragment_weight, count = 0, 0, 0
    for other in neighbours(graph, vertex):
        if separator.parent[other] == BORDER:
            continue
        root = root_of(separator, other)
        if separator.seen[root]:
            continue
        separator.seen[root] = 1
        separator.spare[count] = root
        count += 1
        if separator.weight[root] < least:
            fragment_weight += separator.weight[root]
        else:
            blocks += 1
            if blocks == enough:
                break
    for root in separator.spare[:count]:
        separator.seen[root] = 0
    if blocks == 0:
        return -1 if count > FRAGMENT and fragment_weight >= least else 0
    return blocks + (fragment_weight >= least)


@kernel
def absorb(separator: Separator, graph: Graph, fewest_blocks: int) -> None:
    """Admit the waiting vertices that would join no two blocks."""
    waiting, kept = separator.waiting, 0
    for at in range(len(waiting)):
        if fewest_blocks <= _blocks_met(separator, graph, waiting[at], 2) <= 1:
            admit(separator, graph, waiting[at : at + 1])
        else:
            waiting[kept] = waiting[at]
            kept += 1
    separator.waiting = waiting[:kept]


@kernel
def _rank_by_reach(separator: Separator, graph: Graph) -> None:
    """A vertex that meets more blocks links higher up; one that meets none is further still."""
    last = 0
    for vertex in separator.waiting:
        separator.key[vertex] = _blocks_met(separator, graph, vertex, graph.count)
        last = max(last, separator.key[vertex] + 1)
    for vertex in separator.waiting:
        if separator.key[vertex] <= 0:
            separator.key[vertex] = last


@kernel
def _rank_by_height(separator: Separator, graph: Graph) -> None:
    """In a tree, a leaf has fewer edges to the border than an inner node, which also links down."""
    border_edges = separator.seen
    for vertex in separator.waiting:
        for other in neighbours(graph, vertex):
            border_edges[root_of(separator, other)] += 1
    for vertex in separator.waiting:
        total = 1
        for other in neighbours(graph, vertex):
            total += border_edges[root_of(separator, other)]
        separator.key[vertex] = int(8.0 * math.log2(1.0 + total / max(degree(graph, vertex), 1)))
    border_edges[: graph.count].fill(0)


@kernel
def _sweep_again(separator: Separator, graph: Graph) -> bool:
    """Look for an upper level within the border, by its new keys."""
    size = len(separator.waiting)
    for at in range(size):
        separator.spare[at] = separator.waiting[at]
    sort_by_key(separator.spare[:size], separator.key, separator.bucket, separator.waiting)
    _sweep(separator, graph, graph.count, _LEVEL_GAIN * score(separator))
    return len(separator.waiting) < size


@kernel
def _climb(separator: Separator, graph: Graph) -> None:
    """Thin the border to its top level. The levels below are found again in the children."""
    _rank_by_reach(separator, graph)
    _sweep_again(separator, graph)
    for _ in range(_MOST_LEVELS):
        if separator.total < _TREE_SHARE * separator.full_weight or len(separator.waiting) == 0:
            break
        _rank_by_height(separator, graph)
        if not _sweep_again(separator, graph):
            break


@kernel
def find_separator(separator: Separator, graph: Graph, largest_border: int) -> bool:
    """Leave the forest at the best border that the keys lead to, if there is one."""
    begin(separator, graph)
    if not _sweep(separator, graph, largest_border, 0.0):
        return False
    absorb(separator, graph, 1)
    if spread(separator) < separator.least_spread:
        return False
    _climb(separator, graph)
    absorb(separator, graph, 0)
    return spread(separator) >= separator.least_spread and border_size(separator) > 0


@kernel
def share_in_blocks(separator: Separator, graph: Graph, least_weight: int) -> float:
    """How much of the weight lies in components of at least `least_weight`."""
    weight = 0
    for vertex in range(graph.count):
        is_block = (separator.parent[vertex] == ROOT) & (separator.weight[vertex] >= least_weight)
        weight += is_block * separator.weight[vertex]
    return weight / max(separator.total, 1)
