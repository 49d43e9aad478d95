"""Sifting against a direct solve. The models are too small for it to pay, so it is forced."""

import logging
import math
import os
import re

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import meshed
from blocklp._cli import main
from blocklp._model import as_lp
from blocklp._starts.interior import analysis
from blocklp._starts.interior.barrier import Barrier
from blocklp._starts.interior.sifting import prospects, rounds, sample
from blocklp._starts.interior.sifting.choice import companions
from blocklp._starts.interior.sifting.restriction import Linked, Restriction
from blocklp._structure import detection
from blocklp._structure.detection import detect
from blocklp._structure.detection.periods import true_periods
from tests.random_lps import highs_solve

HOURS, BUSES = 104, 4
SEEDS = int(os.environ.get("BLOCKLP_SIFTED_LPS", "4"))


@pytest.fixture
def forced(monkeypatch, caplog):
    """Returns the free links of each round since its last call."""
    monkeypatch.setattr(prospects, "LEAST_FACTOR_SHARE", 0.0)
    for name in "FIRST_SHARE", "LATER_SHARE", "MOST_WORK":
        monkeypatch.setattr(rounds, name, 1e3)
    caplog.set_level(logging.INFO, "blocklp")

    def free_links(may_end_early=False):
        text = caplog.text
        caplog.clear()
        assert may_end_early or "sifting ends" not in text
        return [int(count) for count in re.findall(r"round \d+: (\d+) of", text)]

    return free_links


def network(seed, hours=HOURS, **options):
    model = meshed(hours, BUSES, seed, **options)
    model.structure = None
    return model


def links_of(model):
    return np.flatnonzero(model.c * (np.diff(model.A.indptr) >= HOURS // 4))


def shuffled(model, seed):
    rng = np.random.default_rng(seed)
    rows, columns = map(rng.permutation, model.shape)
    sides = model.row_lower[rows], model.row_upper[rows]
    bounds = model.col_lower[columns], model.col_upper[columns]
    return blocklp.Model(model.c[columns], model.A[rows][:, columns], *sides, *bounds)


def solved_right(model, **options):
    result = blocklp.solve(model, method="interior", **options)
    direct = blocklp.solve(model, method="interior", structure="none")
    assert result.status == direct.status and not blocklp.check(model, result).failures
    if direct.status == "optimal":
        assert result.objective == pytest.approx(direct.objective, rel=1e-8)
    return result


@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_optimum_is_that_of_a_direct_solve(forced, seed):
    model, rng = network(seed, lost_load=seed % 2 == 0), np.random.default_rng(seed)
    links = links_of(model)
    model.c[links] *= rng.lognormal(0.0, 0.4, len(links))
    model.col_lower[rng.choice(links, 4)] = 1.0
    model = shuffled(model, seed)
    result = solved_right(model, presolve=seed % 3 > 0)
    assert 0 < forced()[-1] < len(links)
    assert result.basis is not None and result.stats.pivots.get("simplex", 0) < 50


def test_the_optimum_is_that_of_highs(forced):
    model = network(0)
    assert solved_right(model).objective == pytest.approx(highs_solve(model)[1], rel=1e-8)
    assert forced()


def test_a_store_is_released_with_its_charger_and_discharger(forced, monkeypatch):
    model, guess = network(1), rounds.Sifting._guess
    group = companions(Linked(as_lp(model), links_of(model)))
    stores = links_of(model)[np.bincount(group)[group] == 3]
    assert len(stores) == 6 * BUSES
    model.c[stores] *= 0.3

    def without_stores(self, held, prices):
        held = yield from guess(self, held, prices)
        is_store = np.bincount(self._group)[self._group] == 3
        return np.where(is_store & (prices is None), 0.0, held)

    monkeypatch.setattr(rounds.Sifting, "_guess", without_stores)
    result = solved_right(model)
    assert len(forced()) > 1 and np.count_nonzero(result.x[stores] > 1e-6) >= 3


def test_links_are_held_at_upper_bounds_and_released_from_them(forced, monkeypatch):
    model = network(2)
    links = links_of(model)
    model.col_upper[links[: 2 * BUSES]] = 2.0
    model.c[links[:BUSES]] *= 0.2

    def all_at_upper(self, held, prices):
        yield 0
        upper = self._lp.col_upper[self._linked.links]
        return np.where(np.isfinite(upper) & (prices is None), upper, np.nan)

    monkeypatch.setattr(rounds.Sifting, "_guess", all_at_upper)
    x = solved_right(model).x[links[: 2 * BUSES]]
    assert len(forced()) > 1 and (x == 2.0).any() and (x < 2.0).any()


@pytest.mark.parametrize("lost_load", [True, False])
def test_a_sample_may_miss_the_one_hour_that_matters(forced, monkeypatch, lost_load):
    model, best_runs = network(3, lost_load=lost_load), sample._best_runs
    calm = true_periods(model.A)
    blind = best_runs(as_lp(model), calm, rounds.FEWEST_SAMPLED, None)
    is_demand = (model.row_lower > 0) & (calm.of_row == np.flatnonzero(blind.weights == 0)[20])
    row = np.flatnonzero(is_demand)[0]
    model.row_lower[row] = model.row_upper[row] = 150.0
    monkeypatch.setattr(sample, "_best_runs", lambda *_: blind)
    solved_right(model, presolve=False)
    assert len(forced()) > 1


def test_scenarios_serve_as_well_as_hours(forced):
    model = network(4)
    periods = true_periods(model.A)
    kept = ~periods.is_separator
    bounds = model.col_lower[kept], model.col_upper[kept]
    solved_right(
        blocklp.Model(model.c[kept], model.A[:, kept], model.row_lower, model.row_upper, *bounds)
    )
    assert forced()


@pytest.mark.parametrize("presolve", [True, False])
def test_a_network_that_is_short_of_capacity(forced, presolve):
    model = network(5, lost_load=False)
    model.col_upper[links_of(model)] = 1.0
    assert solved_right(model, presolve=presolve).status == "infeasible"


def test_phase_one_proves_a_shortage_by_few_rows(monkeypatch, caplog):
    model = meshed(HOURS, 9, lost_load=False)
    model.col_upper[links_of(model)] = 100.0
    model.row_lower[1:10] = model.row_upper[1:10] = 600.0
    monkeypatch.setattr(Barrier, "runaway_duals", lambda barrier: None)
    monkeypatch.setattr(analysis.Search, "_would_pay", lambda *_: True)  # so every order is tried
    with caplog.at_level(logging.INFO, "blocklp"):
        result = blocklp.solve(model, method="interior", structure="given", presolve=False)
    assert result.status == "infeasible" and blocklp.check(model, result)
    assert "least shortfall" in caplog.text and set(result.stats.pivots) == {"interior"}
    assert np.count_nonzero(result.ray) < model.shape[0] / 10


@pytest.mark.parametrize("edit", ["costs", "cap", "demands", "rows"])
def test_a_sweep_starts_from_the_last_links_and_centre(forced, monkeypatch, edit):
    model = network(0)
    solver = blocklp.Solver(model, method="interior")
    cold, links, demands = solver.solve(), links_of(model), np.flatnonzero(model.row_lower > 0)
    if edit == "costs":
        solver.set_costs(links[:8], 1.1 * model.c[links[:8]])
    elif edit == "cap":
        solver.set_row_bounds([0], upper=0.9 * model.row_upper[0])
    elif edit == "demands":
        solver.set_row_bounds(demands, *[1.03 * model.row_lower[demands]] * 2)
    else:  # the iterates no longer fit
        solver.add_rows(sp.csr_array(([1.0], ([0], links[:1])), (1, model.shape[1])), lower=15.0)
    forced()
    with monkeypatch.context() as patch:
        patch.setattr("blocklp._solve.pipeline._run_alone", lambda *_: None)
        warm = solver.solve()
    assert forced() and blocklp.check(solver.model, warm)
    assert warm.objective == pytest.approx(solved_right(solver.model).objective, rel=1e-8)
    assert edit == "rows" or warm.stats.pivots["interior"] < cold.stats.pivots["interior"]


def test_a_small_edit_is_left_to_the_simplex():
    model = network(0)
    solver, row = blocklp.Solver(model, method="interior"), 40
    solver.solve()
    solver.set_row_bounds([row], *[1.001 * model.row_lower[row]] * 2)
    assert solver.solve().stats.path == "simplex from the basis in hand"


def test_the_log_and_inspect_count_the_links(caplog, capsys, tmp_path):
    model, files = network(0), (tmp_path / "grid.mps", tmp_path / "grid.bas")
    with caplog.at_level(logging.INFO, "blocklp"):
        result = blocklp.solve(model, method="interior")
    x, upper = result.x[links_of(model)], model.col_upper[links_of(model)]
    used = np.count_nonzero((x > 1e-6) & (x < upper - 1e-6))
    words = f"{len(x)} linking columns are offered, and {used} are used"
    assert words in caplog.text and 0 < used < len(x) / 2
    blocklp.write(model, files[0])
    blocklp.write_basis(result.basis, model, files[1])
    assert main(["inspect", str(files[0]), "--basis", str(files[1])]) == 0
    assert words in capsys.readouterr().out


def test_a_cap_under_the_least_cost(forced):
    model = network(6)
    sides = np.r_[model.row_lower, -math.inf], np.r_[model.row_upper, 0.99 * highs_solve(model)[1]]
    matrix = sp.vstack((model.A, sp.csr_array(model.c[None, :])))
    capped = blocklp.Model(model.c, matrix, *sides, model.col_lower, model.col_upper)
    assert solved_right(capped).status == "infeasible"


def test_a_penalty_under_the_true_prices_rises(forced, monkeypatch):
    monkeypatch.setattr("blocklp._starts.interior.sifting.restriction.PENALTY", 0.02)
    solved_right(network(0, lost_load=False))
    assert len(forced()) > 1


def test_a_network_without_demand_builds_nothing(forced):
    model = network(0)
    model.row_upper[model.row_lower > 0] = 0.0
    model.row_lower[model.row_lower > 0] = 0.0
    result = blocklp.solve(model, method="interior", presolve=False)
    assert result.objective == pytest.approx(0.0, abs=1e-6) and blocklp.check(model, result)


def test_a_group_that_gains_without_end(forced):
    model = network(7)
    model.c[model.c == 0.1] = -500.0  # a subsidy for cycling a store
    assert solved_right(model).status == "unbounded"


def test_without_crossover_the_point_is_the_answer(forced):
    result = solved_right(network(0), crossover=False)
    assert forced() and "without crossover" in result.stats.path


def test_threads_change_no_bit(forced):
    one, three = (blocklp.solve(network(1), method="interior", threads=n) for n in (1, 3))
    assert forced() and one.iterations == three.iterations
    assert np.array_equal(one.x, three.x) and np.array_equal(one.row_duals, three.row_duals)


@pytest.mark.parametrize("limit", [3, 30, 55])
def test_an_iteration_limit_holds(forced, limit):
    result = blocklp.solve(network(1), method="interior", iteration_limit=limit)
    assert (result.status, result.iterations) == ("iteration_limit", limit)


def test_the_whole_lp_takes_over_warm_where_most_links_matter(forced, monkeypatch, caplog):
    monkeypatch.setattr(rounds, "LATER_SHARE", 0.0)
    monkeypatch.setattr(rounds, "may_end", lambda *_: False)
    solved_right(network(1))
    warm, cold = map(int, re.findall(r"ends converged after (\d+) steps", caplog.text))
    assert "linking columns matter" in caplog.text and warm < cold


@pytest.mark.parametrize("seed", range(3))
def test_a_restriction_has_the_optimum_of_the_lp_with_those_links_fixed(seed):
    model, rng = network(seed, 12), np.random.default_rng(seed)
    lp, links = as_lp(model), np.flatnonzero(np.diff(model.A.indptr) >= 12)
    held = rng.choice([np.nan, 0.0, 3.0], len(links))
    linked = Linked(lp, links)
    linked.penalty[:] = 1e5  # dearer than lost load
    restriction = Restriction(linked, held)
    assert restriction.is_settled.any() and restriction.lp.shape[0] < lp.shape[0]
    part, is_held = restriction.lp, ~np.isnan(held)
    model.col_lower[links[is_held]] = model.col_upper[links[is_held]] = held[is_held]
    sides = part.row_lower, part.row_upper, part.col_lower, part.col_upper
    least = highs_solve(blocklp.Model(part.cost, part.matrix, *sides))[1] + restriction.constant
    assert least == pytest.approx(highs_solve(model)[1], rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_periods_are_found_in_any_order(seed):
    lp = as_lp(shuffled(meshed(HOURS, 16, seed), seed))
    periods = true_periods(lp.matrix)
    assert periods.count == HOURS and periods.is_link.sum() == 11 * 16 + 24
    assert detect(lp.matrix).is_end.sum() == HOURS
    assert periods.is_separator.sum() == 2 * 16 * HOURS
    assert set((periods.last - periods.first)[periods.is_separator]) == {1, HOURS - 1}


def test_a_solve_finds_the_periods_once_and_sets_up_no_simplex_to_lose(monkeypatch):
    model, tries = shuffled(meshed(HOURS, 16, 0), 0), []
    grow = detection.periods._grow
    monkeypatch.setattr(detection.periods, "_grow", lambda *given: tries.append(grow(*given)))
    monkeypatch.setattr(detection, "grow", None)
    assert blocklp.solve(model, threads=1).stats.path == "interior start"
    assert len(tries) == 1
