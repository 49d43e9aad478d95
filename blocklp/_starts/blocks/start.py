"""The block start: most pivots are made inside small pieces, and their bases are joined."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.state import Simplex
from blocklp._starts.blocks.first_bases import leader_statuses, sample_of, sample_statuses
from blocklp._starts.blocks.handover.joining import hand_over_prices, hand_over_values
from blocklp._starts.blocks.handover.proofs import prove_by_piece, prove_by_prices
from blocklp._starts.blocks.master.approach import approach
from blocklp._starts.blocks.master.problem import MasterProblem
from blocklp._starts.blocks.master.region import Array, Region, first_region
from blocklp._starts.blocks.master.settling import settle
from blocklp._starts.blocks.pieces.batch import Answers
from blocklp._starts.blocks.pieces.data import PieceData, extract
from blocklp._starts.blocks.split import MASTER, RELAXED, Split
from blocklp._starts.blocks.workers.hiring import hire
from blocklp._structure.hierarchy import MINUS

# Relative gaps at which the rounds stop. The core LP needs only rough prices, while each kink that
# lies between a linking value and its optimum costs a full-size pivot, so values get exact rounds.
PRICE_GAP, VALUE_GAP, EXACT_GAP = 3e-6, 1e-5, 1e-8
SAMPLING_ERROR = 0.02  # the first radius round a sample's optimum, as a share of its size


def block_start(arranged: Arranged, simplex: Simplex, split: Split, control: Control) -> bool:
    """Leave a basis in `simplex`. True means that its ray already proves infeasibility."""
    with control.phase("blocks"):
        data = extract(arranged, split)
        master = MasterProblem(arranged, split, data)
        region = first_region(data.arrays, master.lowest, master.highest)
        start = _first_statuses(arranged, split, data, region, control)
        found = _search(data, master, region, start, simplex.status, control)
    if found is None or control.stopped:
        return False
    links, (estimate, answers) = data.link_variable, found
    with control.phase("handover"):
        if split.sign != MINUS:
            if region.has_run_off and master.contradiction is not None:
                simplex.ray[: arranged.row_count] = master.contradiction
                return True
            relaxed = np.flatnonzero(split.piece_of == RELAXED)
            return hand_over_values(arranged, simplex, links, estimate, relaxed, control)
        if prove_by_piece(simplex, data, answers):
            return True
        if region.has_run_off and prove_by_prices(arranged, simplex, links, estimate, control):
            return True
        hand_over_prices(simplex, links, estimate, control)
    return False


def _search(
    data: PieceData,
    master: MasterProblem,
    region: Region,
    start: NDArray[np.int8],
    status: NDArray[np.int8],
    control: Control,
) -> tuple[Array, Answers] | None:
    """Run the rounds, and leave the pieces' bases in `status`. Returns their last answer."""
    workers, by_prices = hire(data, start, control), data.arrays.sign == MINUS
    try:
        estimate: Array | None = None
        if not master.is_tied.any() and (by_prices or master.link_count == 0):
            workers.solve(estimate := region.centre)
        elif master.suits_proximal:
            gap = PRICE_GAP if by_prices else VALUE_GAP
            estimate = approach(workers, master, region, gap, control)
        if estimate is None or (master.link_count and not by_prices):
            estimate = settle(workers, master, region, EXACT_GAP, control)
    finally:
        status[data.variable] = workers.finish()
    return None if workers.last is None else (estimate, workers.last)


def _first_statuses(
    arranged: Arranged, split: Split, data: PieceData, region: Region, control: Control
) -> NDArray[np.int8]:
    """Where pieces are many and alike, a sample of them finds the region and their first bases."""
    chosen = sample_of(data)
    if chosen is None:
        return leader_statuses(data, region.centre, control)
    number = np.full(split.piece_count + 2, RELAXED, np.int32)
    number[chosen], number[MASTER] = np.arange(len(chosen)), MASTER
    few = replace(split, piece_of=number[split.piece_of], sizes=split.sizes[chosen])
    sample = extract(arranged, few)
    mass = np.abs(sample.arrays.cost).sum()
    weight = np.abs(data.arrays.cost).sum() / mass if mass else 1.0
    master = MasterProblem(arranged, few, sample, weight)
    status = np.zeros(len(split.piece_of), np.int8)
    start = leader_statuses(sample, region.centre, control)
    _search(sample, master, region, start, status, control)
    size = float(np.abs(region.centre[master.is_tied]).mean())
    region.radius = SAMPLING_ERROR * (size or region.radius)
    region.reach, region.has_run_off = 0.0, False
    return sample_statuses(data, chosen, status[sample.variable])
