"""Presolve: a smaller LP with the same optimum, and the way back to the original."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from blocklp._lp import BASIC, Lp, Vertex
from blocklp._presolve.dependence import remove_dependent
from blocklp._presolve.journal import Journal, Solution, fill_journal
from blocklp._presolve.postsolve import settle, undo_all, without_constants
from blocklp._presolve.rounds import Scratch, absorb_slacks, catch_up, fill_scratch, run_round
from blocklp._presolve.workspace import Workspace, allocate, extract, load
from blocklp._sparse import Matrix, as_matrix
from blocklp._structure.hierarchy import Hierarchy

_MAX_ROUNDS = 12
_WORTHWHILE = 0.02  # the share of the rows, columns or nonzeros that pays for a postsolve
_MAX_FILL = 10  # net new entries for one substitution; none with a hierarchy
_WORK_PER_ENTRY = 200
_HUGE = 1e20
_MOST_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Presolved:
    lp: Lp
    hierarchy: Hierarchy | None
    kept_rows: NDArray[np.intp]
    kept_columns: NDArray[np.intp]
    _original: Lp
    _journal: Journal

    def postsolve(self, vertex: Vertex) -> Vertex:
        """The original's vertex. It is a basis if `vertex` is one, and optimal if that is."""
        return self._undone(self._journal, vertex)

    def postsolve_ray(self, ray: NDArray[np.float64]) -> NDArray[np.float64]:
        """A Farkas ray is undone as the duals are, were there no costs."""
        journal = self._journal_with(cost=np.zeros(self._original.shape[1]))
        return self._undone(journal, self._point(np.zeros(self.lp.shape[1]), ray)).row_duals

    def postsolve_descent(self, ray: NDArray[np.float64]) -> NDArray[np.float64]:
        """An improving ray is undone as the values are, were every finite bound zero."""
        kept = self._journal
        lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (kept.lower, kept.upper))
        journal = self._journal_with(lower=lower, upper=upper, step_floats=without_constants(kept))
        return self._undone(journal, self._point(ray, np.zeros(self.lp.shape[0]))).x

    def _journal_with(self, **changes: NDArray[np.float64]) -> Journal:
        names = Journal.__annotations__
        return Journal(**{name: getattr(self._journal, name) for name in names} | changes)

    def _point(self, x: NDArray[np.float64], row_duals: NDArray[np.float64]) -> Vertex:
        return Vertex(x, row_duals, np.full(sum(self.lp.shape), BASIC, np.int8), False)

    def _undone(self, journal: Journal, vertex: Vertex) -> Vertex:
        original, matrix, kept = self._original, self.lp.matrix, self.kept_columns
        columns, status = original.shape[1], journal.status.copy()
        value, dual, rows = np.zeros(len(status)), np.zeros(len(status)), columns + self.kept_rows
        value[kept], value[rows] = vertex.x, matrix @ vertex.x
        dual[kept], dual[rows] = journal.cost[kept] - matrix.T @ vertex.row_duals, vertex.row_duals
        status[kept], status[rows] = vertex.status[: len(kept)], vertex.status[len(kept) :]
        solution = Solution(value=value, dual=dual, status=status, is_basic=vertex.is_basic)
        undo_all(journal, solution)
        if vertex.is_basic:
            settle(solution, 0, original.col_lower, original.col_upper)
            settle(solution, columns, original.row_lower, original.row_upper)
        return Vertex(value[:columns], dual[columns:], status, vertex.is_basic)


def presolve(
    lp: Lp,
    hierarchy: Hierarchy | None,
    tolerance: float = 1e-7,
    should_stop: Callable[[], bool] = lambda: False,
) -> Presolved | None:
    """None if too little can be removed, or if the LP turns out infeasible or unbounded.

    `tolerance` is the solve's, for a violated row.
    """
    cost, (lower, upper) = lp.cost.copy(), lp.bounds()
    work = _workspace(lp, hierarchy, tolerance)
    work.cost, work.lower, work.upper = cost, lower, upper
    for _ in _reduce(work, hierarchy is not None):
        if should_stop():
            return None
    if work.hopeless or not work.removed:
        return None
    rows, columns = lp.shape
    alive = work.alive
    kept_columns, kept_rows = alive[:columns].nonzero()[0], alive[columns:].nonzero()[0]
    entries = int(work.count[kept_columns].sum())
    sizes = (len(kept_rows), rows), (len(kept_columns), columns), (entries, lp.matrix.nnz)
    if all(left >= (1 - _WORTHWHILE) * whole for left, whole in sizes):
        return None
    reduced = _reduced_lp(work, columns + kept_rows, kept_columns, entries)
    if not _is_representable(reduced):
        return None
    if hierarchy is not None:
        row_home, col_home = hierarchy.row_home[kept_rows], hierarchy.col_home[kept_columns]
        hierarchy = replace(hierarchy, row_home=row_home, col_home=col_home)
    journal = Journal(cost=cost, lower=lower, upper=upper)
    fill_journal(journal, work)
    return Presolved(reduced, hierarchy, kept_rows, kept_columns, lp, journal)


def _workspace(lp: Lp, hierarchy: Hierarchy | None, tolerance: float) -> Workspace:
    rows, columns = lp.shape
    work = Workspace(columns=columns, lines=columns + rows, tolerance=tolerance)
    work.most_noise = min(_MOST_NOISE, tolerance)
    work.work_left = _WORK_PER_ENTRY * (lp.matrix.nnz + 1000)
    if hierarchy is None:
        work.home, work.is_end = np.zeros(columns + rows, np.int32), np.ones(1, np.int8)
    else:
        work.home = np.concatenate((hierarchy.col_home, hierarchy.row_home))
        work.is_end = hierarchy.is_end.view(np.int8)
    allocate(work, lp.matrix.nnz)
    load(work, as_matrix(lp.matrix))
    return work


def _reduce(work: Workspace, has_blocks: bool) -> Iterator[None]:
    """Pauses before each round, so that limits are heard."""
    scratch = Scratch()
    fill_scratch(scratch, work)
    max_fill = 0 if has_blocks else _MAX_FILL
    catch_up(work)
    yield from _run_rounds(work, scratch, max_fill)
    if work.hopeless:
        return
    before = work.removed
    if not has_blocks:  # end blocks cope with their own rank, and a network block always lacks one
        remove_dependent(work)
    # Slacks go last, since an equation is more use to the other rules than an inequality.
    absorb_slacks(work)
    catch_up(work)
    if _earns_a_round(work, before):
        yield from _run_rounds(work, scratch, max_fill)


def _run_rounds(work: Workspace, scratch: Scratch, max_fill: int) -> Iterator[None]:
    for _ in range(_MAX_ROUNDS):
        before = work.removed
        if work.hopeless or before == work.lines:
            break
        yield
        run_round(work, scratch, max_fill)
        if not _earns_a_round(work, before):
            break


def _earns_a_round(work: Workspace, before: int) -> bool:
    """A round over a large LP costs more, and so asks for more progress."""
    left = work.lines - before
    return work.removed - before > left * min(0.15, 0.003 + left * 1e-6)


def _reduced_lp(work: Workspace, rows: NDArray, columns: NDArray, entries: int) -> Lp:
    start = np.zeros(len(columns) + 1, np.int32)
    index, value = np.empty(entries, np.int32), np.empty(entries)
    arrays = Matrix(start=start, index=index, value=value)
    extract(work, rows.astype(np.int32), columns.astype(np.int32), arrays)
    matrix = csc_array((value, index, start), shape=(len(rows), len(columns)))
    lower, upper = work.lower, work.upper
    return Lp(work.cost[columns], matrix, lower[rows], upper[rows], lower[columns], upper[columns])


def _is_representable(lp: Lp) -> bool:
    """A long chain of substitutions can push a cost or a bound out of range."""
    lower, upper = lp.bounds()
    return bool((abs(lp.cost) < _HUGE).all() and ((lower < _HUGE) & (upper > -_HUGE)).all())
