"""The block start: most pivots are made inside small pieces, and their bases are joined."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._presolve.arranged import Arranged
from blocklp._presolve.reduced import Reduced
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._starts.blocks.first_bases import leader_statuses, sample_of, sample_statuses
from blocklp._starts.blocks.handover.joining import hand_over_prices, hand_over_values
from blocklp._starts.blocks.handover.proofs import prove_by_piece, prove_by_prices
from blocklp._starts.blocks.master.approach import approach
from blocklp._starts.blocks.master.problem import MasterProblem
from blocklp._starts.blocks.master.region import Array, Region, first_region
from blocklp._starts.blocks.master.settling import settle
from blocklp._starts.blocks.pieces.batch import FIRST_EFFORT, Answers
from blocklp._starts.blocks.pieces.data import PieceData, extract
from blocklp._starts.blocks.split import MASTER, RELAXED, Cut, Split, apply_cut
from blocklp._starts.blocks.workers.hiring import hire
from blocklp._starts.start import SET_UP_WORK, Start
from blocklp._structure.hierarchy import MINUS, Hierarchy

# Relative gaps at which the rounds stop. The core LP needs only rough prices, while each kink that
# lies between a linking value and its optimum costs a full-size pivot, so values get exact rounds.
PRICE_GAP, VALUE_GAP, EXACT_GAP = 3e-6, 1e-5, 1e-8
SAMPLING_ERROR = 0.02  # the first radius round a sample's optimum, as a share of its size
# Past its expected work, it is taken to need this multiple of its work again. Less would hold on to
# rounds that crawl; more would drop rounds that are about to end.
OVERDUE, IRREGULAR_OVERDUE = 0.8, 3.0
# Prices take a dozen rounds at the least, which grow cheaper. So this many warm ones, less half of
# one for each that is made, are still to come. More would drop rounds whose second alone is dear.
PRICE_ROUNDS = 6
ROUNDS_PER_DIGIT = 2  # of the gap; the quickest rounds need about this many
MEMORY = 0.5  # the weight of the last round in the running mean of their work
HANDOVER = 0.2  # its usual work, beside that of the rounds


class BlockStart(Start):
    """`cut` is of `hierarchy`, whose blocks are numbered depth first."""

    first_step = FIRST_EFFORT // 2

    def __init__(
        self,
        reduced: Reduced,
        control: Control,
        expected_work: float,
        hierarchy: Hierarchy,
        cut: Cut,
        is_regular: bool,
    ) -> None:
        super().__init__(reduced, control, expected_work)
        self._hierarchy, self._cut = hierarchy, cut
        self._overdue = OVERDUE if is_regular else IRREGULAR_OVERDUE
        self._cold_work = self._rounds_work = 0  # once the first round, and all, have ended
        self._round_began, self._round_work, self._gap = 0, 0.0, 0.0
        links = "rows" if cut.sign == MINUS else "columns"
        self.name = f"block start, since linking {links} leave {cut.count} pieces"
        self.runs_alone = True

    def work_to_optimum(self) -> float:
        work, rounds_work = self.lane.work, self._rounds_work
        if not rounds_work:
            return max(self.expected_work - work, self._overdue * work, self._warm_work_left())
        # A hand-over that outgrows the rounds was given an estimate that is far from right.
        handing = work - rounds_work
        return max(HANDOVER * rounds_work, handing * min(0.5 + 4 * handing / rounds_work, 8))

    def _warm_work_left(self) -> float:
        """Values are left out: they may settle in three rounds, or after a few dear ones."""
        if self._cut.sign != MINUS or not self._cold_work:
            return 0.0
        made = self.lane.rounds  # as many as the warm ones, with the one in hand
        by_count = (PRICE_ROUNDS - made / 2) * (self.lane.work - self._cold_work) / made
        digits = math.log10(min(max(self._gap, PRICE_GAP), 1.0) / PRICE_GAP)
        round_work = max(self._round_work, self.lane.work - self._round_began)
        return max(by_count, ROUNDS_PER_DIGIT * digits * round_work)

    def _note_round(self, region: Region) -> None:
        work = self.lane.work
        if self._cold_work:
            self._round_work += MEMORY * (work - self._round_began - self._round_work)
        self._cold_work, self._round_began, self._gap = self._cold_work or work, work, region.gap

    def progress(self) -> str:
        return f"{self.lane.rounds:,} rounds, {self.lane.iterations:,} pivots"

    def find_basis(self) -> Steps[int | None]:
        engine, lane = self.new_engine(self._hierarchy), self.lane
        arranged, engine.has_basis = engine.arranged, True
        with lane.phase("blocks"):
            if lane.should_stop(wants_pivots=False):  # setting up a large model takes a while
                return None
            split = apply_cut(arranged, self._cut)
            data = extract(arranged, split)
            master = MasterProblem(arranged, split, data)
            region = first_region(data.arrays, master.lowest, master.highest)
            lane.work += 3 * SET_UP_WORK * self.reduced.lp.size
            first = yield from _first_statuses(arranged, split, data, region, lane)
            status = engine.simplex.status
            note = partial(self._note_round, region)
            found = yield from _search(data, master, region, first, status, lane, note)
        self.runs_alone, self._rounds_work = False, lane.work
        if found is None or lane.stopped:
            return None
        with lane.phase("handover"):
            if split.sign == MINUS:
                steps = _join_by_prices(engine, data, region, *found, lane)
            else:
                steps = _join_by_values(engine, data, split, master, region, found[0], lane)
            return INFEASIBLE if (yield from steps) else None


def _join_by_prices(
    engine: Engine,
    data: PieceData,
    region: Region,
    prices: Array,
    answers: Answers,
    control: Control,
) -> Steps[bool]:
    """True means that the simplex's ray proves infeasibility."""
    simplex, links = engine.simplex, data.link_variable
    if prove_by_piece(simplex, data, answers):
        return True
    if region.has_run_off:
        if (yield from prove_by_prices(engine.arranged, simplex, links, prices, control)):
            return True
    yield from hand_over_prices(simplex, links, prices, control)
    return False


def _join_by_values(
    engine: Engine,
    data: PieceData,
    split: Split,
    master: MasterProblem,
    region: Region,
    values: Array,
    control: Control,
) -> Steps[bool]:
    """As `_join_by_prices`."""
    arranged, simplex = engine.arranged, engine.simplex
    if region.has_run_off and master.contradiction is not None:
        simplex.ray[: arranged.row_count] = master.contradiction
        return True
    links, relaxed = data.link_variable, np.flatnonzero(split.piece_of == RELAXED)
    return (yield from hand_over_values(engine, links, values, relaxed, control))


def _search(
    data: PieceData,
    master: MasterProblem,
    region: Region,
    start: NDArray[np.int8],
    status: NDArray[np.int8],
    control: Control,
    after_round: Callable[[], None] | None = None,
) -> Steps[tuple[Array, Answers] | None]:
    """Run the rounds, and leave the pieces' bases in `status`. Returns their last answer."""
    workers, by_prices = hire(data, start, control), data.arrays.sign == MINUS
    workers.after_round = after_round
    try:
        estimate: Array | None = None
        if not master.is_tied.any() and (by_prices or master.link_count == 0):
            yield from workers.solve(estimate := region.centre)
        elif master.suits_proximal:
            gap = PRICE_GAP if by_prices else VALUE_GAP
            estimate = yield from approach(workers, master, region, gap, control)
        if estimate is None or (master.link_count and not by_prices):
            estimate = yield from settle(workers, master, region, EXACT_GAP, control)
    finally:
        status[data.variable] = workers.finish()
    return None if workers.last is None else (estimate, workers.last)


def _first_statuses(
    arranged: Arranged, split: Split, data: PieceData, region: Region, control: Control
) -> Steps[NDArray[np.int8]]:
    """Where pieces are many and alike, a sample of them finds the region and their first bases."""
    chosen = sample_of(data)
    if chosen is None:
        return (yield from leader_statuses(data, region.centre, control))
    number = np.full(split.piece_count + 2, RELAXED, np.int32)
    number[chosen], number[MASTER] = np.arange(len(chosen)), MASTER
    few = replace(split, piece_of=number[split.piece_of], sizes=split.sizes[chosen])
    sample = extract(arranged, few)
    mass = np.abs(sample.arrays.cost).sum()
    weight = np.abs(data.arrays.cost).sum() / mass if mass else 1.0
    master = MasterProblem(arranged, few, sample, weight)
    status = np.zeros(len(split.piece_of), np.int8)
    start = yield from leader_statuses(sample, region.centre, control)
    yield from _search(sample, master, region, start, status, control)
    size = float(np.abs(region.centre[master.is_tied]).mean())
    region.radius = SAMPLING_ERROR * (size or region.radius)
    region.reach, region.gap, region.has_run_off = 0.0, 0.0, False
    return sample_statuses(data, chosen, status[sample.variable])
