"""A worker's system: a section of the tree, under its local copy of the border.

The copy's x and y follow the border's by the same arithmetic. What the section adds to the border's
equations is sent there, and cleared here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from blocklp._cholesky.assembly import Assembly
from blocklp._cholesky.factor import Factor
from blocklp._cholesky.fronts import block_count, block_start, entry_place
from blocklp._cholesky.panels import Panels
from blocklp._cholesky.parts import add_copies, refresh_copies
from blocklp._cholesky.solves import backward, forward
from blocklp._cholesky.tree import Tree
from blocklp._jit import Floats, kernel, listen
from blocklp._starts.interior.aims import OUTLIERS, Aim
from blocklp._starts.interior.analysis import Analysis
from blocklp._starts.interior.cluster.copies import (
    Direction,
    Twin,
    direction_of,
    measures_of,
    places_of,
)
from blocklp._starts.interior.cluster.submodels import Submodel
from blocklp._starts.interior.lengths import SHARES
from blocklp._starts.interior.state import TALLIES, Point, Step
from blocklp._starts.interior.system import System, find_theta
from blocklp._team import Team


class Section(System):
    def __init__(self, submodel: Submodel, tree: Tree, threads: int) -> None:
        found = submodel.reduction()
        super().__init__(
            submodel.form, Analysis(found.kept, found.graph, found.terms, tree), Team(threads)
        )
        self._copies = places_of(submodel.copies, submodel, self.layout)
        self._kept_copies = np.searchsorted(self.state.kept, self._copies.variables)
        self._twins: dict[int | None, Any] = {None: self.new_step()}

    def _new_factor(self, panels: Panels, assembly: Assembly, team: Team) -> Factor:
        state = self.state
        return Factor(panels, state.parts, assembly, self.layout.terms, state.theta, team, True)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        for twin in arguments:
            if isinstance(twin, Twin) and twin.number not in self._twins:
                self._twins[twin.number] = self.new_point()
        own = (self._twins[each.number] if isinstance(each, Twin) else each for each in arguments)
        return function(self, *own)

    def unweighted_front(self) -> tuple[Floats, Floats]:
        return self._front(self.factor_unweighted())

    def front(self, point: Point, primal: float, mu: float, theta: Floats) -> tuple[Floats, Floats]:
        find_theta(self.state, self._top, point, primal, mu)
        self.state.theta[self._copies.variables] = theta
        return self._front(self._factor_weighted(point, primal, mu))

    def _front(self, factorisation: Iterator[int]) -> tuple[Floats, Floats]:
        """The lower triangle of the Schur complement by rows, and each row's bulk."""
        for _ in factorisation:
            listen()
        size = len(self._copies.slots)
        triangle, bulk = np.empty(size * (size + 1) // 2), np.empty(size)
        _unblock(self._factor.last_front(), triangle, bulk)
        return triangle, bulk

    def up(self, point: Point, step: Step, aim: dict[str, float]) -> Floats:
        """Its part of the border's right side."""
        step.unmet[self._kept_copies], self._aim = 0.0, Aim(**aim)
        self._towards_top(point, step, self._aim)
        add_copies(self.state.parts, self._nodes)
        forward(self._factor.numbers, self._top, self._nodes)
        return self._nodes[self._copies.slots]

    def down(self, point: Point, step: Step, solved: Floats) -> Direction | Floats:
        """For Gondzio's corrector, the lengths that its shares allow."""
        self._nodes[self._copies.slots] = solved
        backward(self._factor.numbers, self._top, self._nodes)
        refresh_copies(self.state.parts, self._nodes)
        self._back_from_top(point, step, self._aim)
        if self._aim.kind == OUTLIERS:
            return self.state.tallies.reshape(-1, TALLIES)[:, : 2 * SHARES].min(axis=0)
        return direction_of(self, point, step)

    def corrected(self, point: Point, step: Step, primal: float, dual: float) -> Direction:
        self.add_correction(point, step, primal, dual)
        return direction_of(self, point, step)

    def moved(
        self,
        point: Point,
        step: Step,
        limits: tuple[float, float],
        lengths: tuple[float, float],
        out: Point,
    ) -> tuple[Floats, list[float]]:
        """Its part of the border's residuals, and its own measures."""
        step.primal_limit, step.dual_limit = limits
        self.move(point, step, *lengths, out)
        return self._border_residuals, measures_of(self)

    def _join_residuals(self) -> None:
        super()._join_residuals()
        residual, slots = self.state.primal_residual, self._copies.slots
        self._border_residuals, residual[slots] = residual[slots], 0.0

    def follow_border(self, point: Point, x: Floats, y: Floats) -> None:
        point.x[self._copies.variables], point.y[self._copies.row_slots] = x, y
        refresh_copies(self.state.parts, point.y)

    def saved(self, point: Point, centre: Point | None) -> list[Floats]:
        return [vector.copy() for vector in self._lasting(point, centre)]

    def restore(self, point: Point, step: Step, centre: Point | None, saved: list[Floats]) -> None:
        for vector, values in zip(self._lasting(point, centre), saved, strict=True):
            vector[:] = values
        self.measure(point, step)

    def _lasting(self, point: Point, centre: Point | None) -> list[Floats]:
        """All that one step leaves to the next, and that measuring does not find again."""
        vectors = [self.state.weight, point.x, point.y, point.s, point.z]
        return vectors if centre is None else [*vectors, centre.x, centre.y]


@kernel
def _unblock(front: Floats, triangle: Floats, bulk: Floats) -> None:
    for row in range(len(bulk)):
        bulk[row] = front[block_start(block_count(len(bulk))) + row]
        for column in range(row + 1):
            triangle[row * (row + 1) // 2 + column] = front[entry_place(row, column)]
