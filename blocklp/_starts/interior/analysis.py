"""The search for a cheap factor: which columns to keep as nodes, and which order to take.

A quick first try gives the work of a factorisation. Each further try is made only if a fair share
of the work of all the steps to come would pay for it.
"""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from blocklp._cholesky.ordering import by_dissection, by_minimum_degree, dissection_work
from blocklp._cholesky.tree import Tree
from blocklp._jit import Ints
from blocklp._sparse import Matrix, as_matrix
from blocklp._starts.interior.reduced import reduced_graph, term_count
from blocklp._starts.interior.standard import Standard
from blocklp._structure.hierarchy import Hierarchy

# A longer column stays a node, and the order decides when it goes. Fewer nodes make a step quicker.
_LONG, _FAIRLY_LONG = 12, 5
_PAYBACK = 10  # factorisations that a try is expected to save, of some forty
_PER_TERM, _PER_EDGE = 1.0, 4

Search = Generator[int, None, Tree]


@dataclass(frozen=True)
class Analysis:
    kept: Ints
    graph: Matrix
    tree: Tree
    terms: int

    @property
    def factor_work(self) -> float:
        return self.tree.factor_work + _PER_TERM * self.terms

    @property
    def work(self) -> float:
        return self.tree.work + _PER_TERM * self.terms


def analyse(form: Standard, hierarchy: Hierarchy | None) -> Generator[int, None, Analysis]:
    tries, length = _Tries(form), np.diff(form.matrix.indptr)
    is_long = length > _LONG
    yield tries.keep(is_long)
    greedy_work = yield from tries.run(by_minimum_degree(tries.graph, None, False))
    if tries.would_pay(greedy_work):
        yield from tries.run(by_minimum_degree(tries.graph, None, True))
    if tries.would_pay(dissection_work(tries.graph)):
        yield from tries.run(by_dissection(tries.graph))
    if tries.would_pay(greedy_work) and (length[~is_long] > _FAIRLY_LONG).any():
        yield tries.keep(length > _FAIRLY_LONG)
        yield from tries.run(by_minimum_degree(tries.graph, None, False))
    if hierarchy is not None and hierarchy.block_count > 1 and tries.would_pay(greedy_work):
        row_stage, column_stage = _stages(form, hierarchy)
        yield tries.keep(is_long | (column_stage > 0))
        stage = np.concatenate((row_stage, column_stage[tries.kept]))
        yield from tries.run(by_minimum_degree(tries.graph, stage, True))
    return tries.best


class _Tries:
    best: Analysis

    def __init__(self, form: Standard) -> None:
        self._columns, self._rows = as_matrix(form.matrix), as_matrix(form.matrix.tocsr())

    def keep(self, is_kept: np.ndarray) -> int:
        self.kept = np.flatnonzero(is_kept).astype(np.int32)
        self.graph = reduced_graph(self._columns, self._rows, self.kept)
        self._terms = term_count(self._columns, self.kept)
        return _PER_EDGE * (self._terms + len(self._columns.index))

    def run(self, search: Search) -> Generator[int, None, int]:
        """Follow a search for an order of the graph, and return its work."""
        spent = 0
        try:
            while True:
                spent += (work := next(search))
                yield work
        except StopIteration as end:
            found = Analysis(self.kept, self.graph, end.value, self._terms)
        if not hasattr(self, "best") or found.work < self.best.work:
            self.best = found
        return spent

    def would_pay(self, work: float) -> bool:
        return _PAYBACK * self.best.tree.factor_work > work


def _stages(form: Standard, hierarchy: Hierarchy) -> tuple[Ints, Ints]:
    """For the rows and the variables: 0 in an end block, and in a border its height in the tree."""
    height = np.zeros(hierarchy.block_count, np.int32)
    for block in range(hierarchy.block_count - 1, 0, -1):
        parent = hierarchy.parent[block]
        height[parent] = max(height[parent], height[block] + 1)
    column_stage = height[np.concatenate((hierarchy.col_home, hierarchy.row_home))[form.origin]]
    row_stage = height[hierarchy.row_home[form.rows]]
    # A border's column links blocks only if it reaches below the border.
    entries = form.matrix.tocoo()
    links = np.zeros(len(column_stage), bool)
    links[entries.col[row_stage[entries.row] < column_stage[entries.col]]] = True
    return row_stage, column_stage * links
