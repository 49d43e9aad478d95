"""What an order costs: its elimination tree, the factor's column counts, and its supernodes.

All of it takes time and memory in proportion to the graph, however large the factor would be.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocklp._cholesky import costs
from blocklp._cholesky.supernodes import group_columns
from blocklp._jit import Floats, Ints, Longs, Struct, checkpoint_after_pass, ints, kernel
from blocklp._sparse import Matrix

_COUNT = (1 << 32) - 1  # the low half of a signature


@dataclass(frozen=True)
class Tree:
    """Supernodes, each after its descendants. Columns are numbered by their place in `order`."""

    order: Ints
    first: Ints  # each supernode's first column, and then the size
    below: Ints  # rows under its diagonal block
    parent: Ints  # -1 for a root
    flops: float
    factor_work: float
    solve_work: float

    @property
    def work(self) -> float:
        return self.factor_work + costs.SOLVES * self.solve_work


def inverse(order: Ints) -> Ints:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place


@kernel
def add_descendants(parent: Ints, work: Floats) -> None:
    for node in range(len(parent)):
        if parent[node] >= 0:
            work[parent[node]] += work[node]


def supernodal_tree(graph: Matrix, order: Ints) -> Tree:
    """The tree of an order with the same fill as `order`."""
    size = len(order)
    parent, place = np.full(size, -1, np.int32), inverse(order)
    _find_parents(Struct(), graph, order, place, parent)
    _postorder(Struct(), parent, place)
    moved = inverse(place)
    order, parent = order[moved], np.append(place, np.int32(-1))[parent[moved]]
    checkpoint_after_pass(size)
    signature = np.zeros(size, np.int64)
    _sign_columns(Struct(), graph, order, inverse(order), parent, signature)
    groups = group_columns(parent, (signature & _COUNT).astype(np.int32), signature >> 32)
    checkpoint_after_pass(size)
    tops = np.flatnonzero(groups.top == np.arange(size))
    number = np.full(size + 1, -1, np.int32)
    number[tops] = np.arange(len(tops))
    width, below = groups.width[tops], groups.below[tops]
    return Tree(
        order[np.argsort(groups.top, kind="stable")],
        np.append(0, np.cumsum(width)).astype(np.int32),
        below,
        number[np.append(groups.top, size)[parent[tops]]],
        *_work(width.astype(float), below.astype(float)),
    )


def _work(width: Floats, below: Floats) -> tuple[float, float, float]:
    """The flops and the work of a factorisation, and the work of a solve."""
    stored, rows = (width * (below + (width + 1) / 2)).sum(), (width + below).sum()
    flops = (width * (below * (below + width) + width * width / 3)).sum()
    factor = costs.front_work(width, below).sum()
    solve = costs.SOLVE_PER_STORED * stored + costs.SOLVE_PER_ROW * rows
    return flops, factor, solve + costs.SOLVE_PER_SUPERNODE * len(width)


@kernel
def _find_parents(owner: Struct, graph: Matrix, order: Ints, place: Ints, parent: Ints) -> None:
    """Liu's algorithm: each column adopts the roots above its earlier neighbours."""
    ancestor = ints(owner, len(order))
    for column in range(len(order)):
        node = order[column]
        for other in graph.index[graph.start[node] : graph.start[node + 1]]:
            at = place[other]
            while at < column:
                above = ancestor[at]
                ancestor[at] = column
                if above == 0:
                    parent[at] = above = column
                at = above


@kernel
def _postorder(owner: Struct, parent: Ints, place: Ints) -> None:
    """Each column's place when subtrees are made contiguous."""
    size = len(parent)
    descendants, end = ints(owner, size + 1), ints(owner, size + 1)
    for column in range(size):
        descendants[parent[column] + 1] += descendants[column + 1] + 1
    end[0] = size
    for column in range(size - 1, -1, -1):
        place[column] = end[column + 1] = end[parent[column] + 1] - 1
        end[parent[column] + 1] -= descendants[column + 1] + 1


@kernel
def _sign_columns(
    owner: Struct, graph: Matrix, order: Ints, place: Ints, parent: Ints, signature: Longs
) -> None:
    """For each column, the count of its rows under the diagonal, with a hash of them above it.

    After Gilbert, Ng and Peyton (1994): a row's token is added at each neighbour, and taken back
    where two neighbours' paths meet and at the row itself. Sums over subtrees do the rest.
    """
    size = len(order)
    previous, link = ints(owner, size), ints(owner, size)
    for column in range(size):
        previous[column] = link[column] = column
    for column in range(size):
        node = order[column]
        for other in graph.index[graph.start[node] : graph.start[node + 1]]:
            row = place[other]
            if row > column:
                mixed = (int(row) * 0x9E3779B1 & _COUNT) >> 4
                token = 1 + ((mixed * mixed >> 20 & 0xFFFFF) << 32)
                meeting = previous[row]
                while link[meeting] != meeting:
                    link[meeting] = link[link[meeting]]
                    meeting = link[meeting]
                signature[column] += token
                signature[meeting] -= token
                previous[row] = column
        if parent[column] >= 0:
            link[column] = parent[column]
            signature[parent[column]] += signature[column]
