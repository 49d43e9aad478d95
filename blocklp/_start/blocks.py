"""The block start: most pivots are made inside small pieces, and their bases are joined."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.state import Simplex
from blocklp._start.batch import Batch, BatchData
from blocklp._start.crew import Crew, LocalCrew
from blocklp._start.handover import hand_over_prices, hand_over_values
from blocklp._start.master import Array, MasterProblem
from blocklp._start.piece_data import PieceData, extract
from blocklp._start.rounds import Region, run_rounds
from blocklp._start.split import RELAXED, Split
from blocklp._structure.hierarchy import MINUS

BATCHES_PER_THREAD = 4
PIECE_TOLERANCE = 0.1  # of the solve's, so that the joined basis passes


def block_start(arranged: Arranged, simplex: Simplex, split: Split, control: Control) -> None:
    with control.phase("blocks"):
        data = extract(arranged, split)
        master = MasterProblem(arranged, split, data)
        region = _first_region(arranged, split, data, master)
        crew = _hire(data, _sibling_statuses(data, region.centre, control), control)
        try:
            estimate = run_rounds(split.sign, crew, master, region, control)
        finally:
            crew.close()
            simplex.status[data.variable] = crew.statuses()
    if control.stopped:
        return
    if split.sign == MINUS:
        hand_over_prices(arranged, simplex, data.link_variable, estimate, control)
    else:
        relaxed = np.flatnonzero(split.piece_of == RELAXED)
        hand_over_values(arranged, simplex, data.link_variable, estimate, relaxed, control)


def _first_region(
    arranged: Arranged, split: Split, data: PieceData, master: MasterProblem
) -> Region:
    centre = np.clip(0.0, master.lowest, master.highest)
    arrays = data.arrays
    if split.sign == MINUS:
        sizes = np.abs(arrays.cost[:: 1 + len(arrays.cost) // 4096])
    else:
        sizes = np.abs(np.concatenate((arrays.lower[::7], arrays.upper[::7])))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    ties = np.abs(arrays.tie_value[:: 1 + len(arrays.tie_value) // 4096])
    typical = np.median(sizes) / np.median(ties[ties > 0]) if len(sizes) and ties.any() else 1.0
    return Region(centre, np.full(len(centre), float(os.environ.get("R0", 0.2)) * typical))


def _batch_data(
    data: PieceData, start: int, end: int, status: NDArray[np.int8], control: Control
) -> BatchData:
    first, options = data.arrays.first_variable, control.options
    tolerances = (
        PIECE_TOLERANCE * options.primal_tolerance,
        PIECE_TOLERANCE * options.dual_tolerance,
    )
    return BatchData(data.portion(start, end), status[first[start] : first[end]], *tolerances)


def _sibling_statuses(data: PieceData, estimate: Array, control: Control) -> NDArray[np.int8]:
    """Solve the first piece of each common shape, and start the others from its basis."""
    arrays, first = data.arrays, data.arrays.first_variable
    status = np.full(first[-1], -1, np.int8)
    shapes = np.diff(first).astype(np.int64) << 32 | arrays.row_count
    _, leaders, kind, counts = np.unique(shapes, True, True, True)

    def allowed(made: int) -> int:
        control.count(made)
        return -1 if control.should_stop(wants_pivots=False) else control.pivots_left

    for shape in np.argsort(-counts, kind="stable")[:16]:
        leader = int(leaders[shape])
        lengths = np.diff(arrays.line_end[first[leader] : first[leader + 1]], prepend=0)
        is_network = arrays.sign == MINUS and lengths.max(initial=0) <= 2
        if counts[shape] > 1 and not is_network:
            batch = Batch(_batch_data(data, leader, leader + 1, status, control))
            batch.solve(estimate, allowed)
            basis = batch.statuses()
            for start in first[:-1][kind == shape].tolist():
                status[start : start + len(basis)] = basis
    return status


def _hire(data: PieceData, status: NDArray[np.int8], control: Control) -> Crew:
    options, first = control.options, data.arrays.first_variable
    # Only one thread can stop at the same pivot every time.
    threads = options.thread_count if options.iteration_limit is None else 1
    count = 1 if threads == 1 else BATCHES_PER_THREAD * threads
    edges = np.unique(np.searchsorted(first, np.linspace(0, first[-1], count + 1))).tolist()
    edges[-1] = len(first) - 1
    parts = [
        _batch_data(data, a, b, status, control) for a, b in zip(edges, edges[1:], strict=False)
    ]
    return LocalCrew(parts, min(threads, len(parts)), control)
