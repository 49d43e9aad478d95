"""The search for a cheap factor: which columns to keep as nodes, and which order to take.

A quick first try gives the work of a factorisation. Each further try is made only if a fair share
of the work of all the steps to come would pay for it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from blocklp._cholesky.ordering import (
    QUICK,
    THOROUGH,
    by_dissection,
    by_minimum_degree,
    dissection_work,
)
from blocklp._cholesky.tree import Tree
from blocklp._jit import Ints
from blocklp._sparse import Matrix, as_matrix
from blocklp._starts.interior.reduced import reduced_graph, term_count
from blocklp._starts.interior.standard import Standard
from blocklp._structure.hierarchy import Hierarchy
from blocklp._team import Team

# A longer column stays a node, and the order decides when it goes. Fewer nodes make a step quicker.
_LONG, _FAIRLY_LONG = 12, 4
# The factorisations' worth of work, out of some forty, that a try is expected to save. Dissection
# wins less often than another greedy order, but by more. A greedy try that fails halves the hope.
_GREEDY_HOPE, _DISSECTION_HOPE, _SUCCESS = 8.0, 12.0, 0.95
_BESIDE_PERIODS = 16  # the other tries take longer than the periods' order, and seldom beat it
_MOST_SEPARATORS = 0.025  # as a share of the rows
_TOP_STAGES = 3  # that stay, whatever their share
_SURELY = 2  # tries that would pay so many times over are all made, side by side
_PER_TERM, _PER_EDGE = 1.5, 5

Try = Callable[["Search"], Generator[int, None, int]]


@dataclass(frozen=True)
class Reduction:
    kept: Ints
    graph: Matrix
    terms: int


@dataclass(frozen=True)
class Analysis(Reduction):
    tree: Tree

    @property
    def factor_work(self) -> float:
        return self.tree.factor_work + _PER_TERM * self.terms

    @property
    def work(self) -> float:
        return self.tree.work + _PER_TERM * self.terms


class Search:
    best: Analysis
    by_periods: Analysis | None = None  # the best order along them, whose tree is sure to split
    _along: tuple[Ints, Ints]  # the stages by a tree of periods

    def __init__(self, form: Standard, team: Team) -> None:
        self._columns, self._rows = as_matrix(form.matrix), as_matrix(form.matrix.tocsr())
        self._form, self._team, self._lengths = form, team, np.diff(form.matrix.indptr)
        self._least, self._hope, self._work_along = math.inf, _GREEDY_HOPE, 0

    def along(self, periods: Hierarchy) -> Generator[int, None, Analysis]:
        """Dissect a chain of true periods. It is the quickest try, and the likeliest to win."""
        self._along = _stages(self._form, periods)
        self._work_along = yield from self._by_stages(*_joined(*self._along, _MOST_SEPARATORS))
        self.by_periods = self.best
        return self.best

    def finish(self, hierarchy: Hierarchy | None) -> Generator[int, None, Analysis]:
        if self._work_along:
            if self._would_pay(_BESIDE_PERIODS / 2 * self._work_along):
                yield from self._by_stages(*_joined(*self._along, 2 * _MOST_SEPARATORS))
            self._hope, self.by_periods = _GREEDY_HOPE, self.best
            if not self._would_pay(_BESIDE_PERIODS * self._work_along):
                return self.best
        usual = yield from self._reduce(self._lengths > _LONG)
        work = yield from self._run(usual, by_minimum_degree(usual.graph, self._team, True, QUICK))
        greedy: list[Try] = [Search._by_wider_graph]
        if hierarchy is not None and hierarchy.block_count > 1:
            greedy.append(lambda search: search._by_stages(*_stages(self._form, hierarchy)))
        dissect: Try = partial(Search._by_dissection, reduction=usual)
        if self._would_pay(_SURELY * max(work, dissection_work(usual.graph))):
            runs = [(copy(self), each) for each in (dissect, *greedy)]
            yield from self._team.abreast([each(search) for search, each in runs])
            self.best = min((search.best for search, _ in runs), key=lambda found: found.work)
            return self.best
        for each in greedy:
            if self._would_pay(work):
                yield from each(self)
        hope = self._hope if self._work_along else _DISSECTION_HOPE
        if self._would_pay(dissection_work(usual.graph), hope):
            yield from dissect(self)
        return self.best

    def _by_wider_graph(self) -> Generator[int, None, int]:
        wider = yield from self._reduce(self._lengths > _FAIRLY_LONG)
        search = by_minimum_degree(wider.graph, self._team, False, QUICK)
        return (yield from self._run(wider, search))

    def _by_dissection(self, reduction: Reduction) -> Generator[int, None, int]:
        return (yield from self._run(reduction, by_dissection(reduction.graph, self._team)))

    def nested(self, hierarchy: Hierarchy | None) -> Generator[int, None, list[Analysis]]:
        """Orders whose trees split, whatever their work."""
        best, self._least = self.best, math.inf
        usual = yield from self._reduce(self._lengths > _LONG)
        yield from self._by_dissection(usual)
        found, self._least = [self.best], math.inf
        if hierarchy is not None and hierarchy.block_count > 1:
            yield from self._by_stages(*_stages(self._form, hierarchy))
            found.append(self.best)
        self.best, self._least = best, best.work
        return found

    def _reduce(self, is_kept: NDArray[np.bool_]) -> Generator[int, None, Reduction]:
        kept = np.flatnonzero(is_kept).astype(np.int32)
        graph, terms = (
            reduced_graph(self._columns, self._rows, kept),
            term_count(self._columns, kept),
        )
        yield _PER_EDGE * (terms + len(self._columns.index))
        return Reduction(kept, graph, terms)

    def _run(
        self, reduction: Reduction, search: Generator[int, None, Tree]
    ) -> Generator[int, None, int]:
        """Follow a search for an order, keep it if it is the best, and return its work."""
        spent = 0
        try:
            while True:
                spent += (work := next(search))
                yield work
        except StopIteration as end:
            found = Analysis(reduction.kept, reduction.graph, reduction.terms, end.value)
        if found.work > _SUCCESS * self._least:
            self._hope /= 2
        if found.work < self._least:
            self.best, self._least = found, found.work
        return spent

    def _by_stages(self, row_stage: Ints, column_stage: Ints) -> Generator[int, None, int]:
        bordered = yield from self._reduce((self._lengths > _LONG) | (column_stage > 0))
        stage = np.concatenate((row_stage, column_stage[bordered.kept]))
        search = by_minimum_degree(bordered.graph, self._team, True, THOROUGH, stage)
        return (yield from self._run(bordered, search))

    def _would_pay(self, work: float, hope: float | None = None) -> bool:
        return (hope or self._hope) * self.best.tree.factor_work > work


def _joined(row_stage: Ints, column_stage: Ints, share: float) -> tuple[Ints, Ints]:
    """Leave the lowest separators to the greedy order, which is better on a few periods."""
    above = np.cumsum(np.bincount(column_stage, minlength=1)[::-1])[::-1]
    height = np.count_nonzero(above[1:-_TOP_STAGES] > share * len(row_stage))
    return row_stage, column_stage * (column_stage > height)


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
