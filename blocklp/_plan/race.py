"""The race between starts.

Turn by turn, the start with the least work left by its own forecast leads, and its rivals get a
small share. No forecast can hold the lead for long: the interior start's cost is known from its
symbolic factorisation, and another leads only while it expects to end within a multiple of that,
all the others' work included. Only counted work decides, so the winner is the same for any number
of threads.
"""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor

from blocklp._control import Control, log
from blocklp._jit import thread_pool, work_clock
from blocklp._plan.runner import Runner
from blocklp._simplex.outcome import PAUSED, TROUBLE
from blocklp._starts.start import Start
from blocklp._work.forecasts import HOPELESS, MOST_REGRET, SHARE
from blocklp._work.prices import SLICE

TURN = 1 / 32  # of the work so far; shorter turns answer sooner, longer ones keep the cache warm


class Race:
    def __init__(self, control: Control) -> None:
        self.control = control
        self._runners: list[Runner] = []
        self._leader: Runner | None = None
        self._pool: ThreadPoolExecutor | None = None

    def enter(self, starts: list[Start]) -> None:
        self._runners += map(Runner, starts)

    @property
    def starts(self) -> list[Start]:
        return [runner.start for runner in self._runners]

    @property
    def work(self) -> int:
        return sum(runner.work for runner in self._runners)

    def run(self, work_limit: float = math.inf) -> Start | None:
        """The start that won, or that led when the solve was stopped. None past `work_limit`."""
        winner = None
        try:
            with self.control.stoppable():
                while winner is None and self.work < work_limit:
                    winner = self._turn()
                if winner is not None:
                    winner.catch_up()
        except KeyboardInterrupt:
            self.control.interrupt()
        except BaseException:
            self.close()
            raise
        if self.control.is_cut_short:
            winner = self._leader or self._runners[0]
        if winner is None:
            return None
        self.close()
        self._announce(winner)
        for start in self.starts:
            if start is not winner.start:
                start.discard()
        return winner.start

    def close(self) -> None:
        for start in self.starts:
            start.lane.is_recalled = True
        if self._pool is not None:
            self._pool.shutdown()
        for start in self.starts:
            start.close()

    def _turn(self) -> Runner | None:
        leader, *rivals = self._ranking()
        if leader is not self._leader and self._leader is not None:
            log.info("the lead passes to the %s", leader.start.name)
        self._leader, before = leader, leader.now.work
        if leader.now.has_bounded_steps:  # those keep the lead to their end, and need the memory
            for rival in rivals:
                if rival.start.is_restartable and not rival.is_retired:
                    rival.retire(leader.whole)
        rivals = [each for each in rivals if not each.is_retired and each.now.work_left < math.inf]
        due = next((rival for rival in rivals if _is_due(rival)), None)
        owed = due.credit if due else 0.0
        self._use_spare_thread(leader, rivals)
        leader.advance(max(SLICE, TURN * self.work))
        if self._has_won(leader):
            return leader
        for rival in rivals:
            rival.credit += SHARE * (leader.now.work - before)
        if due is None:
            return None
        before = due.now.work
        due.advance(owed)
        due.credit -= due.now.work - before
        return leader if self.control.stopped else due if self._has_won(due) else None

    def _ranking(self) -> list[Runner]:
        """The starts that are still running, from the one that is to lead."""
        spent = sum(runner.work for runner in self._runners if not runner.start.is_yardstick)

        def forecast(runner: Runner) -> float:
            left = runner.now.work_left
            budget = MOST_REGRET * runner.whole - spent
            return min(left, budget) if runner.start.is_yardstick else left

        return sorted((each for each in self._runners if each.now.outcome is None), key=forecast)

    def _use_spare_thread(self, leader: Runner, rivals: list[Runner]) -> None:
        """Run the likeliest rival ahead: to its end if it has hope, and else through its share."""
        options = self.control.options
        if not rivals or options.iteration_limit is not None or options.thread_count == 1:
            return
        leader.halt()
        if leader.start.runs_alone:
            for rival in rivals:
                rival.halt()
            return
        if self.work < 2 * SLICE or any(rival.is_scouting for rival in rivals):
            return
        rival, whole = rivals[0], leader.whole
        if leader.start.is_yardstick and not rival.now.work:
            return  # it would take its memory only to be dropped
        horizon = rival.now.work + rival.credit + SHARE * leader.now.work_left

        def is_wanted(start: Start) -> bool:
            has_hope = start.work_left() < HOPELESS * whole
            return has_hope or start.lane.work < horizon

        self._pool = self._pool or thread_pool(1, "blocklp", work_clock().join)
        rival.scout(self._pool, is_wanted)

    def _has_won(self, runner: Runner) -> bool:
        """A start in trouble drops out, unless it is the last."""
        outcome = runner.now.outcome
        if outcome == TROUBLE and any(other.now.outcome is None for other in self._runners):
            log.info("the %s drops out, after %s", runner.start.name, runner.start.progress())
            return bool(self.control.stopped)
        return outcome is not None or bool(self.control.stopped)

    def _announce(self, winner: Runner) -> None:
        tried = [other for other in self._runners if other is not winner and other.now.progress]
        others = " and ".join(f"the {other.now.name} ({other.now.progress})" for other in tried)
        name = winner.start.name
        self.control.explain(f"{name}; also tried {others}" if others else name)
        if winner.start.outcome is None:
            winner.start.outcome = PAUSED


def _is_due(rival: Runner) -> bool:
    """Its credit must cover a step, of which the first is the longest."""
    first = 0 if rival.now.work else rival.start.first_step * rival.start.reduced.lp.size
    return rival.credit >= SLICE / 2 + first
