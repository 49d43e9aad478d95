"""What an order costs: its elimination tree, the factor's column counts, and its supernodes.

All of it takes time and memory in proportion to the graph, however large the factor would be.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from blocklp._jit import Ints, Longs, Struct, inline, ints, kernel
from blocklp._sparse import Matrix

# Work, in nanoseconds, of the parts of a factorisation and of a solve.
PER_FLOP = 0.032  # in BLAS
PER_SCATTERED = 0.45  # entry of an update added to its target
PER_ROW = 5.0  # of a supernode
PER_STORED = 1.0  # entry
SOLVE_PER_STORED, SOLVE_PER_ROW, SOLVE_PER_SUPERNODE = 0.5, 0.7, 8.0
SOLVES = 4  # for each factorisation, as the choice of supernodes and of an order assumes
_WIDEST_SIBLINGS = 32  # wider groups run BLAS little faster, and store more zeros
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
        return self.factor_work + SOLVES * self.solve_work


def inverse(order: Ints) -> Ints:
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order), dtype=np.int32)
    return place


def supernodal_tree(graph: Matrix, order: Ints) -> Tree:
    """The tree of an order with the same fill as `order`."""
    size = len(order)
    parent, place = np.full(size, -1, np.int32), inverse(order)
    _find_parents(Struct(), graph, order, place, parent)
    _postorder(Struct(), parent, place)
    moved = inverse(place)
    order, parent = order[moved], np.append(place, np.int32(-1))[parent[moved]]
    signature = np.zeros(size, np.int64)
    _sign_columns(Struct(), graph, order, inverse(order), parent, signature)
    top = np.arange(size, dtype=np.int32)
    _amalgamate(Struct(), parent, signature, top)
    tops = np.flatnonzero(top == np.arange(size))
    number = np.full(size + 1, -1, np.int32)
    number[tops] = np.arange(len(tops))
    supernode = number[np.append(top, size)]
    width = np.bincount(supernode[:-1], minlength=len(tops))
    below = signature[tops] & _COUNT
    w, b = width.astype(float), below.astype(float)
    stored, rows = (w * (b + (w + 1) / 2)).sum(), (w + b).sum()
    flops = (w * (b * (b + w) + w * w / 3)).sum()
    scattered = (b * b).sum() / 2
    return Tree(
        order[np.argsort(top, kind="stable")],
        np.append(0, np.cumsum(width)).astype(np.int32),
        below.astype(np.int32),
        supernode[parent[tops]],
        flops,
        PER_FLOP * flops + PER_SCATTERED * scattered + PER_ROW * rows + PER_STORED * stored,
        SOLVE_PER_STORED * stored + SOLVE_PER_ROW * rows + SOLVE_PER_SUPERNODE * len(tops),
    )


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
                mixed = (row * 0x9E3779B1 & _COUNT) >> 4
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


@inline
def _merging_pays(width: int, below: int, height: int) -> bool:
    """Whether a supernode had better take `height` rows, zeros included, than stand alone."""
    zeros = width * (height - below)
    added = zeros * (PER_FLOP * (height + below + width) + PER_STORED + SOLVES * SOLVE_PER_STORED)
    rows = below * (PER_SCATTERED * below / 2 + PER_ROW + SOLVES * SOLVE_PER_ROW)
    return added < rows + SOLVES * SOLVE_PER_SUPERNODE


@kernel
def _amalgamate(owner: Struct, parent: Ints, signature: Longs, top: Ints) -> None:
    """Join columns to their parents, or to siblings with the same rows. `top` names the last."""
    size = len(parent)
    width, heir, twin = ints(owner, size), ints(owner, size), ints(owner, 2 * size)
    width.fill(1)
    heir.fill(-1)
    twin.fill(-1)
    for column in range(size):
        above, below = parent[column], signature[column] & _COUNT
        if above >= 0 and (heir[above] < 0 or below >= signature[heir[above]] & _COUNT):
            heir[above] = column
    for column in range(size):
        child, below = heir[column], signature[column] & _COUNT
        # The tallest child goes first, before the others have made the supernode any higher.
        if child >= 0 and _merging_pays(
            width[child], signature[child] & _COUNT, width[column] + below
        ):
            top[child] = column
            width[column] += width[child]
    for column in range(size - 1, -1, -1):
        top[column] = top[top[column]]
    for column in range(size - 1, -1, -1):
        above, below = parent[column], signature[column] & _COUNT
        if top[column] != column:
            top[column] = top[top[column]]
        elif above >= 0:
            slot = ((signature[column] >> 32) + above) % len(twin)
            other, group = twin[slot], top[above]
            if (
                other >= 0
                and signature[other] == signature[column]
                and parent[other] == above
                and width[other] + width[column] <= _WIDEST_SIBLINGS
                and _merging_pays(width[column], below, below + width[other])
            ):
                group = other
            elif not _merging_pays(
                width[column], below, width[group] + (signature[group] & _COUNT)
            ):
                twin[slot] = column
                continue
            top[column] = group
            width[group] += width[column]
