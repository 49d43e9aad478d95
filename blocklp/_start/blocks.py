"""The block start: most pivots are made inside small pieces, and their bases are joined."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from knob import E
from numpy.typing import NDArray

from blocklp._control import Control
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._simplex.state import Simplex
from blocklp._start.approach import approach
from blocklp._start.crew import hire
from blocklp._start.handover import hand_over_prices, hand_over_values
from blocklp._start.hopeless import prove_by_pieces, prove_by_prices
from blocklp._start.master import MasterProblem
from blocklp._start.piece_data import PieceData, extract
from blocklp._start.region import Array, Region, first_region
from blocklp._start.rounds import settle
from blocklp._start.siblings import leader_statuses, sample_of, sample_statuses
from blocklp._start.split import RELAXED, Split
from blocklp._structure.hierarchy import MINUS

# Relative gaps at which the rounds stop. The core LP needs only rough prices, while each kink that
# lies between a linking value and its optimum costs a full-size pivot.
PRICE_GAP, VALUE_GAP, ROUGH_GAP = E("AG", 1e-5), E("GAP", 1e-8), E("RG", 1e-5)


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
    links, (estimate, outcomes) = data.link_variable, found
    failed, by_prices = outcomes == INFEASIBLE, split.sign == MINUS
    with control.phase("handover"):
        if failed.any() if by_prices else region.has_run_off:
            if prove_by_pieces(arranged, simplex, split, failed, not by_prices, control):
                return True
        elif by_prices and region.has_run_off and estimate.any():
            if prove_by_prices(arranged, simplex, links, estimate, control):
                return True
        if by_prices:
            hand_over_prices(simplex, links, estimate, control)
            return False
        relaxed = np.flatnonzero(split.piece_of == RELAXED)
        return hand_over_values(arranged, simplex, links, estimate, relaxed, control)


def _search(
    data: PieceData,
    master: MasterProblem,
    region: Region,
    start: NDArray[np.int8],
    status: NDArray[np.int8],
    control: Control,
) -> tuple[Array, NDArray[np.int8]] | None:
    """Run the rounds, and leave the pieces' bases in `status`. Returns their last answer."""
    crew, by_prices = hire(data, start, control), data.arrays.sign == MINUS
    try:
        estimate: Array | None = None
        if not master.is_tied.any() and (by_prices or master.link_count == 0):
            crew.solve(estimate := region.centre)
        elif master.suits_proximal and not region.is_near:
            estimate = approach(
                crew, master, region, PRICE_GAP if by_prices else ROUGH_GAP, control
            )
        if estimate is None or (master.link_count and not by_prices):
            gap = VALUE_GAP
            estimate = settle(crew, master, region, gap, control)
    finally:
        status[data.variable] = crew.finish()
    return None if crew.last is None else (estimate, crew.last.outcome)


def _first_statuses(
    arranged: Arranged, split: Split, data: PieceData, region: Region, control: Control
) -> NDArray[np.int8]:
    """Where pieces are many and alike, a sample of them finds the region and their first bases."""
    chosen = sample_of(data)
    if chosen is None:
        return leader_statuses(data, region.centre, control)
    number = np.full(split.piece_count + 2, RELAXED, np.int32)
    number[chosen], number[-1] = np.arange(len(chosen)), -1
    few = replace(split, piece_of=number[split.piece_of], sizes=split.sizes[chosen])
    sample = extract(arranged, few)
    mass = np.abs(sample.arrays.cost).sum()
    weight = np.abs(data.arrays.cost).sum() / mass if mass else 1.0
    master = MasterProblem(arranged, few, sample, weight)
    status = np.zeros(len(split.piece_of), np.int8)
    _search(
        sample, master, region, leader_statuses(sample, region.centre, control), status, control
    )
    region.radius = E("SR", 0.02) * (
        float(np.abs(region.centre[master.is_tied]).mean()) or region.radius
    )
    region.is_near, region.has_run_off = not region.has_run_off, False
    return sample_statuses(data, chosen, status[sample.variable])
