"""A run of consecutive subproblems: the unit of work for a thread or a cluster's worker."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._control import UNLIMITED
from blocklp._lp import AT_LOWER, BASIC
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._starts.blocks.subproblems.data import SubproblemArrays
from blocklp._starts.blocks.subproblems.solving import (
    Subproblems,
    prepare_subproblems,
    read_statuses,
    solve_subproblems,
    write_statuses,
)
from blocklp._structure.hierarchy import PLUS
from blocklp._work.prices import SLICE

FIRST_EFFORT = 400  # less would repeat easy major iterations; more would keep the planner waiting


class Question(NamedTuple):
    point: NDArray[np.float64]
    rewind: NDArray[np.int32] | None = None  # by subproblem: the iteration to go back to
    effort: int = FIRST_EFFORT  # the work that a subproblem may do, for each of its entries


class Answers(NamedTuple):
    """Optimality and feasibility cuts at one trial point, laid out as in `Subproblems`."""

    outcome: NDArray[np.int8]
    height: NDArray[np.float64]
    slope: NDArray[np.float64]
    feasibility_height: NDArray[np.float64]
    feasibility_slope: NDArray[np.float64]
    # The infeasible subproblems' rays, by their nonzeros, numbered across all the subproblems.
    proof_indices: NDArray[np.intp]
    proof_values: NDArray[np.float64]
    # Improving rays that were met for the first time, as their nonzeros among the model's columns.
    descent_columns: NDArray[np.int32]
    descent_values: NDArray[np.float64]
    iterations: int
    work: int
    major: int

    def proof_of(self, first: int, end: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The ray of the subproblem whose variables run from `first` to `end`."""
        part = slice(*np.searchsorted(self.proof_indices, (first, end)))
        return self.proof_indices[part].copy(), self.proof_values[part].copy()

    @classmethod
    def joined(cls, parts: list[Answers]) -> Answers:
        *arrays, iterations, work, majors = zip(*parts, strict=True)
        return cls._make((*map(np.concatenate, arrays), sum(iterations), sum(work), majors[0]))


@dataclass(frozen=True)
class BatchData:
    first_subproblem: int
    first_variable: int
    fields: dict[str, Any]  # of a `SubproblemArrays`
    start_status: NDArray[np.int8]
    variable: NDArray[np.int32]  # the model's, for each of the subproblems'
    primal_tolerance: float
    dual_tolerance: float

    def logical_statuses(self) -> NDArray[np.int8]:
        rows = self.fields["row_count"]
        counts = np.column_stack((np.diff(self.fields["first_variable"]) - rows, rows)).ravel()
        return np.repeat(np.tile(np.array([AT_LOWER, BASIC], np.int8), len(rows)), counts)


class Batch:
    def __init__(self, data: BatchData) -> None:
        self._data = data
        self.subproblems = Subproblems(
            arrays=SubproblemArrays(**data.fields),
            start_status=data.start_status,
            primal_tolerance=data.primal_tolerance,
            dual_tolerance=data.dual_tolerance,
        )
        prepare_subproblems(self.subproblems)
        self._status = data.logical_statuses()
        self._majors = 0
        # Under PLUS, by major iteration: the variables whose status it changed, and what they were
        # before.
        self._changes: list[tuple[NDArray[np.intp], NDArray[np.int8]]] = []

    def solve(
        self, question: Question, pivots_allowed: Callable[[int], int] = lambda made: UNLIMITED
    ) -> Answers | None:
        """Between slices, `pivots_allowed` hears of new pivots; a negative answer gives None."""
        subs = self.subproblems
        if question.rewind is not None:
            self._rewind(question.rewind[self._data.first_subproblem :])
        subs.effort = question.effort
        first_iterations, first_work = subs.iterations, subs.work
        allowed, done = pivots_allowed(0), False
        while allowed >= 0 and not done:
            before = subs.iterations
            done = solve_subproblems(subs, question.point, SLICE, allowed)
            allowed = pivots_allowed(subs.iterations - before) if allowed else -1
        if not done:
            return None
        if subs.arrays.sign == PLUS:
            old = self._status.copy()
            changed = np.flatnonzero(self.statuses() != old)
            self._changes.append((changed, old[changed]))
        self._majors += 1
        arrays = (
            subs.outcome,
            subs.height,
            subs.slope,
            subs.feasibility_height,
            subs.feasibility_slope,
        )
        counts = subs.iterations - first_iterations, subs.work - first_work, self._majors - 1
        rays = *self._take_proofs(), *self._take_descents()
        return Answers._make((*map(np.array, arrays), *rays, *counts))

    def _take_proofs(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        proof = self.subproblems.proof
        indices = np.flatnonzero(proof if (self.subproblems.outcome == INFEASIBLE).any() else [])
        values, proof[indices] = proof[indices], 0.0
        return self._data.first_variable + indices, values

    def _take_descents(self) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        descent = self.subproblems.descent
        indices = np.flatnonzero(descent)
        values, descent[indices] = descent[indices], 0.0
        return self._data.variable[indices], values

    def _rewind(self, majors: NDArray[np.int32]) -> None:
        status, first = self._status.copy(), self.subproblems.arrays.first_variable
        for undone in range(self._majors - 1, 0, -1):
            changed, old = self._changes[undone]
            wanted = majors[np.searchsorted(first, changed, "right") - 1] < undone
            status[changed[wanted]] = old[wanted]
        read_statuses(self.subproblems, status)

    def statuses(self) -> NDArray[np.int8]:
        """By the subproblems' variables. One that was not reached has its logical basis."""
        write_statuses(self.subproblems, self._status)
        return self._status
