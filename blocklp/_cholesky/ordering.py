"""The ways to order a graph. Each yields its work, and returns the order's tree."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from blocklp._cholesky.minimum_degree import minimum_degree
from blocklp._cholesky.tree import Tree, supernodal_tree
from blocklp._jit import Ints
from blocklp._sparse import Matrix

_DENSE = 10.0  # times the root of the size: a node of higher degree is left for last
# A node's list is scanned about as often as it is long. The nodes of highest degree are left for
# last until the mean scans of an entry are this few. More take longer, and order better or worse.
HASTY, QUICK, THOROUGH = 25, 60, 600
_TREE_PER_ENTRY, _TREE_PER_NODE, _PER_TREE = 8, 120, 600_000
_DISSECTION_PER_ENTRY, _DISSECTION_PER_NODE = 300, 4000


class Announced(int):
    """Work that is still to come."""


def by_minimum_degree(
    graph: Matrix, by_fill: bool, scans: float, stage: Ints | None = None
) -> Generator[int, None, Tree]:
    """Nodes of stage 0 come first, in a greedy order; then the others by stage and degree."""
    is_dense = dense_nodes(graph, scans).astype(np.int32)
    stage = is_dense if stage is None else np.maximum(stage, is_dense)
    order = yield from minimum_degree(graph, (stage > 0).view(np.int8), by_fill)
    return (yield from _completed(graph, order, stage))


def by_dissection(graph: Matrix) -> Generator[int, None, Tree]:
    """METIS cannot be interrupted, so its work is announced first."""
    yield Announced(dissection_work(graph))
    import pymetis

    stage, size = dense_nodes(graph, math.inf).astype(np.int32), graph.line_count
    nodes = np.flatnonzero(stage == 0).astype(np.int32)
    ones = np.ones(len(graph.index), np.int8)
    rest = csr_array((ones, graph.index, graph.start), shape=(size, size))[nodes][:, nodes]
    if rest.nnz:
        kind = pymetis.zero_copy_dtype()
        adjacency = pymetis.CSRAdjacency(rest.indptr.astype(kind), rest.indices.astype(kind))
        nodes = nodes[np.asarray(pymetis.nested_dissection(adjacency)[0])]
    return (yield from _completed(graph, nodes, stage))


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
