"""The planner: wrong guesses cost a bounded share, and threads change nothing."""

import logging
import threading

import numpy as np
import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp._control import Control
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._plan.entries import plan
from blocklp._plan.race import Race
from blocklp._presolve.reduced import Reduced
from blocklp._simplex.outcome import OPTIMAL, TROUBLE
from blocklp._solve.job import given_hierarchy
from blocklp._starts.blocks.master.region import Region
from blocklp._starts.start import Start
from blocklp._work import forecasts
from blocklp._work.forecasts import MOST_REGRET, SHARE
from blocklp._work.prices import SLICE
from tests.starts.blocks.test_block_start import assert_identical


class Scripted(Start):
    """Ends after `slices`, while it claims to need `claim(slices done)` more."""

    def __init__(self, control, slices, claim, ending=OPTIMAL):
        lp = as_lp(blocklp.Model([1], [[1]], 0, 1))
        super().__init__(Reduced(lp, lp, None), control, 0.0)
        self.name, self.slices, self.claim, self.ending = f"run of {slices}", slices, claim, ending

    def work_to_optimum(self):
        return SLICE * self.claim(self.lane.work / SLICE)

    def find_basis(self):
        for _ in range(self.slices):
            self.lane.work += SLICE
            self.lane.count(1)
            yield
        return self.ending


def raced(*scripts, threads=1):
    race = Race(Control(Options(threads=threads)))
    race.enter([Scripted(race.control, *script) for script in scripts])
    return race.starts.index(race.run()), race.control


def test_right_guesses_cost_little():
    winner, control = raced((1000, lambda done: 1000 - done), (10**6, lambda done: 5000))
    assert winner == 0 and control.iterations < 1050


def test_a_start_that_falls_behind_loses_the_lead():
    winner, control = raced((10**6, lambda done: 10 + 2 * done), (1000, lambda done: 1000 - done))
    assert winner == 1 and control.iterations < 1600
    assert control.stats.path.startswith("run of 1000; also tried the run of 1000000")


def test_a_start_that_lies_cannot_starve_the_others():
    winner, control = raced((10**6, lambda done: 0), (30, lambda done: 1e9))
    assert winner == 1 and control.iterations < 1.2 * 32 / SHARE


def test_only_the_winner_keeps_its_engine():
    race = Race(Control(Options(threads=1)))
    race.enter([Scripted(race.control, slices, lambda done: done) for slices in (9, 900)])
    for start in race.starts:
        start.new_engine(None)
    assert race.run().engine is not None and race.starts[1].engine is None


class Yardstick(Scripted):
    """Its steps are of known cost from the tenth to the hundredth."""

    is_yardstick, is_restartable = True, False

    @property
    def has_bounded_steps(self):
        return 10 <= self.lane.iterations < 100


@pytest.mark.parametrize("liars", [1, 3])
def test_no_promise_holds_the_lead_past_a_multiple_of_the_yardstick(liars):
    race = Race(Control(Options(threads=1)))
    race.enter([Scripted(race.control, 10**6, lambda done: 0) for _ in range(liars)])
    race.enter([yardstick := Yardstick(race.control, 500, lambda done: 500 - done)])
    assert race.run() is yardstick
    assert race.control.iterations < 1.1 * (1 + MOST_REGRET) * 500


@pytest.mark.parametrize("threads", [1, 2])
def test_a_start_that_has_lost_frees_its_engine_and_can_begin_anew(threads):
    class Stalling(Yardstick):
        def work_to_optimum(self):
            freed.append(self.has_bounded_steps and first.engine is None)
            return super().work_to_optimum()

    race, freed = Race(Control(Options(threads=threads))), []
    first = Scripted(race.control, 200, lambda done: 4 * done)
    race.enter([first, Stalling(race.control, 10**6, lambda done: max(100 - done, done - 100))])
    first.new_engine(None)
    winner = race.run()
    assert any(freed) and winner is not first and winner.lane.iterations == 200


def test_a_decomposition_is_doubted_by_its_gap_but_not_by_its_cold_solves():
    model = build("multicommodity", 0.1)
    lp, control = as_lp(model), Control(Options())
    start = plan(Reduced(lp, lp, None), given_hierarchy(model, "given"), control)[0]
    start._region, start.lane.work, left = Region(np.zeros(1), 1.0, 1.0), 10**10, []
    for gap in 1.0, 1e-2, 1e-5, 0.0:
        start._region.note_gap(gap)
        left.append(start.work_left())
    assert left[0] > left[1] > start.lane.work > left[2] >= left[3]
    assert (
        forecasts.decomposition_left(100, 90, 1.0) < 100 < forecasts.decomposition_left(100, 9, 1.0)
    )


def test_a_cold_simplex_is_doubted_by_its_rows_unless_few_are_infeasible():
    def left(rows, infeasibilities):
        pace = forecasts.Pace(10**7, 0.0, rows)
        pace.note(SLICE, 1000, 0, True, infeasibilities)
        return pace.work_left / SLICE

    assert left(10**6, 50_000) > 1000 > left(0, 50_000) > 10 > left(10**6, 100)


def test_a_start_that_expects_to_end_too_late_does_not_lead():
    race = Race(Control(Options(threads=1)))
    race.enter([Scripted(race.control, 10**6, lambda done: 400)])
    race.enter([yardstick := Yardstick(race.control, 500, lambda done: 500 - done)])
    assert race.run() is yardstick
    assert race.control.iterations < 1.1 * ((1 + MOST_REGRET) * 500 - 400)


def test_the_losers_are_dropped_before_the_first_bounded_step():
    class Hungry(Yardstick):
        def find_basis(self):
            for _ in super().find_basis():
                yield
                assert not self.has_bounded_steps or first.engine is None
            return OPTIMAL

    race = Race(Control(Options(threads=1)))
    first = Scripted(race.control, 10**6, lambda done: 10**6 * (done > 500))
    race.enter([first, Hungry(race.control, 200, lambda done: 1000)])
    first.new_engine(None)
    assert race.run().outcome == OPTIMAL and first.engine is None


def test_a_start_in_trouble_leaves_the_race_to_the_reserve():
    assert raced((5, lambda done: 0, TROUBLE), (50, lambda done: np.inf))[0] == 1
    assert raced((5, lambda done: 0, TROUBLE))[0] == 0


def test_spare_threads_change_neither_the_winner_nor_the_count():
    scripts = (900, lambda done: done), (700, lambda done: 1.5 * done), (800, lambda done: 400)
    (first, alone), (second, helped) = raced(*scripts), raced(*scripts, threads=3)
    assert (first, alone.stats.pivots) == (second, helped.stats.pivots)


class Overtaken(Scripted):
    """Takes no step of its own past the fifth until its rival has ended."""

    def find_basis(self):
        for done, _ in enumerate(super().find_basis()):
            assert done < 5 or self.rival_ended.wait(30)
            yield
        return self.ending


@pytest.mark.parametrize("slices, failure", [(40, None), (40, MemoryError), (4000, MemoryError)])
def test_what_a_rival_meets_ahead_counts_only_in_its_turn(slices, failure):
    class Ahead(Scripted):
        def find_basis(self):
            yield from super().find_basis()
            leader.rival_ended.set()
            if failure:
                raise failure
            return OPTIMAL

    race, threads = Race(Control(Options(threads=2))), threading.active_count()
    leader = Overtaken(race.control, slices, lambda done: 10)
    leader.rival_ended = threading.Event()
    race.enter([leader, Ahead(race.control, 20, lambda done: 20)])
    if slices > 20 / SHARE:
        with pytest.raises(failure):
            race.run()
    else:
        assert race.run() is leader and race.control.iterations < slices + 4
    assert threading.active_count() == threads


@pytest.mark.parametrize("family", ["plants", "network_design"])
@pytest.mark.parametrize("favourite", ["PLAIN", "BLOCKS", "INTERIOR"])
def test_any_first_guess_ends_the_same_on_any_number_of_threads(family, favourite, monkeypatch):
    for name in "PLAIN", "BLOCKS", "INTERIOR":
        monkeypatch.setattr(forecasts, name, 1 if favourite == name else 1500)
    model = build(family, 0.1)
    alone = blocklp.solve(model, threads=1)
    assert alone.status == "optimal" and blocklp.check(model, alone)
    assert_identical(alone, blocklp.solve(model, threads=3))


def test_an_unbounded_scenario_is_found_before_benders_ends(caplog):
    model = build("network_design", 0.2)
    solver = blocklp.Solver(model, structure="given")
    solver.add_columns([-1, 0], np.outer(np.arange(model.shape[0]) == model.shape[0] - 1, [1, -1]))
    model = solver.model
    with caplog.at_level(logging.INFO, "blocklp"):
        result = blocklp.solve(model, structure="given", presolve=False)
    assert result.status == "unbounded" and blocklp.check(model, result)
    assert "looking for a feasible point" in caplog.text
