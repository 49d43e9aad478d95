"""The race between starts.

Turn by turn, the start with the least work left by its own estimate leads, and its rivals get a
share of its work. So a wrong guess costs a bounded share, and no threshold has to be right. Only
counted work decides, so the winner is the same for any number of threads.
"""

from __future__ import annotations

import math
from concurrent.futures import Future, ThreadPoolExecutor

from blocklp._control import SLICE, Control, log
from blocklp._jit import thread_pool, work_clock
from blocklp._plan.factors import FactorTrials
from blocklp._simplex.outcome import PAUSED, TROUBLE
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import Hierarchy

TURN = 1 / 32  # of the work so far; shorter turns answer sooner, longer ones keep the cache warm
# A rival's share of the leader's work: insurance against a wrong estimate, paid on every solve.
LEAST_SHARE, MOST_SHARE = 0.03, 0.08


class Race:
    def __init__(self, control: Control) -> None:
        self.control = control
        self.starts: list[Start] = []
        self._credit: dict[Start, float] = {}
        self._trials = FactorTrials(None)
        self._leader: Start | None = None
        self._pool: ThreadPoolExecutor | None = None

    def enter(self, starts: list[Start], hierarchy: Hierarchy | None = None) -> None:
        """`hierarchy` is one by which these starts' simplex may try to factor its basis."""
        self.starts += starts
        self._credit |= dict.fromkeys(starts, 0.0)
        self._trials = FactorTrials(hierarchy, starts)

    @property
    def work(self) -> int:
        return sum(start.lane.work for start in self.starts)

    def run(self, work_limit: float = math.inf) -> Start | None:
        """The start that won, or that led when the solve was stopped. None past `work_limit`."""
        try:
            winner = None
            while winner is None and self.work < work_limit:
                winner = self._turn()
        except KeyboardInterrupt:
            self.control.interrupt()
            winner = self._leader or self.starts[0]
        except BaseException:
            self.close()
            raise
        if winner is not None:
            self.close()
            self._announce(winner)
        return winner

    def close(self) -> None:
        for start in self.starts:
            start.lane.is_recalled = True
        if self._pool is not None:
            self._pool.shutdown()
        for start in self.starts:
            start.close()

    def _turn(self) -> Start | None:
        running = [start for start in self.starts if start.outcome is None]
        leader, *rivals = sorted(running, key=lambda start: start.work_left())
        if leader is not self._leader and self._leader is not None:
            log.info("the lead passes to the %s", leader.name)
        self._leader, before = leader, leader.lane.work
        shares = [_share(leader, rival) for rival in rivals]
        due = next((rival for rival in rivals if self._is_due(rival)), None)
        credit, aside = 0.0, None
        if due is not None:
            credit = self._credit[due]
            self._credit[due] += due.lane.work
            aside = self._aside(leader, due, credit)
        self._advance(leader, max(SLICE, TURN * self.work))
        if self._has_won(leader):
            return leader
        for rival, share in zip(rivals, shares, strict=True):
            self._credit[rival] += share * (leader.lane.work - before)
        if due is None:
            return None
        if aside is None:
            self._advance(due, credit)
        else:
            aside.result()
            due.lane.report()
        self._credit[due] -= due.lane.work
        return leader if self.control.stopped else due if self._has_won(due) else None

    def _is_due(self, rival: Start) -> bool:
        """Its credit must cover a step, of which the first is the longest."""
        first = 0 if rival.lane.work else rival.first_step * rival.reduced.lp.size
        return self._credit[rival] >= SLICE / 2 + first

    def _aside(self, leader: Start, rival: Start, work: float) -> Future[None] | None:
        """Run a rival's turn on a spare thread, if there is one."""
        options = self.control.options
        is_spare = options.thread_count > 1 and not (leader.uses_threads or rival.uses_threads)
        if not is_spare or options.iteration_limit is not None:
            return None
        self._pool = self._pool or thread_pool(1, "blocklp", work_clock().join)
        return self._pool.submit(rival.advance, work)

    def _advance(self, start: Start, work: float) -> None:
        with start.lane.in_front():
            start.advance(work)
            # A trial takes time and memory, which only the leader is likely to repay.
            if start is self._leader and start.outcome is None and not self.control.stopped:
                self._trials.review(start)

    def _has_won(self, start: Start) -> bool:
        """A start in trouble drops out, unless it is the last."""
        if start.outcome == TROUBLE and any(other.outcome is None for other in self.starts):
            log.info("the %s drops out, after %s", start.name, start.progress())
            return bool(self.control.stopped)
        return start.outcome is not None or bool(self.control.stopped)

    def _announce(self, winner: Start) -> None:
        tried = [start for start in self.starts if start is not winner and start.lane.iterations]
        others = " and ".join(f"the {start.name} ({start.progress()})" for start in tried)
        self.control.explain(f"{winner.name}; also tried {others}" if others else winner.name)
        if winner.outcome is None:
            winner.outcome = PAUSED


def _share(leader: Start, rival: Start) -> float:
    """The closer a rival's estimate comes to the leader's, the more work it gets."""
    if rival.work_left() == math.inf:
        return 0.0
    return max(LEAST_SHARE, MOST_SHARE * (1 + leader.work_left()) / (1 + rival.work_left()))
