"""The matrix of a Newton step, once its short columns are eliminated:

    [ S Θ Sᵀ + δ    K   ]    S: the short columns, Θ their weights
    [     Kᵀ      -1/Θ  ]    K: the kept columns, too long to multiply out

Its nodes are the rows and then the kept columns. It is quasi-definite, so any order will do.
"""

from __future__ import annotations

import numpy as np

from blocklp._cholesky.assembly import Terms
from blocklp._jit import Ints, Struct, ints, kernel
from blocklp._sparse import Matrix


def reduced_graph(columns: Matrix, rows: Matrix, kept: Ints) -> Matrix:
    length, size = np.diff(columns.start).astype(np.int64), rows.line_count + len(kept)
    most = length * (length - 1)
    most[kept] = 2 * length[kept]
    graph = Matrix(line_count=size, width=size, start=np.zeros(size + 1, np.int32))
    graph.index = np.empty(min(most.sum(), size * size) + 1, np.int32)
    node_of = np.full(columns.line_count, -1, np.int32)
    node_of[kept] = np.arange(rows.line_count, size)
    _link(Struct(), columns, rows, kept, node_of, graph)
    graph.index = graph.index[: graph.start[-1]]
    return graph


def term_count(columns: Matrix, kept: Ints) -> int:
    length = np.diff(columns.start).astype(np.int64)
    count = length * (length + 1) // 2
    count[kept] = length[kept]
    return int(count.sum())


def reduced_terms(columns: Matrix, node_of: Ints, rank: Ints, count: int) -> Terms:
    """`columns` has nodes for rows. A kept column's entries take the weight after the last."""
    terms = Terms(start=np.zeros(columns.width + 1, np.int64), coefficient=np.empty(count))
    terms.place, terms.source = np.empty((2, count), np.int32)
    _list_terms(columns, node_of, rank, terms, False)
    np.cumsum(terms.start, out=terms.start)
    _list_terms(columns, node_of, rank, terms, True)
    return terms


@kernel
def _link(
    owner: Struct, columns: Matrix, rows: Matrix, kept: Ints, node_of: Ints, graph: Matrix
) -> None:
    seen, count = ints(owner, rows.line_count), 0
    for i in range(rows.line_count):
        seen[i] = i + 1
        for j in rows.index[rows.start[i] : rows.start[i + 1]]:
            if node_of[j] >= 0:
                graph.index[count] = node_of[j]
                count += 1
                continue
            for other in columns.index[columns.start[j] : columns.start[j + 1]]:
                graph.index[count] = other
                count += seen[other] != i + 1
                seen[other] = i + 1
        graph.start[i + 1] = count
    for j in kept:
        for i in columns.index[columns.start[j] : columns.start[j + 1]]:
            graph.index[count] = i
            count += 1
        graph.start[node_of[j] + 1] = count


@kernel
def _list_terms(columns: Matrix, node_of: Ints, rank: Ints, terms: Terms, is_counted: bool) -> None:
    """Count each node's terms; or, given where their lists end, fill them."""
    for j in range(columns.line_count):
        begin, own = columns.start[j], node_of[j]
        for at in range(begin, columns.start[j + 1]):
            other = begin if own < 0 else at
            while other <= at:
                one, two = columns.index[at], columns.index[other] if own < 0 else own
                column = rank[min(one, two)]
                terms.start[column] += 1 - 2 * is_counted
                if is_counted:
                    place, factor = terms.start[column], columns.value[other] if own < 0 else 1.0
                    terms.place[place] = max(one, two)
                    terms.source[place] = j if own < 0 else columns.line_count
                    terms.coefficient[place] = columns.value[at] * factor
                other += 1
