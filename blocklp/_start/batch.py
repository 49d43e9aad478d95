"""A run of consecutive pieces: the unit of work for a thread or a cluster's worker."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._control import SLICE, UNLIMITED
from blocklp._lp import AT_LOWER, BASIC
from blocklp._start.piece_data import PieceArrays
from blocklp._start.pieces import Pieces, prepare_pieces, solve_pieces, write_statuses

ANSWER_FIELDS = "outcome", "height", "slope", "wall_height", "wall_slope"


@dataclass(frozen=True)
class Answers:
    """The pieces' cuts and walls at one estimate, laid out as in `Pieces`."""

    outcome: NDArray[np.int8]
    height: NDArray[np.float64]
    slope: NDArray[np.float64]
    wall_height: NDArray[np.float64]
    wall_slope: NDArray[np.float64]
    iterations: int
    work: int

    @classmethod
    def joined(cls, parts: list[Answers]) -> Answers:
        arrays = (np.concatenate([getattr(p, name) for p in parts]) for name in ANSWER_FIELDS)
        counts = sum(p.iterations for p in parts), sum(p.work for p in parts)
        return cls(*arrays, *counts)  # type: ignore[call-arg, arg-type]


@dataclass(frozen=True)
class BatchData:
    fields: dict[str, Any]  # of a `PieceArrays`
    start_status: NDArray[np.int8]
    primal_tolerance: float
    dual_tolerance: float


class Batch:
    def __init__(self, data: BatchData) -> None:
        fields = {
            name: np.require(value, requirements="CW") if np.ndim(value) else value
            for name, value in data.fields.items()
        }
        self.pieces = Pieces(
            arrays=PieceArrays(**fields),
            start_status=np.require(data.start_status, requirements="CW"),
            primal_tolerance=data.primal_tolerance,
            dual_tolerance=data.dual_tolerance,
        )
        prepare_pieces(self.pieces)

    def solve(
        self,
        estimate: NDArray[np.float64],
        pivots_allowed: Callable[[int], int] = lambda made: UNLIMITED,
    ) -> Answers | None:
        """Between slices, `pivots_allowed` hears of new pivots; a negative answer gives None."""
        pieces = self.pieces
        first_iterations, first_work = pieces.iterations, pieces.work
        allowed, done = pivots_allowed(0), False
        while allowed >= 0 and not done:
            before = pieces.iterations
            done = solve_pieces(pieces, estimate, SLICE, allowed)
            stuck = allowed == 0 and not done
            allowed = pivots_allowed(pieces.iterations - before)
            allowed = -1 if stuck else allowed
        if not done:
            return None
        arrays = (getattr(pieces, name).copy() for name in ANSWER_FIELDS)
        counts = pieces.iterations - first_iterations, pieces.work - first_work
        return Answers(*arrays, *counts)  # type: ignore[call-arg, arg-type]

    def statuses(self) -> NDArray[np.int8]:
        """By the pieces' variables. A piece that was not reached has its logical basis."""
        status = logical_statuses(self.pieces.arrays.first_variable, self.pieces.arrays.row_count)
        write_statuses(self.pieces, status)
        return status


def logical_statuses(first: NDArray[np.int32], rows: NDArray[np.int32]) -> NDArray[np.int8]:
    counts = np.column_stack((np.diff(first) - rows, rows)).ravel()
    return np.repeat(np.tile(np.array([AT_LOWER, BASIC], np.int8), len(rows)), counts)
