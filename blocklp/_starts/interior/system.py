"""The Newton equations of one LP: their memory, their regularisation, and solves with them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from blocklp._cholesky.factor import Factor
from blocklp._cholesky.panels import lay_out, layout_bytes
from blocklp._cholesky.tree import inverse
from blocklp._jit import Floats, kernel
from blocklp._sparse import Matrix
from blocklp._starts.interior.analysis import Analysis
from blocklp._starts.interior.newton import add_correction, gather_right_side, spread_solution
from blocklp._starts.interior.reduced import reduced_terms
from blocklp._starts.interior.standard import Standard, sorted_by_rows
from blocklp._starts.interior.state import Point, State, Step

# Rounding spoils the primal equations unless the columns are regularised, and the dual ones unless
# the rows are; but each remedy spoils the other side. So their product is fixed, and their ratio
# follows the misses. The columns' share is relative to the size of y over that of x.
_FIRST_PRIMAL, _PRIMAL_RANGE, _PRODUCT = 1e-10, (1e-20, 1e-4), 1e-25
_TOLERATED_LEAK = 1e-3  # of the complementarity; a larger one moves the primal regularisation
_FASTEST_CHANGE = 100.0
_FAR_STIFFNESS, _FREE_STIFFNESS = 1e-4, 1e-3  # as shares of that of a bound at zero
_EARLY_ROW, _MOST_EARLY_ROW = 1e-15, 1e9  # a rounding error; a multiple of the rows' regularisation
_FIRST_DUAL = 1e-8  # for the least squares problems of the first point


def system_bytes(form: Standard, analysis: Analysis) -> int:
    """The factor, its terms, the sorted form, the iterates, and the scratch of setting up."""
    variables, pairs = len(form.cost), len(form.lower) + len(form.upper)
    vectors = 14 * variables + 16 * pairs + 20 * analysis.graph.line_count
    return layout_bytes(analysis.tree) + 16 * analysis.terms + 20 * form.matrix.nnz + 8 * vectors


class System:
    def __init__(self, form: Standard, analysis: Analysis, threads: int) -> None:
        place, (rows, columns) = inverse(analysis.tree.order), form.matrix.shape
        self.row_node = place[:rows]
        form, was = sorted_by_rows(form, self.row_node)
        self.form, node_of = form, np.full(columns, -1, np.int32)
        node_of[analysis.kept] = place[rows:]
        node_of = node_of[was]
        matrix = Matrix(line_count=columns, width=len(place), value=form.matrix.data)
        matrix.start, matrix.index = form.matrix.indptr.astype(np.int32), place[form.matrix.indices]
        state = self.state = State(matrix=matrix, cost=form.cost, theta=np.ones(columns + 1))
        state.kept = np.flatnonzero(node_of >= 0).astype(np.int32)
        state.kept_node = node_of[state.kept]
        state.bound = np.concatenate((form.lower, -form.upper))
        state.bounded, state.boxed = len(form.lower), len(form.upper)
        state.rhs, state.primal_residual, state.nodes = np.zeros((3, len(place)))
        state.rhs[self.row_node] = form.rhs
        state.dual_residual, state.change = np.zeros((2, columns))
        state.bound_residual, state.push = np.zeros((2, len(state.bound)))
        state.unmet_change = np.zeros(len(state.kept))
        terms = reduced_terms(matrix, node_of, analysis.terms)
        self._factor = Factor(lay_out(analysis.graph, analysis.tree), terms, state.theta, threads)
        self._shift, self._nodes = self._factor.shift, state.nodes
        self._primal_regularisation = _FIRST_PRIMAL
        self.solves = 0

    def new_point(self) -> Point:
        return Point(**self._vectors())

    def new_step(self) -> Step:
        return Step(**self._vectors(), unmet=np.zeros(len(self.state.kept)))

    def _vectors(self) -> dict[str, Floats]:
        state = self.state
        likes = {"x": state.cost, "y": state.rhs, "s": state.bound, "z": state.bound}
        return {name: np.zeros(len(like)) for name, like in likes.items()}

    def factor_unweighted(self) -> Iterator[int]:
        state = self.state
        state.theta[:], self._shift[:] = 1.0, _FIRST_DUAL
        state.theta[state.kept], self._shift[state.kept_node] = 0.0, -1.0
        return self._factor.compute()

    def factor_at(self, point: Point, mu: float) -> Iterator[int]:
        """`point` has just been measured."""
        state = self.state
        primal = self._primal_regularisation * (1 + state.largest_y) / (1 + state.largest_x)
        _weigh(state, point, self._shift, primal, _PRODUCT / primal, mu)
        return self._factor.compute()

    def balance_leaks(self, primal_step: float, dual_step: float) -> None:
        """Move the regularisation so that steps miss the primal and dual equations alike."""
        state = self.state
        primal, dual = (
            state.primal_leak / max(primal_step, 0.1),
            state.dual_leak / max(dual_step, 0.1),
        )
        if max(primal, dual) > _TOLERATED_LEAK * state.complementarity:
            change = min(
                2 * (max(primal, dual) / max(min(primal, dual), 1e-300)) ** 0.5, _FASTEST_CHANGE
            )
            wanted = self._primal_regularisation * (change if primal > dual else 1 / change)
            self._primal_regularisation = min(max(wanted, _PRIMAL_RANGE[0]), _PRIMAL_RANGE[1])

    def find_correction(self, step: Step, is_first: bool = False) -> None:
        """Answer `state.push` and what `step` leaves unmet; if first, the dual residual too."""
        gather_right_side(self.state, step, is_first)
        self._factor.solve(self._nodes)
        spread_solution(self.state, self._shift)
        self.solves += 1

    def add_correction(self, point: Point, step: Step, primal: float, dual: float) -> None:
        """Add these shares of the correction's primal and dual parts."""
        add_correction(self.state, point, step, primal, dual)


@kernel
def _weigh(
    state: State, point: Point, shift: Floats, primal: float, dual: float, mu: float
) -> None:
    """Θ for the short columns, and the diagonal of the nodes."""
    theta, matrix, s, z = state.theta, state.matrix, point.s, point.z
    for j in range(len(point.x)):
        stiffness, least = 0.0, mu * _FREE_STIFFNESS
        if j < state.bounded:
            stiffness, least = z[j] / s[j], mu * _FAR_STIFFNESS
        if j < state.boxed:
            stiffness += z[state.bounded + j] / s[state.bounded + j]
        size = (1.0 + abs(point.x[j])) ** 2
        theta[j] = size / (max(stiffness * size, least) + primal * size)
    shift.fill(dual)
    for k in range(len(state.kept)):
        j, node = state.kept[k], state.kept_node[k]
        # A row that goes before the column gets the rounding error that it would have had after
        # it. A smaller pivot would drown the column's own.
        for at in range(matrix.start[j], matrix.start[j + 1]):
            if matrix.index[at] < node:
                noise = _EARLY_ROW * theta[j] * matrix.value[at] ** 2
                shift[matrix.index[at]] += min(noise, _MOST_EARLY_ROW * dual)
        shift[node], theta[j] = -1.0 / theta[j], 0.0
