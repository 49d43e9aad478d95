"""Crossover: from a point near the optimal face to a basis near an optimal one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csc_array, hstack, identity

from blocklp._engine import Engine
from blocklp._factor.basis import btran, ftran
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.driver import restart
from blocklp._simplex.state import AUTO
from blocklp._starts.interior.crossover.basis import WholeBasis
from blocklp._starts.interior.crossover.face import Face
from blocklp._starts.interior.crossover.finish import make_feasible
from blocklp._starts.interior.crossover.sides import Array, Point, scaled_point, split
from blocklp._starts.interior.crossover.spanning import roomiest

LEAST_MOTION = 1e-9  # a variable that the pushes would move less than this is left out of them
PASS_WORK = 60  # of rounding or of finding a face, for each variable


def cross_over(engine: Engine, x: Array, row_duals: Array, reduced_costs: Array) -> Iterator[int]:
    """Give `engine` a basis from any point of its LP, yielding counted work on the way."""
    crossing = _Crossing(engine, scaled_point(engine, x, row_duals, reduced_costs))
    yield from crossing.choose_basis()
    yield from crossing.push_duals()
    yield from crossing.push_primals()
    crossing.install_basis()
    yield from make_feasible(engine.simplex, crossing.matrix @ crossing.primal.value)


class _Crossing:
    def __init__(self, engine: Engine, point: Point) -> None:
        self.engine, self.simplex, arranged = engine, engine.simplex, engine.arranged
        columns, self.column_count = arranged.columns, arranged.column_count
        shape = columns.width, columns.line_count
        self.matrix = csc_array((columns.value, columns.index, columns.start), shape=shape)
        self.primal, self.dual = split(*point, arranged.lower, arranged.upper)
        self.basis = WholeBasis(self.simplex, np.arange(columns.line_count) >= self.column_count)
        self.pass_work = PASS_WORK * columns.line_count

    def choose_basis(self) -> Iterator[int]:
        """As many inner variables as are independent, and logicals for the other rows."""
        inner = np.flatnonzero(self.primal.lower < self.primal.upper)
        rows, chosen, work = roomiest(self.matrix[:, inner], self.primal.room[inner])
        self.basis.is_basic[self.column_count + rows] = False
        self.basis.is_basic[inner[chosen]] = True
        yield work + self.pass_work
        yield from self.basis.repair()

    def push_duals(self) -> Iterator[int]:
        """The reduced costs solve [I, Aᵀ]·z = c, whose basis is the nonbasic variables."""
        simplex, basis, n = self.simplex, self.basis, self.column_count
        is_waiting, is_nonbasic = basis.is_basic & (self.dual.value != 0.0), ~basis.is_basic
        if not is_waiting.any():
            return
        motion = self.matrix.T @ basis.solve(btran, basis.mixture(is_waiting)[simplex.basic])
        members = np.flatnonzero(is_waiting | (is_nonbasic & ~(np.abs(motion) <= LEAST_MOTION)))
        system = hstack((identity(n, format="csc"), self.matrix[:, :n].T.tocsc()), format="csc")
        tolerances = simplex.dual_tolerance, simplex.primal_tolerance
        face = Face(self.dual, members, csc_array(system[:, members]), tolerances)
        yield self.pass_work
        yield from face.push(is_nonbasic, is_waiting, simplex)
        basis.is_basic = ~is_nonbasic

    def push_primals(self) -> Iterator[int]:
        simplex, basis, is_inside = self.simplex, self.basis, self.primal.room > 0.0
        if not (is_inside & ~basis.is_basic).any():
            return
        if not np.array_equal(basis.is_basic, simplex.status == BASIC):
            yield basis.factor()
        is_waiting = is_inside & ~basis.is_basic
        motion = basis.solve(ftran, self.matrix @ basis.mixture(is_waiting))
        is_member = is_waiting.copy()
        is_member[simplex.basic] = ~(np.abs(motion) <= LEAST_MOTION)
        members = np.flatnonzero(is_member)
        tolerances = simplex.primal_tolerance, simplex.dual_tolerance
        face = Face(self.primal, members, self.matrix[:, members], tolerances)
        yield self.pass_work
        yield from face.push(basis.is_basic, is_waiting, simplex)

    def install_basis(self) -> None:
        simplex, x = self.simplex, self.primal.value
        nearer = np.where(simplex.true_upper - x < x - simplex.true_lower, AT_UPPER, AT_LOWER)
        simplex.status[:] = np.where(self.basis.is_basic, BASIC, nearer)
        simplex.value[:] = 0.0
        restart(simplex, False, False, True)
        self.engine.has_basis, simplex.is_cold, simplex.method = True, False, AUTO
