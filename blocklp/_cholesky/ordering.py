"""The ways to order a graph. Each yields its work, and returns the order's tree."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from blocklp._cholesky.components import bundles, subgraph
from blocklp._cholesky.dissection import dissect
from blocklp._cholesky.minimum_degree import HALO, IGNORED, ORDERED, minimum_degree
from blocklp._cholesky.tree import Tree, supernodal_tree
from blocklp._jit import Flags, Ints
from blocklp._sparse import Matrix
from blocklp._team import Team

_DENSE = 10.0  # times the root of the size: a node of higher degree is left for last
# A node's list is scanned about as often as it is long. The nodes of highest degree are left for
# last until the mean scans of an entry are this few. More take longer, and order better or worse.
QUICK, THOROUGH = 60, 600
_LEAF, _LEAVES = 200, 32  # dissection ends at subgraphs of so many nodes, or at about so many
_TREE_PER_ENTRY, _TREE_PER_NODE, _PER_TREE = 8, 120, 600_000
_DISSECTION_PER_ENTRY, _DISSECTION_PER_NODE = 150, 2000


def by_minimum_degree(
    graph: Matrix, team: Team, by_fill: bool, scans: float, stage: Ints | None = None
) -> Generator[int, None, Tree]:
    """Nodes of stage 0 come first, in a greedy order; then the others by stage and degree."""
    is_dense = dense_nodes(graph, scans).astype(np.int32)
    stage = is_dense if stage is None else np.maximum(stage, is_dense)
    order = yield from _greedy(
        graph, team, np.where(stage, IGNORED, ORDERED).astype(np.int8), by_fill
    )
    return (yield from _completed(graph, order, stage))


def by_dissection(graph: Matrix, team: Team) -> Generator[int, None, Tree]:
    """The leaves come first, in a greedy order that sees the separators around them."""
    leaf = max(_LEAF, graph.line_count // _LEAVES)
    top = yield from dissect(
        graph, dense_nodes(graph, math.inf).view(np.int8), max(leaf, graph.line_count // 3)
    )
    role = np.where(top, IGNORED, ORDERED).astype(np.int8)

    def lower(nodes: Ints) -> Generator[int, None, Ints]:
        return (
            yield from dissect(subgraph(graph, role, nodes), np.zeros(len(nodes), np.int8), leaf)
        )

    groups, stage = bundles(graph, role), top + graph.line_count * (top > 0).astype(np.int32)
    for nodes, own in zip(groups, (yield from team.abreast([*map(lower, groups)])), strict=True):
        stage[nodes] = own
    role[stage > 0] = np.where(dense_nodes(graph, THOROUGH), IGNORED, HALO)[stage > 0]
    return (yield from _completed(graph, (yield from _greedy(graph, team, role, True)), stage))


def _greedy(graph: Matrix, team: Team, role: Flags, by_fill: bool) -> Generator[int, None, Ints]:
    def order(nodes: Ints) -> Generator[int, None, Ints]:
        sub = subgraph(graph, role, nodes)
        roles = np.where(np.arange(sub.line_count) < len(nodes), ORDERED, HALO).astype(np.int8)
        return nodes[(yield from minimum_degree(sub, roles, by_fill))]

    if len(groups := bundles(graph, role)) < 2:
        return (yield from minimum_degree(graph, role, by_fill))
    return np.concatenate((yield from team.abreast([*map(order, groups)])))


def dissection_work(graph: Matrix) -> int:
    return _DISSECTION_PER_ENTRY * len(graph.index) + _DISSECTION_PER_NODE * graph.line_count


def dense_nodes(graph: Matrix, scans: float) -> NDArray[np.bool_]:
    degree = np.diff(graph.start)
    counts = np.bincount(degree, minlength=1)[: int(_DENSE * math.sqrt(graph.line_count)) + 1]
    total = np.cumsum(counts * np.arange(len(counts), dtype=float) ** 2)
    return degree >= np.searchsorted(total, scans * (len(graph.index) + 1), "right")


def _completed(graph: Matrix, order: Ints, stage: Ints) -> Generator[int, None, Tree]:
    rest = np.flatnonzero(stage)
    rest = rest[np.lexsort((np.diff(graph.start)[rest], stage[rest]))]
    tree = supernodal_tree(graph, np.concatenate((order, rest)).astype(np.int32))
    yield _TREE_PER_ENTRY * len(graph.index) + _TREE_PER_NODE * graph.line_count + _PER_TREE
    return tree
