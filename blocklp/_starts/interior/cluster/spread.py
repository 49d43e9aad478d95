"""Ways to spread an LP's Newton steps over workers, with the time and memory that each takes."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from blocklp._cholesky import costs
from blocklp._cholesky.ordering import dissection_work
from blocklp._cholesky.panels import factor_bytes
from blocklp._cholesky.tree import Tree
from blocklp._dask.workers import Worker
from blocklp._jit import Floats
from blocklp._starts.interior.analysis import Analysis, Search
from blocklp._starts.interior.cluster.division import Division, divide_tree, factor_entries, sizes
from blocklp._starts.interior.cluster.submodels import section_tree
from blocklp._starts.interior.room import free_memory
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.system import system_bytes
from blocklp._structure.hierarchy import Hierarchy

# Work, in nanoseconds: of a step's dozen calls, of each worker in them, and of a front's entry.
CALLS, CALLS_PER_WORKER, PER_FRONT_ENTRY = 2e7, 2e7, 50
# In the client, for an entry of the border's factor; and of a front, with its terms and set-up.
_BYTES_PER_ENTRY, _BYTES_PER_FRONT_ENTRY = 24, 100
_MOST_FRONT_ENTRIES = 2**30  # the border's graph has 32-bit starts
_SCALING = 0.7  # so many threads are as fast as their number to this power
_UNEVEN = 1.3  # times a step that is shared perfectly; over it, another order is tried
_CLEARLY_CHEAPER = 0.7  # of the work along the periods, under which another order is a rival


@dataclass(frozen=True)
class Spread:
    analysis: Analysis
    division: Division
    workers: list[Worker]  # by section
    sizes: list[float]  # in bytes, by section
    memory: int  # of the client
    step_work: float  # for as long as which a step would last
    unevenness: float  # its work over that of a perfect share, without the calls
    largest_share: float  # of the factor outside the border

    def fits(self, stretch: float = 1.0) -> bool:
        rooms = [stretch * worker.room for worker in self.workers]
        return bool(np.less_equal(self.sizes, rooms).all()) and self.memory <= free_memory()


def speed(threads: int) -> float:
    return threads**_SCALING


def spreads_over(
    crews: list[list[Worker]],
    form: Standard,
    search: Search,
    hierarchy: Hierarchy | None,
    step_work: int,
    effort: float,
) -> Generator[int, None, list[Spread]]:
    """The best order for one process may give a chain. Another may then cost this `effort`."""
    best, by_periods = search.best, search.by_periods
    if not best.graph.line_count:
        return []

    def by(analysis: Analysis) -> list[Spread]:
        work = step_work * analysis.work / best.work
        return [each for crew in crews if (each := _shared(crew, form, analysis, work))]

    if by_periods is not None:
        return by(by_periods) + (by(best) if best.work < _CLEARLY_CHEAPER * by_periods.work else [])
    spreads = by(best)
    is_even = bool(spreads) and spreads[0].unevenness <= _UNEVEN
    if crews and not is_even and dissection_work(best.graph) <= effort:
        spreads += [each for order in (yield from search.nested(hierarchy)) for each in by(order)]
    return spreads


def _shared(
    workers: list[Worker], form: Standard, analysis: Analysis, step_work: float
) -> Spread | None:
    """By the workers' speed; or by their memory, if that is short."""
    speeds, rooms = np.array([(speed(worker.threads), worker.room) for worker in workers]).T
    spread = _spread(workers, speeds, form, analysis, step_work)
    if spread is None or spread.fits() or not 0.0 < rooms.min() < rooms.max() < np.inf:
        return spread
    return _spread(workers, rooms, form, analysis, step_work)


def _spread(
    workers: list[Worker], shares: Floats, form: Standard, analysis: Analysis, step_work: float
) -> Spread | None:
    """None if the tree does not split. `step_work` is that of a step in one thread."""
    tree, division = analysis.tree, divide_tree(analysis.tree, analysis.graph, shares)
    reached = division.reaches.sum(axis=1)
    fronts = float((reached * (reached + 1) // 2).sum())
    if not division.count or fronts > _MOST_FRONT_ENTRIES:
        return None

    trees = [section_tree(tree, division, k) for k in range(division.count)]
    per_size = (step_work - tree.factor_work) / sizes(tree).sum()
    work = np.array([_work(each, per_size)[:-1].sum() for each in trees])
    entries = np.array([factor_entries(each)[:-1].sum() for each in trees])
    speeds = np.array([speed(worker.threads) for worker in workers])
    is_border, whole = division.of_supernode == division.count, system_bytes(form, analysis)
    longest = (work / speeds[: division.count]).max() + _work(tree, per_size)[is_border].sum()
    longest += PER_FRONT_ENTRY * fronts
    vectors = (whole - factor_bytes(tree)) * np.bincount(division.of_node) / len(division.of_node)
    memory = _BYTES_PER_ENTRY * factor_entries(tree)[is_border].sum() + vectors[-1]
    return Spread(
        analysis,
        division,
        workers[: division.count],
        [factor_bytes(each) + vectors[k] for k, each in enumerate(trees)],
        int(memory + _BYTES_PER_FRONT_ENTRY * fronts),
        longest + CALLS + CALLS_PER_WORKER * division.count,
        longest * speeds.sum() / step_work,
        entries.max() / entries.sum(),
    )


def _work(tree: Tree, per_size: float) -> Floats:
    """By supernode, in a step."""
    width = np.diff(tree.first).astype(float)
    return costs.front_work(width, tree.below.astype(float)) + per_size * sizes(tree)
