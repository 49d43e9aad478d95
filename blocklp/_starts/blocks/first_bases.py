"""Starting bases that subproblems of the same shape share."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._starts.blocks.master.region import Array
from blocklp._starts.blocks.subproblems.batch import Question
from blocklp._starts.blocks.subproblems.data import SubproblemData
from blocklp._starts.blocks.workers.batching import batch_data
from blocklp._starts.blocks.workers.local import LocalWorkers
from blocklp._structure.hierarchy import MINUS

COLD = -1
MOST_LEADERS = 16
SMALLEST_SAMPLE, SHORTEST_STRIDE, LONGEST_STRIDE = 8, 12, 32


def _shapes(data: SubproblemData) -> NDArray[np.int64]:
    return np.diff(data.arrays.first_variable).astype(np.int64) << 32 | data.arrays.row_count


def leader_statuses(
    data: SubproblemData, point: Array, control: Control
) -> Steps[NDArray[np.int8]]:
    """Solve the first subproblem of each common shape, and start the others from its basis."""
    arrays, first = data.arrays, data.arrays.first_variable
    status = np.full(first[-1], COLD, np.int8)
    _, leaders, kind, counts = np.unique(_shapes(data), True, True, True)
    for shape in np.argsort(-counts, kind="stable")[:MOST_LEADERS]:
        leader = int(leaders[shape])
        lengths = np.diff(arrays.line_end[first[leader] : first[leader + 1]], prepend=0)
        # A network finds a better start by itself.
        if counts[shape] > 1 and not (arrays.sign == MINUS and lengths.max(initial=0) <= 2):
            data_of_one = batch_data(data, leader, leader + 1, status, control)
            workers = LocalWorkers([data_of_one], 1, control)
            yield from workers.answer_in_full(Question(point))
            basis = workers.finish()
            for start in first[:-1][kind == shape].tolist():
                status[start : start + len(basis)] = basis
    return status


def sample_of(data: SubproblemData) -> NDArray[np.int64] | None:
    """One scenario from each run of them, if a sample can stand for all."""
    arrays, shapes = data.arrays, _shapes(data)
    touches = np.bincount(arrays.link)
    if arrays.sign == MINUS or not touches.any() or (shapes != shapes[0]).mean() > 0.1:
        return None
    stride = min(int(touches[touches > 0].min()) // SMALLEST_SAMPLE, LONGEST_STRIDE)
    if stride < SHORTEST_STRIDE:
        return None
    # Scenarios are often listed as a cross product, with which a fixed stride would beat.
    runs = np.arange(len(shapes) // stride)
    return stride * runs + (stride * (runs * 0.6180339887 % 1)).astype(np.int64)


def sample_statuses(
    data: SubproblemData, chosen: NDArray[np.int64], bases: NDArray[np.int8]
) -> NDArray[np.int8]:
    """Give each subproblem the basis of the nearest sampled one, if their shapes agree."""
    first, shapes = data.arrays.first_variable, _shapes(data)
    status = np.full(first[-1], COLD, np.int8)
    parts = np.split(bases, np.cumsum(np.diff(first)[chosen])[:-1])
    nearest = np.searchsorted((chosen[1:] + chosen[:-1]) / 2, np.arange(len(shapes)))
    for subproblem in np.flatnonzero(shapes == shapes[chosen[nearest]]).tolist():
        status[first[subproblem] : first[subproblem + 1]] = parts[nearest[subproblem]]
    return status
