"""Dividing the subproblems into batches, and choosing who solves them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._starts.blocks.subproblems.batch import BatchData
from blocklp._starts.blocks.subproblems.data import SubproblemData
from blocklp._starts.blocks.workers.base import Workers
from blocklp._starts.blocks.workers.local import LocalWorkers

BATCHES_PER_THREAD = 4
SMALLEST_BATCH = 2000  # variables; a smaller one is not worth handing to a thread
SUBPROBLEM_TOLERANCE = 0.1  # of the solve's, so that the joined basis passes


def new_workers(data: SubproblemData, start: NDArray[np.int8], control: Control) -> Workers:
    options = control.options
    # Only a single thread can stop at the same pivot every time.
    if options.iteration_limit is not None:
        return LocalWorkers(_batches(data, 1, start, control), 1, control)
    if options.executor is not None:
        from blocklp._dask.workers import thread_homes
        from blocklp._starts.blocks.workers.cluster import ClusterWorkers

        homes = thread_homes(options.executor, options.thread_count)
        return ClusterWorkers(_batches(data, len(homes), start, control), homes, control)
    count = 1 if options.thread_count == 1 else BATCHES_PER_THREAD * options.thread_count
    parts = _batches(data, min(count, 1 + len(start) // SMALLEST_BATCH), start, control)
    return LocalWorkers(parts, min(options.thread_count, len(parts)), control)


def _batches(
    data: SubproblemData, count: int, start: NDArray[np.int8], control: Control
) -> list[BatchData]:
    first = data.arrays.first_variable
    inner = np.searchsorted(first, np.linspace(0, first[-1], count + 1)[1:-1]).tolist()
    edges = sorted({0, *inner, len(first) - 1})
    return [batch_data(data, begin, end, start, control) for begin, end in pairwise(edges)]


def batch_data(
    data: SubproblemData, begin: int, end: int, start: NDArray[np.int8], control: Control
) -> BatchData:
    first, options = data.arrays.first_variable, control.options
    return BatchData(
        begin,
        int(first[begin]),
        data.portion(begin, end),
        start[first[begin] : first[end]],
        data.variable[first[begin] : first[end]],
        SUBPROBLEM_TOLERANCE * options.primal_tolerance,
        SUBPROBLEM_TOLERANCE * options.dual_tolerance,
    )
