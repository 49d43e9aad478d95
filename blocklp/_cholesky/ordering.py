"""The ways to order a graph. Each yields its work, and returns the order's tree."""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np
from scipy.sparse import csr_array

from blocklp._cholesky.minimum_degree import minimum_degree
from blocklp._cholesky.tree import Tree, supernodal_tree
from blocklp._jit import Ints
from blocklp._sparse import Matrix

_DENSE = 10.0  # times the root of the size: a node of higher degree is left for last
_TREE_PER_ENTRY, _TREE_PER_NODE = 8, 120
_DISSECTION_PER_ENTRY, _DISSECTION_PER_NODE = 200, 3000


def by_minimum_degree(
    graph: Matrix, stage: Ints | None, by_fill: bool
) -> Generator[int, None, Tree]:
    """Nodes of stage 0 come first, in a greedy order; then the others by stage and degree."""
    stage = _with_dense_last(graph, stage)
    order = yield from minimum_degree(graph, (stage > 0).view(np.int8), by_fill)
    return (yield from _completed(graph, order, stage))


def by_dissection(graph: Matrix) -> Generator[int, None, Tree]:
    import pymetis

    stage, size = _with_dense_last(graph, None), graph.line_count
    nodes = np.flatnonzero(stage == 0).astype(np.int32)
    ones = np.ones(len(graph.index), np.int8)
    rest = csr_array((ones, graph.index, graph.start), shape=(size, size))[nodes][:, nodes]
    if rest.nnz:
        kind = pymetis.zero_copy_dtype()
        adjacency = pymetis.CSRAdjacency(rest.indptr.astype(kind), rest.indices.astype(kind))
        nodes = nodes[np.asarray(pymetis.nested_dissection(adjacency)[0])]
    yield dissection_work(graph)
    return (yield from _completed(graph, nodes, stage))


def dissection_work(graph: Matrix) -> int:
    return _DISSECTION_PER_ENTRY * len(graph.index) + _DISSECTION_PER_NODE * graph.line_count


def _with_dense_last(graph: Matrix, stage: Ints | None) -> Ints:
    is_dense = np.diff(graph.start) > _DENSE * math.sqrt(graph.line_count)
    return is_dense.astype(np.int32) if stage is None else np.maximum(stage, is_dense)


def _completed(graph: Matrix, order: Ints, stage: Ints) -> Generator[int, None, Tree]:
    rest = np.flatnonzero(stage)
    rest = rest[np.lexsort((np.diff(graph.start)[rest], stage[rest]))]
    tree = supernodal_tree(graph, np.concatenate((order, rest)).astype(np.int32))
    yield _TREE_PER_ENTRY * len(graph.index) + _TREE_PER_NODE * graph.line_count
    return tree
