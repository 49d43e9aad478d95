"""The block start: most pivots are made in small subproblems, whose bases are then joined."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._presolve.arranged import Arranged
from blocklp._presolve.reduced import Reduced
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._starts.blocks.first_bases import leader_statuses, sample_of, sample_statuses
from blocklp._starts.blocks.master.boxstep import boxstep_method
from blocklp._starts.blocks.master.bundle import bundle_method
from blocklp._starts.blocks.master.problem import MasterProblem
from blocklp._starts.blocks.master.region import Array, Region, first_region
from blocklp._starts.blocks.partition import MASTER, RELAXED, Partition, Split, apply_partition
from blocklp._starts.blocks.recovery.joining import recover_from_prices, recover_from_values
from blocklp._starts.blocks.recovery.proofs import prove_by_prices, prove_by_subproblem
from blocklp._starts.blocks.subproblems.batch import FIRST_EFFORT, Answers
from blocklp._starts.blocks.subproblems.data import SubproblemData, extract
from blocklp._starts.blocks.workers.batching import new_workers
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import MINUS, Hierarchy
from blocklp._work import forecasts
from blocklp._work.prices import SET_UP

# Relative gaps at which the decomposition stops. The core LP needs only rough prices, while each
# kink that lies between a linking value and its optimum costs a full-size pivot, so Benders ends
# exactly.
DANTZIG_WOLFE_GAP, BENDERS_GAP, EXACT_GAP = 3e-6, 1e-5, 1e-8
SAMPLING_ERROR = 0.02  # the first radius around a sample's optimum, as a share of its size


class BlockStart(Start):
    """`partition` is of `hierarchy`, whose blocks are numbered depth first."""

    first_step = FIRST_EFFORT // 2

    def __init__(
        self,
        reduced: Reduced,
        control: Control,
        expected_work: float,
        hierarchy: Hierarchy,
        partition: Partition,
    ) -> None:
        super().__init__(reduced, control, expected_work)
        self._hierarchy, self._partition = hierarchy, partition
        self._region: Region | None = None
        self._decomposition_work = 0  # once it has ended
        self._sampled = 0  # major iterations on a sample of the subproblems
        links = "rows" if partition.sign == MINUS else "columns"
        self.name = f"block start, since linking {links} leave {partition.count} subproblems"
        self.runs_alone = True

    def work_to_optimum(self) -> float:
        work, done = self.lane.work, self._decomposition_work
        by_prices = self._partition.sign == MINUS
        if done:
            return forecasts.recovery_left(work - done, done, by_prices)
        gap = max(self._region.gap, DANTZIG_WOLFE_GAP) if self._region else 1.0
        digits_left = 1 - math.log(gap) / math.log(DANTZIG_WOLFE_GAP)
        later = self.lane.major_iterations[self._sampled :]
        cold_work = 0 if by_prices else later[0] if later else work
        left = forecasts.decomposition_left(work, cold_work, digits_left)
        return max(self.expected_work - work, left)

    def progress(self) -> str:
        return f"{len(self.lane.major_iterations):,} major iterations, {super().progress()}"

    def find_basis(self) -> Steps[int | None]:
        engine, lane = self.new_engine(self._hierarchy), self.lane
        arranged, engine.has_basis = engine.arranged, True
        with lane.phase("blocks"):
            if lane.should_stop(wants_pivots=False):  # setting up a large model takes a while
                return None
            split = apply_partition(arranged, self._partition)
            data = extract(arranged, split)
            master = MasterProblem(arranged, split, data)
            region = self._region = first_region(data.arrays, master.lowest, master.highest)
            lane.work += 3 * SET_UP * self.reduced.lp.size
            first = yield from _first_statuses(arranged, split, data, region, lane)
            status, self._sampled = engine.simplex.status, len(lane.major_iterations)
            found = yield from _decompose(data, master, region, first, status, lane)
        self.runs_alone, self._decomposition_work = False, lane.work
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
    data: SubproblemData,
    region: Region,
    prices: Array,
    answers: Answers,
    control: Control,
) -> Steps[bool]:
    """True means that the simplex's ray proves infeasibility."""
    simplex, links = engine.simplex, data.link_variable
    if prove_by_subproblem(simplex, data, answers):
        return True
    if region.has_run_off:
        if (yield from prove_by_prices(engine.arranged, simplex, links, prices, control)):
            return True
    yield from recover_from_prices(simplex, links, prices, control)
    return False


def _join_by_values(
    engine: Engine,
    data: SubproblemData,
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
    links, relaxed = data.link_variable, np.flatnonzero(split.subproblem_of == RELAXED)
    return (yield from recover_from_values(engine, links, values, relaxed, control))


def _decompose(
    data: SubproblemData,
    master: MasterProblem,
    region: Region,
    start: NDArray[np.int8],
    status: NDArray[np.int8],
    control: Control,
) -> Steps[tuple[Array, Answers] | None]:
    """Run the decomposition, and leave its bases in `status`. Returns its last answer."""
    workers, is_dantzig_wolfe = new_workers(data, start, control), data.arrays.sign == MINUS
    try:
        point: Array | None = None
        if not master.is_tied.any() and (is_dantzig_wolfe or master.link_count == 0):
            yield from workers.solve(point := region.centre)
        elif master.suits_proximal:
            gap = DANTZIG_WOLFE_GAP if is_dantzig_wolfe else BENDERS_GAP
            point = yield from bundle_method(workers, master, region, gap, control)
        if point is None or (master.link_count and not is_dantzig_wolfe):
            point = yield from boxstep_method(workers, master, region, EXACT_GAP, control)
    finally:
        status[data.variable] = workers.finish()
    return None if workers.last is None else (point, workers.last)


def _first_statuses(
    arranged: Arranged, split: Split, data: SubproblemData, region: Region, control: Control
) -> Steps[NDArray[np.int8]]:
    """Among many like subproblems, a sample finds the region and the first bases."""
    chosen = sample_of(data)
    if chosen is None:
        return (yield from leader_statuses(data, region.centre, control))
    number = np.full(split.subproblem_count + 2, RELAXED, np.int32)
    number[chosen], number[MASTER] = np.arange(len(chosen)), MASTER
    few = replace(split, subproblem_of=number[split.subproblem_of], sizes=split.sizes[chosen])
    sample = extract(arranged, few)
    mass = np.abs(sample.arrays.cost).sum()
    weight = np.abs(data.arrays.cost).sum() / mass if mass else 1.0
    master = MasterProblem(arranged, few, sample, weight)
    status = np.zeros(len(split.subproblem_of), np.int8)
    start = yield from leader_statuses(sample, region.centre, control)
    yield from _decompose(sample, master, region, start, status, control)
    size = float(np.abs(region.centre[master.is_tied]).mean())
    region.radius = SAMPLING_ERROR * (size or region.radius)
    region.step_size, region.gap, region.has_run_off = 0.0, 1.0, False
    return sample_statuses(data, chosen, status[sample.variable])
