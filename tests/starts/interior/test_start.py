"""The interior start as users reach it."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import build, expansion
from blocklp._lp import AT_LOWER, BASIC
from blocklp._starts.interior.barrier import Barrier
from blocklp._starts.interior.culprit import Culprit, find_culprit
from blocklp._starts.interior.start import InteriorStart
from tests.random_lps import highs_solve, random_lp
from tests.simplex.test_simplex import assert_agrees

RANDOM_LPS = int(os.environ.get("BLOCKLP_RANDOM_LPS", 360))


@pytest.mark.parametrize("presolve", [True, False])
def test_random_lps_get_their_status_with_and_without_crossover(presolve):
    without_basis = 0
    for seed in range(RANDOM_LPS):
        model = random_lp(seed)
        status, objective = expected = highs_solve(model)
        options = {"method": "interior", "presolve": presolve}
        assert_agrees(model, blocklp.solve(model, **options), expected, seed)
        result = blocklp.solve(model, crossover=False, **options)
        assert result.status == status and blocklp.check(model, result), seed
        if status == "optimal":
            assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6), seed
            without_basis += result.basis is None
    assert without_basis > RANDOM_LPS / 2


def test_a_single_feasible_point_is_not_taken_for_none():
    """Its duals run away along a level ray, and their error must not pass for a gain."""
    model = blocklp.Model([0], [[2.8125], [-1]], [5.625, -2], [np.inf, -2], -np.inf, np.inf)
    result = blocklp.solve(model, method="interior", presolve=False)
    assert result.status == "optimal" and result.x == pytest.approx([2])


def test_whatever_needs_a_basis_says_so(tmp_path):
    model = build("plants", 0.03)
    solver = blocklp.Solver(model, method="interior", crossover=False)
    result = solver.solve()
    assert result.basis is None and solver.basis is None and "crossover" not in result.stats.times
    with pytest.raises(blocklp.InputError, match="crossover"):
        blocklp.sensitivity(model, result)
    with pytest.raises(blocklp.InputError, match="crossover"):
        blocklp.write_basis(result.basis, model, tmp_path / "plan.bas")
    again = solver.solve(crossover=True)
    assert again.objective == pytest.approx(result.objective) and again.basis is not None


def test_crossover_runs_after_all_if_the_point_fails_its_check(monkeypatch):
    monkeypatch.setattr("blocklp._starts.interior.start.POINT_TOLERANCES", (1e-2,))
    result = blocklp.solve(model := build("plants", 0.03), method="interior", crossover=False)
    assert result.status == "optimal" and result.basis is not None and blocklp.check(model, result)


def test_a_factor_that_would_not_fit_leaves_the_solve_to_the_simplex(monkeypatch):
    monkeypatch.setattr("blocklp._starts.interior.start.free_memory", lambda: 1000)
    result = blocklp.solve(build("plants", 0.03), method="interior")
    assert result.status == "optimal" and result.stats.path.startswith("dual simplex")


def test_the_duals_prove_a_cost_cap_infeasible_without_a_pivot():
    model = build("plants", 0.03)
    best, sense = blocklp.solve(model).objective, -1 if model.maximize else 1
    solver = blocklp.Solver(model, method="interior")
    solver.add_rows(sp.csr_array(sense * model.c[None]), upper=sense * best - 0.1 * abs(best))
    result = solver.solve()
    assert result.status == "infeasible" and blocklp.check(solver.model, result)
    assert sum(result.stats.pivots.values()) == result.stats.pivots["interior"]


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("cap, status", [(0.9, "infeasible"), (1.1, "optimal")])
def test_rough_duals_lead_to_the_row_that_is_to_blame(side, cap, status, monkeypatch):
    """The steps suspect the LP either way, and their own duals prove nothing."""
    model, crossed, blamed = expansion(96, 2), [], []
    best = blocklp.solve(model).objective
    solver = blocklp.Solver(model, method="interior", presolve=False)
    bound = {"upper" if side > 0 else "lower": side * cap * best}
    solver.add_rows(sp.csr_array(side * model.c[None]), **bound)
    converge, cross_over = InteriorStart._converge, InteriorStart._cross_over

    def suspects(start, barrier):
        yield from converge(start, barrier)
        barrier.outcome = "infeasible"

    def noted(start, engine, *point):
        crossed.append(engine.lp is start.reduced.lp)
        return cross_over(start, engine, *point)

    def culprit(lp, duals):
        blamed.append(find_culprit(lp, duals)[:2])
        return Culprit(lp.shape[0] - 1, -side, True)

    monkeypatch.setattr(Barrier, "runaway_duals", lambda barrier: None)
    monkeypatch.setattr(InteriorStart, "_converge", suspects)
    monkeypatch.setattr(InteriorStart, "_cross_over", noted)
    monkeypatch.setattr("blocklp._starts.interior.start.find_culprit", culprit)
    result = solver.solve()
    assert result.status == status and blocklp.check(solver.model, result)
    assert crossed == [status == "optimal"]
    if status == "infeasible":
        assert blamed == [(model.shape[0], -side)]


def test_a_dual_that_the_simplex_tolerates_does_not_spoil_the_proof(monkeypatch):
    """Crossover ends on the second column, which is dearer by less than the tolerance."""
    matrix = sp.csc_array([[1.0, 1.0], [1.0, 1.0 + 1e-6]])
    model = blocklp.Model(np.ones(2), matrix, [1, -np.inf], [np.inf, 0.5], [0, 0], [np.inf] * 2)

    def suspects(start, barrier):
        yield from ()
        barrier.outcome = "infeasible"

    def cross_over(start, engine, *point):
        yield from ()
        engine.start_from(np.array([AT_LOWER, BASIC, AT_LOWER, BASIC], np.int8))

    monkeypatch.setattr(Barrier, "runaway_duals", lambda barrier: None)
    monkeypatch.setattr(InteriorStart, "_converge", suspects)
    monkeypatch.setattr(InteriorStart, "_cross_over", cross_over)
    monkeypatch.setattr(InteriorStart, "_prove_by_phase_one", None)
    culprit = Culprit(1, -1.0, True)
    monkeypatch.setattr("blocklp._starts.interior.start.find_culprit", lambda *_: culprit)
    result = blocklp.solve(model, method="interior", presolve=False, dual_tolerance=1e-4)
    assert result.status == "infeasible" and blocklp.check(model, result)
    assert result.stats.pivots["simplex"] == 1


def test_a_public_cost_cap_is_proved_by_the_interior_start(shared_data):
    model = blocklp.read(shared_data / "energy" / "urbs_1y_672h.mps.gz")
    solver = blocklp.Solver(model)
    solver.add_rows(sp.csr_array(model.c[None]), upper=0.9 * blocklp.solve(model).objective)
    result = solver.solve(iteration_limit=60_000)
    assert result.status == "infeasible" and blocklp.check(solver.model, result)
    assert result.stats.path.startswith("interior start")


@pytest.mark.parametrize("seed", range(3))
def test_the_steps_show_a_ray_without_crossover(seed, monkeypatch):
    model, crossed = expansion(96, 2, seed), []
    model.c[np.diff(model.A.indptr).argmax()] *= -1  # a capacity that pays for being built
    cross_over = InteriorStart._cross_over

    def noted(start, *point):
        crossed.append(bool(start.reduced.original.cost.any()))
        return cross_over(start, *point)

    monkeypatch.setattr(InteriorStart, "_cross_over", noted)
    result = blocklp.solve(model, method="interior", presolve=False)
    assert result.status == "unbounded" and blocklp.check(model, result)
    assert crossed == [False]  # only for the feasible point


@pytest.mark.parametrize("method", ["interior", "highs-ipm", "interior-point"])
def test_linprog_reaches_it(method, caplog):
    with caplog.at_level("INFO", "blocklp"):
        found = blocklp.linprog(
            [1, 2], [[-1, -1]], [-1], method=method, options={"crossover": False}
        )
    assert np.allclose(found.x, [1, 0]) and "without crossover" in caplog.text


def test_a_solve_that_does_not_use_it_does_not_load_it():
    program = """
import sys, blocklp
from asv_benchmarks.families import build, expansion
from blocklp._starts.interior.start import InteriorStart
assert blocklp.solve(build("multicommodity", 0.2)).status == "optimal"
sys.exit("blocklp._starts.interior.barrier" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_public_infeasible_models(shared_data):
    for path in sorted((shared_data / "infeasible").glob("*.mps.gz")):
        if not path.name.startswith(("cplex2", "gosh")):  # barely infeasible, and slow
            result = blocklp.solve(model := blocklp.read(path), method="interior")
            assert result.status == "infeasible" and blocklp.check(model, result), path.name
