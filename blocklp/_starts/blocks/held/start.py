"""The block start for a few long columns over a chain of periods."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._lp import Lp
from blocklp._presolve.reduced import Reduced
from blocklp._simplex.outcome import OPTIMAL, TROUBLE
from blocklp._simplex.running import drive
from blocklp._starts.blocks.held.forecast import Forecast, longest_span
from blocklp._starts.blocks.held.master import Master
from blocklp._starts.blocks.held.outline import Outline
from blocklp._starts.blocks.held.piece import ROUND_WORK, Piece
from blocklp._starts.blocks.held.release import release
from blocklp._starts.blocks.held.sample import sample_of
from blocklp._starts.start import SET_UP_WORK, Start

Array = NDArray[np.float64]

# The first sample is solved with its long columns free, which is dear; a shorter one says less.
FIRST_PERIODS, FIRST_SHARE = 8, 0.1  # at most
SAMPLE_WORK = 30  # of that solve, for each link and each entry of the whole LP
GROWTH = 5  # from one horizon to the next; less would add levels that each tell little
# Gaps at which the rounds stop. A sample's optimum is off by more than this anyway. On the whole
# horizon, a further round would cost more than it saves the release.
SAMPLE_GAP, LAST_GAP = 2e-2, 3e-4
# A first step's length, as a share of a link's size: after the first sample, and after a later one.
FIRST_STRIDE, LATER_STRIDE = 0.1, 0.04
MOST_ROUNDS, MOST_ROUNDS_PER_LINK = 80, 6  # on each horizon; some three times the usual number
# A store whose cycle spans this share of the horizon, and this many rows, makes the piece's pivots
# nearly as dear as the LP's own. Lower ones would heed the noise in a short sample's duals.
LONG_SPAN, LONG_SPAN_ROWS = 0.25, 2000
BOX = 2.0  # the release's first boxes, in the master's extents; smaller ones are widened more often
# Factors on its estimate. Hypersparse pivots miss the cache, so a unit of their work takes longer
# than a Newton step's; while the simplex's estimate under long columns is mostly too hopeful.
BESIDE_NEWTON, BESIDE_SIMPLEX = 1.5, 0.6


class HeldStart(Start):
    runs_alone = True  # its rounds are many short calls, each of which would wait for the GIL

    def __init__(
        self, reduced: Reduced, control: Control, expected_work: float, outline: Outline
    ) -> None:
        super().__init__(reduced, control, expected_work)
        self._outline = outline
        self.first_step = SAMPLE_WORK * outline.link_count  # a shorter turn would tell nothing
        self._forecast = Forecast(reduced.lp.size, outline.link_count, LAST_GAP)
        self._doubt = BESIDE_NEWTON if control.options.method == "auto" else BESIDE_SIMPLEX
        self._round_began, self._round_size = 0, reduced.lp.size
        self._release_began = 0
        count = len(outline.columns)
        self.name = f"block start, holding {count} long column{'s' * (count > 1)}"

    def work_to_optimum(self) -> float:
        work = self.lane.work
        if self._release_began:
            # A release that outgrows the rounds was given an estimate that is far from right.
            releasing = work - self._release_began
            return max(0.1 * work, releasing * min(0.5 + 4 * releasing / self._release_began, 8))
        overrun = (work - self._round_began) / self._round_size
        measured = self._doubt * self._forecast.work_left(overrun)
        if self._forecast.is_measured:
            return measured
        return max(measured, self.expected_work, 4 * work)

    def progress(self) -> str:
        return f"{self.lane.rounds:,} rounds, {self.lane.iterations:,} pivots"

    def find_basis(self) -> Steps[int | None]:
        """Where the samples or the piece fail, it leaves the LP to the other starts."""
        lane, outline = self.lane, self._outline
        with lane.phase("blocks"):
            found = yield from self._search()
        if lane.is_recalled or (found is None and not lane.stopped):
            return TROUBLE
        if found is None:
            self.new_engine(None).crash()
            return None
        status, estimate, extent = found
        self._release_began = lane.work
        engine = self.new_engine(None)
        engine.start_from(status)
        if not lane.stopped:
            with lane.phase("handover"):
                yield from release(engine, outline, estimate, BOX * extent, lane)
        return None

    def _search(self) -> Steps[tuple[NDArray[np.int8], Array, Array] | None]:
        """The LP's statuses at the last estimate, that estimate, and how far off it may be."""
        first, *later = _horizons(self._outline.period_count)
        estimate, stride = (yield from self._solve_sample(first)), FIRST_STRIDE
        for periods in later:
            yield
            if estimate is None or self.lane.should_stop():
                return None
            piece = Piece(*self._horizon(periods), self.lane)
            master = Master(piece, estimate, stride)
            estimate, stride = (yield from self._rounds(piece, master)), LATER_STRIDE
            if periods < later[-1] and self._has_slow_store(piece.lp, piece.outline, piece.duals):
                return None
        status = piece.statuses()
        return None if status is None or estimate is None else (status, estimate, master.extent)

    def _horizon(self, periods: int) -> tuple[Lp, Outline]:
        lp, outline = self.reduced.lp, self._outline
        if periods == outline.period_count:
            return lp, outline
        self.lane.work += 2 * SET_UP_WORK * lp.size
        return sample_of(lp, outline, periods)

    def _solve_sample(self, periods: int) -> Steps[Array | None]:
        lp, outline = self._horizon(periods)
        engine = Engine(lp, None, replace(self.lane.options, method="dual"))
        engine.crash()
        self.lane.work += 2 * SET_UP_WORK * lp.size
        if (yield from drive(engine.simplex, self.lane, turns=engine.turns)) != OPTIMAL:
            return None
        vertex = engine.vertex()
        if self._has_slow_store(lp, outline, vertex.row_duals):
            return None
        return np.r_[vertex.x[outline.columns], vertex.row_duals[outline.rows]]

    def _has_slow_store(self, sample: Lp, outline: Outline, duals: Array) -> bool:
        weight = self._outline.inner_count / outline.inner_count
        span = min(longest_span(sample, outline, duals, weight), 1.0)
        self.lane.work += SET_UP_WORK * sample.size
        self._forecast.note_span(rows := span * self._outline.inner_count)
        return span > LONG_SPAN and rows > LONG_SPAN_ROWS

    def _rounds(self, piece: Piece, master: Master) -> Steps[Array | None]:
        """The estimate that the piece saw last. None if a sample's rounds lead nowhere."""
        lane, is_whole = self.lane, piece.lp is self.reduced.lp
        self._round_size = size = piece.lp.size
        self._forecast.begin_horizon(is_whole)
        for _ in range(MOST_ROUNDS + MOST_ROUNDS_PER_LINK * piece.outline.link_count):
            estimate, was_warm, self._round_began = master.estimate, piece.is_warm, lane.work
            if (answer := (yield from piece.solve(estimate))) is None:
                break
            lane.count_round()
            if was_warm:
                self._forecast.note_round((lane.work - self._round_began - ROUND_WORK) / size)
            with lane.phase("master"):
                has_moved = master.learn(answer)
            self._round_began = lane.work
            self._forecast.note_progress(master.gap)
            if master.gap < (LAST_GAP if is_whole else SAMPLE_GAP) and answer.outcome == OPTIMAL:
                return estimate
            if not has_moved or lane.should_stop():
                break
            yield
        return estimate if is_whole else None


def _horizons(period_count: int) -> list[int]:
    """The periods of each, from the first sample to the whole."""
    first, later = max(min(FIRST_PERIODS, int(FIRST_SHARE * period_count)), 1), [period_count]
    while later[0] // GROWTH >= 3 * first:
        later.insert(0, later[0] // GROWTH)
    return [first, *later]
