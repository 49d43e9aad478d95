import os

import numpy as np
import pytest

import blocklp
from tests.random_lps import highs_solve, random_lp

RANDOM_LPS = int(os.environ.get("BLOCKLP_RANDOM_LPS", 600))
METHODS = "primal", "dual"
INF = np.inf


def assert_agrees(model, result, expected, label=None):
    status, objective = expected
    assert result.status == status, label
    assert blocklp.check(model, result), label
    if status == "optimal":
        assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-7), label
        basis = result.basis
        assert (basis.col_status == 1).sum() + (basis.row_status == 1).sum() == model.shape[0]


@pytest.mark.parametrize("part", range(4))
def test_random_lps_agree_with_highs(part):
    for seed in range(part, RANDOM_LPS, 4):
        model = random_lp(seed)
        expected = highs_solve(model)
        for method in METHODS:
            for presolve in (True, False):
                result = blocklp.solve(model, method=method, presolve=presolve)
                assert_agrees(model, result, expected, (seed, method, presolve))


@pytest.mark.parametrize("method", METHODS)
def test_the_eta_file_can_be_chosen_for_any_model(method):
    for seed in range(150):
        model = random_lp(seed)
        result = blocklp.solve(model, method=method, presolve=False, update="eta")
        assert_agrees(model, result, highs_solve(model), seed)


@pytest.mark.parametrize("method", METHODS)
def test_any_statuses_serve_as_a_start(method):
    rng = np.random.default_rng(0)
    for seed in range(300):
        model = random_lp(seed)
        basis = blocklp.Basis(*(rng.integers(0, 4, size) for size in model.shape[::-1]))
        assert_agrees(model, blocklp.solve(model, method=method, basis=basis), highs_solve(model))


def test_an_optimal_basis_needs_no_pivot():
    for seed in range(0, 900, 9):
        model = random_lp(seed)
        assert blocklp.solve(model, basis=blocklp.solve(model).basis).iterations == 0, seed


CYCLING = {
    "beale": (
        [-0.75, 150, -0.02, 6],
        [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]],
        [0, 0, 1],
        ("optimal", -0.05),
    ),
    "kuhn": (
        [-2, -3, 1, 12],
        [[-2, -9, 1, 9], [1 / 3, 1, -1 / 3, -2], [2, 3, -1, -12]],
        [0, 0, 2],
        ("optimal", -2),
    ),
    "chvatal": (
        [-10, 57, 9, 24],
        [[0.5, -5.5, -2.5, 9], [0.5, -1.5, -0.5, 1], [1, 0, 0, 0]],
        [0, 0, 1],
        ("optimal", -1),
    ),
    "hall_mckinnon": (
        [-2.3, -2.15, 13.55, 0.4],
        [[0.4, 0.2, -1.4, -0.2], [-7.8, -1.4, 7.8, 0.4]],
        [0, 0],
        ("unbounded", None),
    ),
}


@pytest.mark.parametrize("name", CYCLING)
@pytest.mark.parametrize("method", METHODS)
def test_cycling_examples_and_their_duals_terminate(name, method):
    c, A, b, (status, objective) = CYCLING[name]
    options = {"method": method, "presolve": False, "iteration_limit": 200}
    primal = blocklp.Model(c, A, -INF, b)
    assert_agrees(primal, blocklp.solve(primal, **options), (status, objective))
    dual = blocklp.Model(b, np.transpose(A), -INF, c, -INF, 0, maximize=True)
    expected = (status, objective) if status == "optimal" else ("infeasible", None)
    assert_agrees(dual, blocklp.solve(dual, **options), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cost_size", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("bound_size", [1e-6, 1.0, 1e9])
def test_units_do_not_change_the_optimum(method, cost_size, bound_size):
    for seed in range(0, 270, 9):
        model = random_lp(seed)
        bounds = model.row_lower, model.row_upper, model.col_lower, model.col_upper
        cost_unit, bound_unit = 2.0 ** np.round(np.log2([cost_size, bound_size]))
        resized = blocklp.Model(
            cost_unit * model.c, model.A, *(bound_unit * b for b in bounds), model.maximize
        )
        result = blocklp.solve(resized, method=method)
        assert result.status == "optimal", seed
        expected = highs_solve(model)[1] - model.offset
        assert result.objective / cost_unit / bound_unit == pytest.approx(expected, abs=1e-6), seed


def test_equal_input_gives_equal_output():
    for seed in range(40):
        first, second = (blocklp.solve(random_lp(seed), presolve=False) for _ in range(2))
        assert first.iterations == second.iterations
        assert np.array_equal(first.x, second.x) and np.array_equal(first.ray, second.ray)


def test_a_claim_that_fails_its_check_is_never_returned(monkeypatch):
    monkeypatch.setattr("blocklp._certificates.Measured.dual_error", lambda *args: 1.0)
    result = blocklp.solve(blocklp.Model([1, 2], [[1, 1], [1, -1]], [1, 0], INF))
    assert (result.status, result.objective) == ("numerical_trouble", None)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [9, 14, 30])
def test_a_nearly_singular_start_ends_with_the_right_answer(method, size):
    hilbert = 1 / (1 + np.arange(size) + np.arange(size)[:, None])
    right_side = np.random.default_rng(size).uniform(1, 2, size)
    A = np.hstack([hilbert, np.eye(size), -np.eye(size)])
    model = blocklp.Model(np.r_[np.ones(size), np.full(2 * size, 5.0)], A, right_side, right_side)
    basis = blocklp.Basis(np.arange(3 * size) < size, np.zeros(size))
    result = blocklp.solve(model, method=method, basis=basis, iteration_limit=100_000)
    assert_agrees(model, result, highs_solve(model))
