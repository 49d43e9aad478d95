"""The Newton equations of one LP: their memory, their regularisation, and solves with them.

The method reaches its vectors only through a `System`, whose parts may be on threads or on a
cluster. Of `state` and of a step, it may read only the scalars.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from blocklp._cholesky.assembly import Assembly, assembly_tree, column_ranks
from blocklp._cholesky.factor import Factor
from blocklp._cholesky.panels import Panels, factor_bytes, lay_out
from blocklp._cholesky.parts import add_copies, first_copy, refresh_copies, split, with_copies
from blocklp._cholesky.solves import through_top
from blocklp._cholesky.tree import Tree, inverse
from blocklp._jit import Floats, Ints, checkpoint_after_pass, kernel
from blocklp._starts.interior import measures, newton
from blocklp._starts.interior.aims import CENTRE, OPTIMUM, Aim
from blocklp._starts.interior.analysis import Analysis
from blocklp._starts.interior.layout import laid_out
from blocklp._starts.interior.lengths import NO_LIMIT, sum_up_direction
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.state import Point, State, Step
from blocklp._team import Team

# Rounding spoils the primal equations unless the columns are regularised, and the dual ones unless
# the rows are; but each remedy spoils the other side. So their product is fixed, and their ratio
# follows the misses. The columns' share is relative to the size of y over that of x.
_FIRST_PRIMAL, _PRIMAL_RANGE, _PRODUCT = 1e-10, (1e-20, 1e-4), 1e-25
_TOLERATED_RESIDUAL = 1e-3  # of the complementarity; a larger one moves the primal regularisation
_FASTEST_CHANGE = 100.0
_FAR_STIFFNESS, _FREE_STIFFNESS = 1e-4, 1e-3  # as shares of that of a bound at zero
_EARLY_ROW, _MOST_EARLY_ROW = 1e-15, 1e9  # a rounding error; a multiple of the rows' regularisation
_FIRST_DUAL = 1e-8  # for the least squares problems of the first point
_LEAST_SHARE = 2.5e5  # of a solve's work, for each thread; less would not repay waking it

Value = TypeVar("Value")
Pair = tuple[float, ...]  # its s and z, and their changes


def system_bytes(form: Standard, analysis: Analysis) -> int:
    """The factor, its terms, the sorted form, the iterates, and the scratch of setting up."""
    variables, pairs = len(form.cost), len(form.lower) + len(form.upper)
    vectors = 14 * variables + 17 * pairs + 20 * analysis.graph.line_count
    return factor_bytes(analysis.tree) + 16 * analysis.terms + 20 * form.matrix.nnz + 8 * vectors


class System:
    def __init__(self, form: Standard, analysis: Analysis, team: Team) -> None:
        tree, first_column = self._split(analysis.tree)
        panels = lay_out(analysis.graph, tree)
        parts = with_copies(panels, first_column)
        checkpoint_after_pass(form.matrix.nnz)
        assembly = cache(partial(assembly_tree, panels, tree.parent))
        self.layout = laid_out(
            form, analysis, inverse(tree.order), parts, lambda: column_ranks(assembly()), team
        )
        checkpoint_after_pass(form.matrix.nnz)
        state = self.state = self.layout.state
        self._factor = self._new_factor(panels, assembly(), team)
        self._shift, self._nodes, self._top = self._factor.shift, state.nodes, parts.count - 1
        stored = np.diff(panels.value_start[parts.first_panel])
        self._team, self._shares = team, _shared_out(state, stored, team.size)
        self._primal_regularisation = _FIRST_PRIMAL
        self.form, self.pairs, self.solves = form, len(state.bound), 0

    def _split(self, tree: Tree) -> tuple[Tree, Ints]:
        return split(tree)

    def _new_factor(self, panels: Panels, assembly: Assembly, team: Team) -> Factor:
        state = self.state
        return Factor(panels, state.parts, assembly, self.layout.terms, state.theta, team)

    def each(self, function: Callable[..., Value], *arguments: Any) -> list[Value]:
        """Call `function(system, *arguments)` in each process, on the vectors that it holds."""
        return [function(self, *arguments)]

    def read(self, vectors: Point | Step, name: str) -> Floats:
        """A whole x, y, s or z, in the form's order."""
        own, layout = getattr(vectors, name), self.layout
        if name == "y":
            return own[layout.row_slot]
        values = np.empty(len(own))
        values[layout.variables if name == "x" else layout.pairs] = own
        return values

    def write(self, point: Point, name: str, values: Floats) -> None:
        layout = self.layout
        if name == "y":
            point.y[layout.row_slot] = values
            refresh_copies(self.state.parts, point.y)
        else:
            getattr(point, name)[:] = values[layout.variables if name == "x" else layout.pairs]

    def checkpoint(self, point: Point, step: Step, centre: Point | None) -> None:
        """`point` has just been measured, and no other but `centre` is wanted any more."""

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
        copies = state.parts.first_slot - state.parts.first_column
        state.theta[:], self._shift[:] = 1.0, _FIRST_DUAL
        self._shift[state.kept_slot - np.repeat(copies[:-1], np.diff(state.first_kept))] = -1.0
        return self._factor.compute()

    def factor_at(self, point: Point, mu: float) -> Iterator[int]:
        """`point` has just been measured."""
        state = self.state
        primal = self._primal_regularisation * (1 + state.largest_y) / (1 + state.largest_x)
        find_theta(state, self._top, point, primal, mu)
        return self._factor_weighted(point, primal, mu)

    def _factor_weighted(self, point: Point, primal: float, mu: float) -> Iterator[int]:
        """The top has its Θ."""
        arguments = self.state, point, self._shift, primal, _PRODUCT / primal, mu
        self._team.run(_weigh, self._shares, *arguments)
        return self._factor.compute()

    def balance_regularisation(self, primal_step: float, dual_step: float) -> None:
        """Move the regularisation so that steps miss the primal and dual equations alike."""
        state = self.state
        primal, dual = (
            state.primal_regularisation_residual / max(primal_step, 0.1),
            state.dual_regularisation_residual / max(dual_step, 0.1),
        )
        if max(primal, dual) > _TOLERATED_RESIDUAL * state.complementarity:
            change = min(
                2 * (max(primal, dual) / max(min(primal, dual), 1e-300)) ** 0.5, _FASTEST_CHANGE
            )
            wanted = self._primal_regularisation * (change if primal > dual else 1 / change)
            self._primal_regularisation = min(max(wanted, _PRIMAL_RANGE[0]), _PRIMAL_RANGE[1])

    def find_correction(self, point: Point, step: Step, aim: Aim) -> None:
        """Answer the aim, and what `step` leaves unmet."""
        self._towards_top(point, step, aim)
        through_top(self._factor.numbers, self._nodes)
        self._back_from_top(point, step, aim)
        self.solves += 1

    def _towards_top(self, point: Point, step: Step, aim: Aim) -> None:
        arguments = self.state, self._factor.numbers, point, step, aim
        self._team.run(newton.towards_top, self._shares, *arguments)

    def _back_from_top(self, point: Point, step: Step, aim: Aim) -> None:
        arguments = self.state, self._factor.numbers, point, step, aim
        self._team.run(newton.back_from_top, self._shares, *arguments)
        if aim.kind in (OPTIMUM, CENTRE):
            sum_up_direction(self.state, step)

    def add_correction(self, point: Point, step: Step, primal: float, dual: float) -> None:
        """Add these shares of the correction's primal and dual parts."""
        self._team.run(newton.add_correction, self._shares, self.state, point, step, primal, dual)
        sum_up_direction(self.state, step)

    def blockers(self, point: Point, step: Step) -> list[Pair]:
        """The pairs that limit the primal and the dual step. Each is empty if there is none."""
        limits = (step.primal_limit, step.primal_blocker), (step.dual_limit, step.dual_blocker)
        vectors = point.s, point.z, step.s, step.z
        return [
            tuple(float(vector[at]) for vector in vectors)
            if limit < NO_LIMIT and len(point.s)
            else ()
            for limit, at in limits
        ]

    def move(self, point: Point, step: Step, primal: float, dual: float, out: Point) -> None:
        """Write the point after steps of these lengths, and measure it."""
        state, arguments = self.state, (point, step, primal, dual, out)
        measures.move(state, self._top, *arguments)
        self._team.run(measures.move_and_measure, self._shares, state, *arguments)
        self._join_residuals()
        measures.finish_measuring(state, out)

    def _join_residuals(self) -> None:
        add_copies(self.state.parts, self.state.primal_residual)

    def measure(self, point: Point, step: Step) -> None:
        """For a point that no step has led to."""
        self.move(point, step, 0.0, 0.0, point)


def _shared_out(state: State, stored: np.ndarray, threads: int) -> list[Ints]:
    """Runs of parts with about equal work. The top's passes go to the first, its solve to none."""
    work = 12.0 * np.diff(state.first_pair) + 3 * np.diff(
        state.columns.first_entry[state.columns.first_run]
    )
    work += 3 * np.diff(state.stretches.start[state.first_stretch])
    work[:-1] += 1.5 * stored[:-1]
    parts = np.roll(np.arange(len(work), dtype=np.int32), 1)
    count = max(1, min(threads, len(work), int(work.sum() / _LEAST_SHARE)))
    middles = np.cumsum(work[parts]) - work[parts] / 2
    return np.split(parts, np.searchsorted(middles, work.sum() * np.arange(1, count) / count))


@kernel
def _weigh(
    share: Ints, state: State, point: Point, shift: Floats, primal: float, dual: float, mu: float
) -> None:
    """Θ, which the top has already, and the diagonal of the nodes."""
    parts, stretches = state.parts, state.stretches
    for part in share:
        if part < parts.count - 1:
            find_theta(state, part, point, primal, mu)
        ahead, copies = parts.first_slot[part] - parts.first_column[part], first_copy(parts, part)
        shift[parts.first_column[part] : parts.first_column[part + 1]].fill(dual)
        for k in range(state.first_kept[part], state.first_kept[part + 1]):
            shift[state.kept_slot[k] - ahead] = -1.0 / state.theta[state.kept[k]]
        # A row that goes before a kept column gets the rounding error that it would have had after
        # it. A smaller pivot would drown the column's own.
        for k in range(state.first_stretch[part], state.first_stretch[part + 1]):
            theta, end = state.theta[state.stretch_variable[k]], min(state.stretch_slot[k], copies)
            for at in range(stretches.start[k], stretches.start[k + 1]):
                if stretches.index[at] < end:
                    noise = _EARLY_ROW * theta * stretches.value[at] ** 2
                    shift[stretches.index[at] - ahead] += min(noise, _MOST_EARLY_ROW * dual)


@kernel
def find_theta(state: State, part: int, point: Point, primal: float, mu: float) -> None:
    first, bounded = state.first_variable[part], state.bounded[part]
    s = point.s[state.first_pair[part] : state.first_pair[part + 1]]
    z = point.z[state.first_pair[part] :]
    theta, x = state.theta[first : state.first_variable[part + 1]], point.x[first:]
    for j in range(bounded):
        theta[j] = z[j] / s[j]
    for j in range(len(s) - bounded):
        theta[j] += z[bounded + j] / s[bounded + j]
    theta[bounded:].fill(0.0)
    for j in range(len(theta)):
        least = mu * (_FAR_STIFFNESS if j < bounded else _FREE_STIFFNESS)
        size = (1.0 + abs(x[j])) * (1.0 + abs(x[j]))
        theta[j] = size / (max(theta[j] * size, least) + primal * size)
