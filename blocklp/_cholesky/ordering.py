"""The ways to order a graph. Each yields its work, and returns the order's tree."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from blocklp._cholesky.dissection import dissect
from blocklp._cholesky.minimum_degree import HALO, IGNORED, ORDERED, minimum_degree
from blocklp._cholesky.tree import Tree, supernodal_tree
from blocklp._jit import Ints
from blocklp._sparse import Matrix

_DENSE = 10.0  # times the root of the size: a node of higher degree is left for last
# A node's list is scanned about as often as it is long. The nodes of highest degree are left for
# last until the mean scans of an entry are this few. More take longer, and order better or worse.
QUICK, THOROUGH = 60, 600
_TREE_PER_ENTRY, _TREE_PER_NODE, _PER_TREE = 8, 120, 600_000
_DISSECTION_PER_ENTRY, _DISSECTION_PER_NODE = 300, 4000


def by_minimum_degree(
    graph: Matrix, by_fill: bool, scans: float, stage: Ints | None = None
) -> Generator[int, None, Tree]:
    """Nodes of stage 0 come first, in a greedy order; then the others by stage and degree."""
    is_dense = dense_nodes(graph, scans).astype(np.int32)
    stage = is_dense if stage is None else np.maximum(stage, is_dense)
    order = yield from minimum_degree(
        graph, np.where(stage, IGNORED, ORDERED).astype(np.int8), by_fill
    )
    return (yield from _completed(graph, order, stage))


def by_dissection(graph: Matrix) -> Generator[int, None, Tree]:
    """The leaves come first, in a greedy order that sees the separators around them."""
    stage = yield from dissect(graph, dense_nodes(graph, math.inf).view(np.int8))
    role = np.where(stage == 0, ORDERED, np.where(dense_nodes(graph, THOROUGH), IGNORED, HALO))
    order = yield from minimum_degree(graph, role.astype(np.int8), True)
    return (yield from _completed(graph, order, stage))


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
