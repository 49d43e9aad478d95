"""Crossover: from a point near the optimal face to a basis near an optimal one."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, hstack, identity

from blocklp._engine import Engine
from blocklp._factor.basis import btran, ftran
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._simplex.driver import restart
from blocklp._simplex.state import AUTO, CHOOSING
from blocklp._sparse import as_matrix
from blocklp._starts.interior.crossover.basis import WholeBasis
from blocklp._starts.interior.crossover.face import Face
from blocklp._starts.interior.crossover.finish import make_feasible
from blocklp._starts.interior.crossover.levels import push_by_levels
from blocklp._starts.interior.crossover.sides import Array, Mask, Point, Side, scaled_point, split
from blocklp._starts.interior.crossover.spanning import Choosing, roomiest, within
from blocklp._team import Team
from blocklp._work.prices import SLICE

LEAST_MOTION = 1e-9  # a variable that the pushes would move less than this is left out of them
NOISE = 1e3  # and so is one whose motion is less than this many times its error
PASS_WORK = 60  # of rounding or of finding a face, for each variable
LEVELS_WORK = 1000  # of pushing by levels, for each entry of the face
WIDE = 2  # inner variables for each row; if the LU of more fills in, the levels thin them first
# Two passes of pushes are usual. More follow where a repair has changed the basis.
STRICT_PASSES, MOST_PASSES = 4, 8
# Of the inverse's entries. Lower limits cost factorisations, and higher ones magnify the rounding.
# The optimal basis itself may need large entries, so the pushes are given more rope.
FIRST_INVERSE, LATER_INVERSE, LAST_INVERSE = 1e8, 1e10, 1e12


def cross_over(
    engine: Engine, x: Array, row_duals: Array, reduced_costs: Array, team: Team | None = None
) -> Iterator[int]:
    """Give `engine` a basis from any point of its LP, yielding counted work on the way."""
    with closing(team or Team(1)) as team:
        crossing = _Crossing(engine, scaled_point(engine, x, row_duals, reduced_costs), team)
        yield from crossing.choose_basis()
        yield from crossing.push()
    residual = crossing.install_basis()
    del crossing
    yield from make_feasible(engine.simplex, residual)


class _Crossing:
    def __init__(self, engine: Engine, point: Point, team: Team) -> None:
        self.engine, self.simplex, arranged = engine, engine.simplex, engine.arranged
        columns, self.column_count = arranged.columns, arranged.column_count
        shape = columns.width, columns.line_count
        self.matrix = csc_array((columns.value, columns.index, columns.start), shape=shape)
        self.primal, self.dual = split(*point, arranged.lower, arranged.upper)
        self.basis = WholeBasis(engine, self.matrix)
        self.pass_work, self.team = PASS_WORK * columns.line_count, team
        self._faces: list[Face] = []

    def choose_basis(self) -> Iterator[int]:
        """As many inner variables as are independent, and logicals for the other rows."""
        inner = np.flatnonzero(self.primal.lower < self.primal.upper)
        is_wide = len(inner) > WIDE * self.simplex.row_count
        allowance = LEVELS_WORK * len(self.matrix.data) + SLICE if is_wide else np.inf
        if (choice := (yield from within(self._roomiest(inner), allowance))) is None:
            face = self._face(self.primal, inner, self.matrix[:, inner], np.ones(len(inner), bool))
            yield from self._counted(push_by_levels(face, self.team))
            self.primal.value[inner] = face.side.value
            inner = inner[face.is_basic]
            choice = yield from self._roomiest(inner)
        self.basis.is_basic[self.column_count + choice[0]] = False
        self.basis.is_basic[inner[choice[1]]] = True
        yield self.pass_work
        yield from self.basis.repair(FIRST_INVERSE, self.dual.value == 0.0)

    def _roomiest(self, members: NDArray[np.intp]) -> Choosing:
        return roomiest(as_matrix(self.matrix[:, members]), self.primal.room[members])

    def push(self) -> Iterator[int]:
        """Primal pushes come first: they bring in any inner variable that the choice has missed."""
        basis, is_inner = self.basis, self.primal.lower < self.primal.upper
        for passes in range(MOST_PASSES):
            primals, duals = self._primal_members(), None
            if passes == MOST_PASSES - 2:  # a stuck variable must not hold up the duals for good
                primals = primals[:0]
            if len(primals) == 0 or is_inner[primals].all():
                duals = self._dual_members()
                if len(primals) == len(duals) == 0:
                    return
            self.engine.free_factor()  # the pushes outdate it, and need its memory
            faces = [self._push(self.primal, primals)] if len(primals) else []
            # Faces that share no variable can both be pushed from one factor of the whole, at once.
            if duals is not None and len(duals) and not (len(primals) and is_inner[duals].any()):
                faces.append(self._push(self.dual, duals))
            yield from self._counted(self.team.abreast(faces))
            largest = LATER_INVERSE if passes < STRICT_PASSES else LAST_INVERSE
            yield from basis.repair(largest, self.dual.value == 0.0)

    def _primal_members(self) -> NDArray[np.intp]:
        """The waiting variables, and the basic ones that they move."""
        basis, basic = self.basis, self.simplex.basic
        if not (is_waiting := self.primal.is_inside & ~basis.is_basic).any():
            return np.empty(0, np.intp)
        motion, error = basis.mixture(is_waiting), np.zeros(len(is_waiting))
        motion[basic] = -basis.solve(ftran, self.matrix @ motion)
        error[basic] = basis.solve(ftran, self.matrix @ motion)
        return np.flatnonzero(_is_real(motion, error) | is_waiting)

    def _dual_members(self) -> NDArray[np.intp]:
        basis, basic = self.basis, self.simplex.basic
        if not (is_waiting := self.dual.is_inside & basis.is_basic).any():
            return np.empty(0, np.intp)
        wanted = basis.mixture(is_waiting)[basic]
        motion = self.matrix.T @ basis.solve(btran, wanted)
        error = self.matrix.T @ basis.solve(btran, motion[basic] - wanted)
        return np.flatnonzero(_is_real(motion, error) & ~basis.is_basic | is_waiting)

    def _dual_system(self, members: NDArray[np.intp]) -> csc_array:
        """The reduced costs solve [I, Aᵀ]·z = c, whose basis is the nonbasic variables."""
        n = self.column_count
        units = identity(n, format="csc")[:, members[members < n]]
        rows = self.matrix[members[members >= n] - n][:, :n]
        return csc_array(hstack((units, rows.T.tocsc()), format="csc"))

    def _push(self, side: Side, members: NDArray[np.intp]) -> Generator[int, None, None]:
        is_dual, is_basic = side is self.dual, self.basis.is_basic
        matrix = self._dual_system(members) if is_dual else self.matrix[:, members]
        face = self._face(side, members, matrix, is_basic[members] ^ is_dual)
        del matrix  # the face will replace it by a smaller one
        yield self.pass_work
        if not (yield from face.push_while_cheap(LEVELS_WORK * face.matrix.nnz)):
            yield from push_by_levels(face, self.team)
        side.value[members], is_basic[members] = face.side.value, face.is_basic ^ is_dual

    def _face(
        self, side: Side, members: NDArray[np.intp], matrix: csc_array, is_basic: Mask
    ) -> Face:
        own, other = self.simplex.primal_tolerance, self.simplex.dual_tolerance
        tolerances = (own, other) if side is self.primal else (other, own)
        self._faces.append(face := Face(side.part(members), matrix, is_basic, tolerances))
        return face

    def _counted(self, steps: Iterator[int]) -> Iterator[int]:
        """The pivots of the faces that `steps` push. Those are then dropped."""
        before = self.simplex.iterations
        for work in steps:
            self.simplex.iterations = before + sum(face.pivots for face in self._faces)
            yield work
        self._faces.clear()

    def install_basis(self) -> Array:
        """Returns how far the pushed point misses each row."""
        simplex, x = self.simplex, self.primal.value
        nearer = np.where(simplex.true_upper - x < x - simplex.true_lower, AT_UPPER, AT_LOWER)
        nearer[self.primal.is_inside] = AT_ZERO  # superbasic, if the passes have run out
        simplex.status[:] = np.where(self.basis.is_basic, BASIC, nearer)
        simplex.value[:] = np.where(simplex.status == AT_ZERO, x, 0.0)
        simplex.stage = CHOOSING  # since the basis is factored
        restart(simplex, True, True, False)
        self.engine.has_basis, simplex.is_cold, simplex.method = True, False, AUTO
        return self.matrix @ x


def _is_real(motion: Array, error: Array) -> Mask:
    """A basis with a large inverse turns rounding errors into motion. An overflow counts."""
    with np.errstate(over="ignore", invalid="ignore"):
        return ~(np.abs(motion - error) <= np.maximum(LEAST_MOTION, NOISE * np.abs(error)))
