"""Whether an LP's Newton steps go to the cluster, and to which of its workers."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import Any
from weakref import WeakSet

from blocklp._control import log
from blocklp._dask.residents import Residents
from blocklp._dask.workers import Worker, awaited_workers, memory_limit_for
from blocklp._result import counted
from blocklp._starts.interior.analysis import Search
from blocklp._starts.interior.cluster.border import Border
from blocklp._starts.interior.cluster.spread import (
    CALLS,
    CALLS_PER_WORKER,
    Spread,
    speed,
    spreads_over,
)
from blocklp._starts.interior.room import free_memory, in_words
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.system import system_bytes
from blocklp._structure.hierarchy import Hierarchy
from blocklp._team import Team

LEAST_GAIN = 1.15  # in a step's time, which also has to repay sending the sections
_EFFORT = 8  # steps' work, that may go into an order that splits better
_STRETCH = 1.3  # of a worker's room, as a last resort; Dask ends it only well after pausing it
SPREAD_LINE = (
    "the Newton steps run on %s, since %s; "
    "the largest holds %.0f%% of the factor outside a border of %d"
)


class Cluster:
    """For the LPs of one solve. If it `insists`, it does not ask whether the cluster pays."""

    def __init__(self, client: Any, threads: int, insists: bool) -> None:
        self._client, self._speed, self._insists = client, speed(threads), insists
        self._sections: WeakSet[Residents] = WeakSet()
        self._is_empty = False  # whether waiting for a worker was in vain
        self.most_workers = 0  # that an LP has used

    def new_system(self, form: Standard, spread: Spread, team: Team) -> Border:
        system = Border(form, spread, self._client, team)
        self._sections.add(system.sections)
        self.most_workers = max(self.most_workers, spread.division.count)
        return system

    def close(self) -> None:
        for sections in list(self._sections):
            sections.close()

    def choose(
        self,
        form: Standard,
        search: Search,
        hierarchy: Hierarchy | None,
        step_work: int,
        is_minor: bool,
    ) -> Generator[int, None, Spread | None]:
        """After the search has finished. A minor LP is not insisted on, and seldom in the log."""
        here, memory = step_work / self._speed, system_bytes(form, search.best)
        insists, is_needed = self._insists and not is_minor, memory > free_memory()
        spread, reason = None, "a step takes less time than its messages would"
        if insists or is_needed or here > LEAST_GAIN * (CALLS + CALLS_PER_WORKER):
            crews = self._crews(step_work, insists)
            effort = math.inf if insists or is_needed else _EFFORT * step_work
            spreads = yield from spreads_over(crews, form, search, hierarchy, step_work, effort)
            fitting = [each for each in spreads if each.fits()]
            fitting = fitting or [each for each in spreads if is_needed and each.fits(_STRETCH)]
            spread = min(fitting, key=lambda each: each.step_work, default=None)
            reason = _obstacle(spreads) if crews else "no worker has joined"
        if spread is not None:
            reason = f"a step there should take {spread.step_work / here:.2f} of its time here"
            if is_needed:
                reason = f"they would need {in_words(memory)} in this process"
            elif insists:
                reason = f"the method is 'interior' ({reason})"
            elif here < LEAST_GAIN * spread.step_work:
                spread = None
        if spread is not None:
            share, border = 100 * spread.largest_share, len(spread.division.border)
            log.info(SPREAD_LINE, counted(spread.division.count, "worker"), reason, share, border)
        elif is_needed:
            log.warning("the cluster cannot take the Newton steps, since %s", reason)
        elif not is_minor:
            log.info("the Newton steps stay off the cluster, since %s", reason)
        return spread

    def _crews(self, step_work: int, insists: bool) -> list[list[Worker]]:
        """All workers, half of them, and so on. An empty cluster is asked for the best number."""
        wanted = max(round(math.sqrt(step_work / CALLS_PER_WORKER)), 2)
        workers = [] if self._is_empty else awaited_workers(self._client, wanted)
        self._is_empty = not workers
        workers = sorted(map(self._with_room_left, workers), key=lambda w: (-w.room, -w.threads))
        crews = [workers[: len(workers) >> k] for k in range(len(workers).bit_length())]
        return crews[:1] if insists else crews

    def _with_room_left(self, worker: Worker) -> Worker:
        taken = sum(sections.size_on(worker.address) for sections in self._sections)
        return worker._replace(room=worker.room - taken)


def _obstacle(spreads: list[Spread]) -> str:
    """If none fits."""
    if not spreads:
        return "the elimination tree does not split"
    spread = min(spreads, key=lambda each: max(each.sizes))
    if spread.memory > free_memory():
        return f"their border alone would need {in_words(spread.memory)} in this process"
    workers, limit = counted(spread.division.count, "worker"), memory_limit_for(max(spread.sizes))
    return f"{workers} would need a memory limit of {in_words(limit)} each"
