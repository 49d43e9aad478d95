"""Bounds, right sides, ranges and costs of 1e9 and more, as people write for "no limit"."""

import os

import numpy as np
import pytest

import blocklp
from blocklp import Model, Result, Solver
from tests.exact import exact_solve, needs_glpsol
from tests.random_lps import hazardous_lp

EXACT_LPS = int(os.environ.get("BLOCKLP_EXACT_LPS", 540))
INF = np.inf


def inactive(far):
    A = [[-1, 3, 0, -7, 2], [-7, -7, 3, 3, 7]]
    return Model([2, -9, 0, 0, -9], A, [-6.1, -2], [-6.1, -2], 0, [5, 3, 5, far, far])


def split(far):
    A = [[2, 2, 1, -2], [-1, -2, 0, 1], [-2, -2, 5, 2]]
    return Model([3, -1, -2, -3], A, [8, -5, -INF], [8, INF, -5.6], 0, [far, 5, 5, far])


def difference(far):
    return Model([1, -1], [[1, -1]], 0.3, INF, -far, far)


@pytest.mark.parametrize("far", [1e9, 1e12, 1e16])
@pytest.mark.parametrize("method", ["auto", "primal", "interior"])
@pytest.mark.parametrize(
    ("build", "optimum"), [(inactive, -73.89636363636363), (split, 5.8), (difference, 0.3)]
)
def test_a_far_bound_that_is_not_needed_changes_nothing(build, optimum, method, far):
    result = blocklp.solve(model := build(far), method=method)
    assert result.objective == pytest.approx(optimum, rel=1e-12) and blocklp.check(model, result)
    assert np.abs(result.x).max() < 100
    assert blocklp.solve(model, basis=result.basis).iterations == 0


@pytest.mark.parametrize("far", [1e9, 1e12, 1e15])
def test_a_far_bound_that_is_needed_holds(far):
    model = Model([-1, 0, 1], [[1, -1, 0], [0, 0, 1]], [0.25, 0.3], [0.25, INF], 0, [far, INF, far])
    result = blocklp.solve(model)
    assert result.x.tolist() == [far, far - 0.25, 0.3] and blocklp.check(model, result)
    assert blocklp.solve(model, basis=result.basis).iterations == 0


@pytest.mark.parametrize("lower", [3.5e9, 1e9])
def test_a_bound_that_the_other_one_forces_out_there_is_not_far(lower, caplog):
    """PyPSA writes its objective's constant as a fixed column."""
    rows = np.array([[0.0, 1, 1], [0, 1, -1]])
    model = Model([-1, 1, 2], rows, [1, 0], [INF, 0.5], [lower, 0, 0], [3.5e9, 5, 1e12])
    with caplog.at_level("INFO", "blocklp"):
        assert blocklp.solve(model).x.tolist() == [3.5e9, 0.75, 0.25]
    assert "putting back" not in caplog.text


def test_a_tiny_cost_times_a_far_bound_counts():
    result = blocklp.solve(Model([-1e-8, 1], [[1, 1]], 1, INF, [0, 1], [1e12, INF]))
    assert result.objective == pytest.approx(1 - 1e4)


def test_a_solver_follows_bounds_that_become_far_and_near_again():
    solver = Solver(split(10.0))
    for far in 1e12, 1.0, 1e15, INF:
        solver.set_col_bounds([0, 3], upper=far)
        result = solver.solve()
        afresh = blocklp.solve(solver.model)
        assert result.status == afresh.status and result.objective == pytest.approx(
            afresh.objective
        )
    solver.set_col_bounds([0, 3], lower=-1e15)
    assert solver.solve().objective == pytest.approx(5.8, rel=1e-9)


def claimed(model, x, y):
    x, y = np.array(x, float), np.array(y, float)
    return Result("optimal", float(model.c @ x), x, model.A @ x, y, model.c - model.A.T @ y)


@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize("size", [1e9, 1e12, 1e16])
def test_huge_terms_excuse_no_broken_row(size, cost):
    model = difference(size)
    model.c *= cost
    report = blocklp.check(model, claimed(model, [-size, -size], [cost]))
    assert "x breaks a bound" in report.failures[0]


def test_huge_terms_excuse_no_wrong_objective():
    model, right = split(1e12), blocklp.solve(split(INF))
    shift = 1e12 - max(right.x[[0, 3]])
    assert not blocklp.check(model, claimed(model, right.x + [shift, 0, 0, shift], right.row_duals))


def test_noise_times_a_far_bound_is_no_gap():
    model = Model([1, 1], [[1, 1]], 1, INF, 0, 1e15)
    assert blocklp.check(model, claimed(model, [1, 0], [1 + 2e-16]))


def test_the_duals_rounding_does_not_price_a_far_bound():
    rng = np.random.default_rng(0)
    gains = np.eye(20) * rng.uniform(0.9, 1.1, 20) - np.eye(20, k=1)
    model = Model(np.r_[2e6, rng.random(19)], gains, b := np.eye(20)[-1], b, 0, 1e15)
    result = blocklp.solve(model)
    assert (result.reduced_costs >= 0).all() and blocklp.check(model, result)


def test_huge_duals_excuse_no_wrong_vertex():
    model = Model([1, 2, 1e15], [[1, 1, 0], [1, 1, 1]], [1, 1], [1, 1])
    assert not blocklp.check(model, claimed(model, [0, 1, 0], [2 - 1e15, 1e15]))
    assert blocklp.solve(model).objective == 1


@needs_glpsol
@pytest.mark.parametrize("part", range(2))
def test_random_lps_with_huge_numbers_get_the_exact_answer(part, tmp_path):
    troubles = solves = 0
    for seed in range(part, EXACT_LPS, 2):
        model = hazardous_lp(seed)
        status, objective = exact_solve(model, tmp_path)
        for options in {}, {"presolve": False}, {"method": "interior"}:
            result, solves = blocklp.solve(model, **options), solves + 1
            if result.status == "numerical_trouble":
                troubles += 1
                continue
            assert result.status == status and blocklp.check(model, result), (seed, options)
            if status == "optimal":
                assert result.objective == pytest.approx(objective, 1e-7, 1e-7), (seed, options)
    assert troubles <= solves / 1000


def test_a_proof_that_leans_on_a_far_bound_is_checked_with_it():
    result = blocklp.solve(model := hazardous_lp(2636), method="interior")
    assert result.status == "infeasible" and blocklp.check(model, result)


def test_netlib_with_far_bounds(shared_data):
    for name in "25fv47", "bnl1", "capri", "perold", "scfxm1", "stair", "tuff":
        model = blocklp.read(shared_data / "netlib" / f"{name}.mps.gz")
        truth = blocklp.solve(model)
        for bounds in model.col_lower, model.col_upper, model.row_lower, model.row_upper:
            np.clip(bounds, -1e15, 1e15, out=bounds)
        result = blocklp.solve(model)
        assert result.objective == pytest.approx(truth.objective, rel=1e-9), name
        assert blocklp.check(model, result) and result.iterations == truth.iterations, name
