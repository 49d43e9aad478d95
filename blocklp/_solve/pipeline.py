"""From an LP to a status that has been checked on that LP."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blocklp._certificates import proves_infeasible
from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._lp import Lp
from blocklp._plan.blocks import detected, worth_carrying
from blocklp._plan.entries import offers_a_choice, plan, rivals_to_basis
from blocklp._plan.race import Race
from blocklp._presolve.impossible import impossible_row
from blocklp._presolve.reduced import Reduced, reduce
from blocklp._simplex.outcome import DESCENDS
from blocklp._solve.claims import NO_OPTIMUM, Answer, claim_of
from blocklp._solve.finishing import certified
from blocklp._starts.plain.warm import WarmStart
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.tags import count_end_blocks
from blocklp._work.forecasts import FAR_BASIS, WITH_ITERATES, head_start


def run_pipeline(
    lp: Lp,
    given: Hierarchy | None,
    control: Control,
    warm: Engine | None = None,
    cold_work: float = 0.0,
) -> Answer:
    """Presolve, hierarchy, plan, start and simplex, postsolve, check.

    `given` is tagged. `warm` holds a basis of `lp`, and `cold_work` is what a solve without
    one once took.
    """
    with control.stoppable():
        return _run_stages(lp, given, control, warm, cold_work)
    return Answer(control.stopped)


def _run_stages(
    lp: Lp, given: Hierarchy | None, control: Control, warm: Engine | None, cold_work: float
) -> Answer:
    options, race, winner = control.options, Race(control), None
    if answer := _evident(lp, control, warm is None):
        return answer

    if warm is not None:
        cold_work *= 1.0 if control.iterates is None else WITH_ITERATES
        winner = _run_alone(WarmStart(warm, control), race, cold_work)

    if winner is None:
        reduced = Reduced(lp, lp, None)
        with control.stoppable(), control.phase("presolve" if options.presolve else "setup"):
            carried = worth_carrying(lp.matrix, given, options)
            reduced = reduce(lp, carried, options, lambda: control.should_stop(wants_pivots=False))
            _note_presolve(reduced, control)
        with control.stoppable(), control.phase("structure"):
            hierarchy = reduced.hierarchy
            if not control.should_stop(wants_pivots=False) and hierarchy is None:
                hierarchy = detected(reduced.lp.matrix, options, lambda: reduced.periods)
        if control.stopped and warm is None:
            return Answer(control.stopped)
        with control.phase("setup"):
            starts = plan(reduced, hierarchy, control)
            starts = starts if warm is None else rivals_to_basis(starts, cold_work)
            race.enter(starts)
        winner = race.run()
        assert winner is not None

    control.iterates = winner.iterates or control.iterates
    if winner.outcome == DESCENDS:
        return Answer(NO_OPTIMUM, ray=winner.ray)
    with control.phase("postsolve"):
        claim = claim_of(winner, control)
        if winner.reduced.lp is not lp:
            winner.discard()
    answer = certified(lp, claim, control)
    return _with_effort(answer, winner, race, control)


def _run_alone(warm: WarmStart, race: Race, cold_work: float) -> Start | None:
    """A basis in hand, for as long as no other start is worth preparing."""
    race.enter([warm])
    if not offers_a_choice(race.control.options):
        return race.run()
    if race.control.iterates is not None:
        winner = race.run(1)
        if winner is not None or warm.work_left() > FAR_BASIS * cold_work:
            return winner
    return race.run(head_start(warm.reduced.lp.size, cold_work))


def _evident(lp: Lp, control: Control, is_cold: bool) -> Answer | None:
    if lp.has_crossed_bounds:
        return Answer("infeasible", ray=np.zeros(lp.shape[0]))
    if is_cold and control.should_stop(wants_pivots=False):
        return Answer(control.stopped)
    if is_cold and (ray := impossible_row(lp)) is not None and proves_infeasible(lp, ray):
        return Answer("infeasible", ray=ray)
    return None


def _note_presolve(reduced: Reduced, control: Control) -> None:
    if reduced.presolved is not None:
        (rows, columns), (all_rows, all_columns) = reduced.lp.shape, reduced.original.shape
        message = "presolve leaves %d of %d rows and %d of %d columns"
        log.info(message, rows, all_rows, columns, all_columns)


def _with_effort(answer: Answer, winner: Start, race: Race, control: Control) -> Answer:
    hierarchy = winner.hierarchy
    blocks = {"sparse": 1} if hierarchy is None else count_end_blocks(hierarchy)
    control.stats.end_blocks = control.stats.end_blocks or blocks
    if isinstance(winner, WarmStart):
        return answer
    return replace(answer, cold_work=race.work, used_blocks=hierarchy is not None)
