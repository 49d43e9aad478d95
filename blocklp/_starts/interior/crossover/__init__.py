"""Crossover: from a point near the optimal face to a basis near an optimal one."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csc_array, hstack, identity

from blocklp._engine import Engine
from blocklp._factor.basis import Factor, btran, ftran
from blocklp._lp import AT_LOWER, AT_UPPER, BASIC
from blocklp._simplex.driver import restart
from blocklp._simplex.exchange import install_basis
from blocklp._simplex.state import AUTO
from blocklp._sparse import Vector, list_nonzeros
from blocklp._starts.interior.crossover.face import Face
from blocklp._starts.interior.crossover.finish import make_feasible
from blocklp._starts.interior.crossover.sides import Array, Mask, split
from blocklp._starts.interior.crossover.spanning import independent

LEAST_WEIGHT = 1e-2  # a lower one keeps more small values out of the basis, and causes more fill
LEAST_MOTION = 1e-9  # a variable that the pushes would move less than this is left out of them
OVERSHOOT = 0.01  # of a bound, in tolerances; more allows larger pivots, and leaves larger errors


def cross_over(engine: Engine, x: Array, row_duals: Array, reduced_costs: Array) -> Iterator[int]:
    """Give `engine` a basis from any point of its LP, yielding counted work on the way."""
    crossing = _Crossing(engine, x, row_duals, reduced_costs)
    yield from crossing.choose_basis()
    yield from crossing.push_duals()
    yield from crossing.push_primals()
    crossing.hand_over()
    yield from make_feasible(engine.simplex, crossing.matrix @ crossing.primal.value)


def _weights(room: Array) -> Array:
    """A basic variable that is far from its bounds seldom stops a push."""
    usual = room[(room > 0.0) & (room < np.inf)]
    scale = np.median(usual) if len(usual) else 1.0
    return np.maximum(np.minimum(room, scale) / scale, LEAST_WEIGHT)


class _Crossing:
    def __init__(self, engine: Engine, x: Array, row_duals: Array, reduced_costs: Array) -> None:
        self.engine, self.simplex, arranged = engine, engine.simplex, engine.arranged
        columns, self.column_count = arranged.columns, arranged.column_count
        shape = columns.width, columns.line_count
        self.matrix = csc_array((columns.value, columns.index, columns.start), shape=shape)
        with np.errstate(over="ignore", invalid="ignore"):
            values = arranged.inward(np.concatenate((x, engine.lp.matrix @ x))) / arranged.scale
            prices = arranged.inward(np.concatenate((reduced_costs, row_duals))) * arranged.scale
            self.primal, self.dual = split(arranged, values, prices * arranged.cost_scale)
        self.is_basic = np.zeros(columns.line_count, bool)
        self.random = np.random.default_rng(0)

    def choose_basis(self) -> Iterator[int]:
        inner = np.flatnonzero(self.primal.lower < self.primal.upper)
        weighted = self.matrix[:, inner].tocsr()
        weighted.data *= _weights(self.primal.room[inner])[weighted.indices]
        rows, chosen, work = independent(weighted)
        self.is_basic[self.column_count :] = True
        self.is_basic[self.column_count + rows] = False
        self.is_basic[inner[chosen]] = True
        yield work

    def push_duals(self) -> Iterator[int]:
        simplex, n = self.simplex, self.column_count
        if not (self.is_basic & (self.dual.value != 0.0)).any():
            return
        yield self._factor()
        is_waiting = self.is_basic & (self.dual.value != 0.0)
        motion = self.matrix.T @ self._solve(btran, self._mixture(is_waiting)[simplex.basic])
        is_nonbasic = ~self.is_basic
        members = np.flatnonzero(is_waiting | (is_nonbasic & (np.abs(motion) > LEAST_MOTION)))
        system = hstack((identity(n, format="csc"), self.matrix[:, :n].T.tocsc()), format="csc")
        face = Face(self.dual, members, csc_array(system[:, members]))
        tolerances = OVERSHOOT * simplex.dual_tolerance, simplex.primal_tolerance
        yield from face.push(is_nonbasic, is_waiting, tolerances, simplex)
        self.is_basic = ~is_nonbasic

    def push_primals(self) -> Iterator[int]:
        simplex, is_inside = self.simplex, self.primal.room > 0.0
        if not (is_inside & ~self.is_basic).any():
            return
        yield self._factor()
        is_waiting = is_inside & ~self.is_basic
        motion = self._solve(ftran, self.matrix @ self._mixture(is_waiting))
        is_member = is_waiting.copy()
        is_member[simplex.basic[np.abs(motion) > LEAST_MOTION]] = True
        members = np.flatnonzero(is_member)
        face = Face(self.primal, members, self.matrix[:, members])
        tolerances = OVERSHOOT * simplex.primal_tolerance, simplex.dual_tolerance
        yield from face.push(self.is_basic, is_waiting, tolerances, simplex)

    def hand_over(self) -> None:
        simplex, x = self.simplex, self.primal.value
        nearer = np.where(simplex.true_upper - x < x - simplex.true_lower, AT_UPPER, AT_LOWER)
        simplex.status[:] = np.where(self.is_basic, BASIC, nearer)
        simplex.value[:] = 0.0
        restart(simplex, False, False, True)
        self.engine.has_basis, simplex.is_cold, simplex.method = True, False, AUTO

    def _factor(self) -> int:
        simplex, before = self.simplex, self.simplex.factor.reinversion_work
        simplex.status[:] = np.where(self.is_basic, BASIC, AT_LOWER)
        install_basis(simplex)
        self.is_basic = simplex.status == BASIC
        return simplex.factor.reinversion_work - before

    def _solve(self, solve: Callable[[Factor, Vector, bool], None], dense: Array) -> Array:
        vector = self.simplex.spare
        vector.value[:] = dense
        list_nonzeros(vector, len(dense))
        solve(self.simplex.factor, vector, False)
        return vector.value.copy()

    def _mixture(self, is_included: Mask) -> Array:
        """Weights that almost surely let no two directions cancel."""
        return is_included * self.random.uniform(1.0, 2.0, len(is_included))
