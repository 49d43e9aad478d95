"""A run of consecutive pieces: the unit of work for a thread or a cluster's worker."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._control import SLICE, UNLIMITED
from blocklp._lp import AT_LOWER, BASIC
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._starts.blocks.pieces.data import PieceArrays
from blocklp._starts.blocks.pieces.solving import (
    Pieces,
    prepare_pieces,
    read_statuses,
    solve_pieces,
    write_statuses,
)
from blocklp._structure.hierarchy import PLUS

FIRST_EFFORT = 400  # less would repeat easy rounds; more would keep the planner waiting


class Question(NamedTuple):
    estimate: NDArray[np.float64]
    rewind: NDArray[np.int32] | None = None  # by piece: the round whose basis it starts from
    effort: int = FIRST_EFFORT  # the work that a piece may do, for each of its entries


class Answers(NamedTuple):
    """The pieces' cuts and walls at one estimate, laid out as in `Pieces`."""

    outcome: NDArray[np.int8]
    height: NDArray[np.float64]
    slope: NDArray[np.float64]
    wall_height: NDArray[np.float64]
    wall_slope: NDArray[np.float64]
    # The infeasible pieces' rays, as their nonzeros' places among all the pieces' variables.
    proof_places: NDArray[np.intp]
    proof_values: NDArray[np.float64]
    # Improving rays that were met for the first time, as their nonzeros among the model's columns.
    descent_columns: NDArray[np.int32]
    descent_values: NDArray[np.float64]
    iterations: int
    work: int
    round: int

    def proof_of(self, first: int, end: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The ray of the piece whose variables run from `first` to `end`."""
        part = slice(*np.searchsorted(self.proof_places, (first, end)))
        return self.proof_places[part].copy(), self.proof_values[part].copy()

    @classmethod
    def joined(cls, parts: list[Answers]) -> Answers:
        *arrays, iterations, work, rounds = zip(*parts, strict=True)
        return cls._make((*map(np.concatenate, arrays), sum(iterations), sum(work), rounds[0]))


@dataclass(frozen=True)
class BatchData:
    first_piece: int
    first_variable: int
    fields: dict[str, Any]  # of a `PieceArrays`
    start_status: NDArray[np.int8]
    variable: NDArray[np.int32]  # the model's, for each of the pieces'
    primal_tolerance: float
    dual_tolerance: float

    def logical_statuses(self) -> NDArray[np.int8]:
        rows = self.fields["row_count"]
        counts = np.column_stack((np.diff(self.fields["first_variable"]) - rows, rows)).ravel()
        return np.repeat(np.tile(np.array([AT_LOWER, BASIC], np.int8), len(rows)), counts)


class Batch:
    def __init__(self, data: BatchData) -> None:
        self._data = data
        self.pieces = Pieces(
            arrays=PieceArrays(**data.fields),
            start_status=data.start_status,
            primal_tolerance=data.primal_tolerance,
            dual_tolerance=data.dual_tolerance,
        )
        prepare_pieces(self.pieces)
        self._status = data.logical_statuses()
        self._rounds = 0
        # Under PLUS, by round: the variables whose status it changed, and what they were before.
        self._changes: list[tuple[NDArray[np.intp], NDArray[np.int8]]] = []

    def solve(
        self, question: Question, pivots_allowed: Callable[[int], int] = lambda made: UNLIMITED
    ) -> Answers | None:
        """Between slices, `pivots_allowed` hears of new pivots; a negative answer gives None."""
        pieces = self.pieces
        if question.rewind is not None:
            self._rewind(question.rewind[self._data.first_piece :])
        pieces.effort = question.effort
        first_iterations, first_work = pieces.iterations, pieces.work
        allowed, done = pivots_allowed(0), False
        while allowed >= 0 and not done:
            before = pieces.iterations
            done = solve_pieces(pieces, question.estimate, SLICE, allowed)
            allowed = pivots_allowed(pieces.iterations - before) if allowed else -1
        if not done:
            return None
        if pieces.arrays.sign == PLUS:
            old = self._status.copy()
            changed = np.flatnonzero(self.statuses() != old)
            self._changes.append((changed, old[changed]))
        self._rounds += 1
        arrays = pieces.outcome, pieces.height, pieces.slope, pieces.wall_height, pieces.wall_slope
        counts = pieces.iterations - first_iterations, pieces.work - first_work, self._rounds - 1
        rays = *self._take_proofs(), *self._take_descents()
        return Answers._make((*map(np.array, arrays), *rays, *counts))

    def _take_proofs(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        proof = self.pieces.proof
        places = np.flatnonzero(proof if (self.pieces.outcome == INFEASIBLE).any() else [])
        values, proof[places] = proof[places], 0.0
        return self._data.first_variable + places, values

    def _take_descents(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        descent = self.pieces.descent
        places = np.flatnonzero(descent)
        values, descent[places] = descent[places], 0.0
        return self._data.variable[places], values

    def _rewind(self, rounds: NDArray[np.int32]) -> None:
        status, first = self._status.copy(), self.pieces.arrays.first_variable
        for undone in range(self._rounds - 1, 0, -1):
            changed, old = self._changes[undone]
            wanted = rounds[np.searchsorted(first, changed, "right") - 1] < undone
            status[changed[wanted]] = old[wanted]
        read_statuses(self.pieces, status)

    def statuses(self) -> NDArray[np.int8]:
        """By the pieces' variables. A piece that was not reached has its logical basis."""
        write_statuses(self.pieces, self._status)
        return self._status
