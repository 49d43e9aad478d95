"""Wide rows, steep penalties, rounding noise, small units, and our own answers as input."""

import os
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp import InputWarning, Model, Solver, _model
from tests.exact import exact_solve, needs_glpsol
from tests.hard_lps import hard_lp, softened
from tests.random_lps import highs_solve, random_lp
from tests.solve.test_huge_numbers import claimed

HARD_LPS = int(os.environ.get("BLOCKLP_HARD_LPS", 210))
INF, SINE = np.inf, np.sin(np.pi)
WAYS = {}, {"presolve": False}, {"method": "primal"}, {"method": "interior"}


def copies_of(model, count):
    vectors = model.row_lower, model.row_upper, model.col_lower, model.col_upper
    A = sp.block_diag([model.A] * count)
    return Model(np.tile(model.c, count), A, *(np.tile(vector, count) for vector in vectors))


@needs_glpsol
@pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
@pytest.mark.parametrize("method", ["auto", "interior"])
def test_random_lps_with_hard_numbers_get_the_exact_answer(method, tmp_path, monkeypatch):
    monkeypatch.undo()  # presolve as users meet it: on the large ones only
    troubles = []
    for seed in range(HARD_LPS):
        model, clean, copies = hard_lp(seed)
        status, objective = exact_solve(clean, tmp_path)
        result = blocklp.solve(model, method=method, threads=1)
        if result.status == "numerical_trouble":
            troubles.append(seed)
            continue
        assert result.status == status and blocklp.check(model, result), seed
        if status == "optimal":
            assert result.objective / copies == pytest.approx(objective, 1e-6, 1e-6), seed
    print("numerical trouble:", troubles)
    assert len(troubles) <= HARD_LPS / 1000, troubles


@pytest.mark.parametrize("options", WAYS)
def test_rows_that_hold_small_entries_beside_huge_ones(options):
    A = [[0, 0, 0.00144], [3.08e8, 1.83e-5, 0], [0, 2.14e-6, 1.06e8], [1.15e-5, 3.05e8, 0]]
    lower, upper = [76.9154, -INF, 5.28519e12, 3.56538e11], [INF, 1.72539e12, INF, INF]
    result = blocklp.solve(Model([0.19, 1.05, 1.64], A, lower, upper, 0, 1e6), **options)
    assert result.objective == pytest.approx(88825.52034608378, rel=1e-12)


def test_a_wrong_dual_counts_in_the_units_of_its_row():
    model = Model([-1.0], [[1e8]], 1e8, INF, 0, 5)
    assert "the duals" in blocklp.check(model, claimed(model, [1], [-1e-8])).failures[0]


def test_a_violation_counts_in_the_units_of_its_row():
    model = Model([1.0], [[1e-12]], 5e-12, INF)
    assert "x breaks" in blocklp.check(model, claimed(model, [0], [0])).failures[0]


def test_soft_rows_on_a_public_model(shared_data):
    model = softened(blocklp.read(shared_data / "netlib" / "bnl1.mps.gz"), np.random.default_rng(0))
    result = blocklp.solve(model)
    assert result.objective == pytest.approx(highs_solve(model)[1], rel=1e-8)


@pytest.mark.parametrize("copies", [1, 400])
@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize(
    ("model", "status", "optimum"),
    [
        (Model([1, 1, 3], [[SINE, 1, 0], [1, 0, 1]], [0, 5], [0, INF]), "optimal", 5),
        (Model([1, 1, 3], [[SINE, 1, 0], [1, 0, -1]], [0, 5], [0, INF]), "optimal", 5),
        (Model([-1, 1], [[SINE, 1]], 0, 0, 0, [5, INF]), "optimal", -5),
        (Model([-1, 0, 0], [[SINE, 1, 0], [1, 0, -1]], 0, [1, 0]), "unbounded", None),
        (Model([0, 0, 0], [[SINE, -1, 0], [1, 0, -1]], [1, 0], [1, 0]), "infeasible", None),
    ],
)
def test_noise_is_read_as_zero_with_one_warning(model, status, optimum, options, copies):
    model = copies_of(model, copies)
    with pytest.warns(InputWarning, match=r"1.22e-16 in row 'r\d+' and column 'c\d+'") as caught:
        result = blocklp.solve(model, **options)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert result.status == status and blocklp.check(model, result)
    assert result.objective == (optimum and pytest.approx(copies * optimum))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        (Model([1, 2], [[SINE, 1], [1, 1]], [3, 5], INF), 8),  # noise that decides nothing
        (Model([1, 2], [[1e-15, 1e-15], [1, -1]], [3e-15, -INF], [INF, 1]), 4),
        (Model([1e-15, 2], [[1e-15, 1], [1e-15, -1]], [3, -INF], [INF, 1]), 4),
        (Model([-1, 0], [[1e-15, 1]], -INF, 1), -1e15),
        (Model([0, 1, 0], [[1e-14, 1, 0], [1, 0, -1]], [3, 0], [3, 0], [2e14, 0, 0], 2e14), 1),
    ],
)
def test_small_units_count_and_bring_no_warning(model, optimum, options):
    result = blocklp.solve(model, **options)
    assert result.objective == pytest.approx(optimum) and blocklp.check(model, result)


def test_a_solver_warns_once_and_follows_what_becomes_noise():
    solver = Solver(Model([0, 1], [[1e-14, 1]], 3, 3, 0, [2e14, INF]))
    assert solver.solve().objective == pytest.approx(1)
    solver.set_col_bounds(0, 5, 5)
    solver.set_row_bounds(0, 0, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [solver.solve().objective for _ in range(2)] == [0, 0]
    assert len(caught) == 1


@pytest.mark.parametrize("hours_stored", [1, 168])
@pytest.mark.parametrize("lower", [-5e-9, 0.0])
def test_a_capacity_below_zero_by_rounding_is_none(lower, hours_stored, caplog):
    one, every = sp.eye_array(50), np.full((50, 1), -hours_stored)
    A = sp.block_array([[every, one, None], [None, one, one]])
    model = Model(
        np.repeat([100, 1, 9], [1, 50, 50]), A, np.repeat([-INF, 1], 50), np.repeat([0, 1], 50)
    )
    model.col_lower[0], model.col_upper[0] = lower, -5e-9
    with caplog.at_level("INFO", "blocklp"):
        result = blocklp.solve(model)
    assert result.objective == pytest.approx(450) and blocklp.check(model, result)
    assert "presolve leaves 0" in caplog.text


def test_presolve_goes_on_past_a_row_that_is_missed_within_the_tolerance(caplog):
    model = Model([1, 1], [[1, 1], [1, 0]], [2 + 3e-8, 1 + 3e-8], INF, 0, 1)
    with caplog.at_level("INFO", "blocklp"):
        assert blocklp.solve(model).objective == 2
    assert "presolve leaves 0" in caplog.text


def test_presolve_hides_no_miss_beyond_the_tolerance():
    result = blocklp.solve(model := Model([1, 1], [[1, 1]], 2 + 1e-5, INF, 0, 1))
    assert result.status == "infeasible" and blocklp.check(model, result)


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_an_answer_keeps_its_bounds_and_serves_as_input(method):
    for seed in range(150):
        model, rng = random_lp(seed), np.random.default_rng(seed)
        model.A.data *= rng.uniform(0.999, 1.001, model.A.nnz) ** (seed % 2)
        if (first := blocklp.solve(model, method=method)).status == "optimal":
            assert (model.col_lower <= first.x).all() and (first.x <= model.col_upper).all()
            fixed = rng.random(model.shape[1]) < 0.5
            model.col_lower[fixed] = model.col_upper[fixed] = first.x[fixed]
            again = blocklp.solve(model, method=method)
            assert again.objective == pytest.approx(first.objective, 1e-6, 1e-6), seed


def test_a_re_solve_leaves_a_far_bound_that_it_no_longer_needs():
    solver = Solver(Model([2, -3, 7], [[1, -1, 1]], 2.9, 2.9, 0, [1e10, 1e10, 1]))
    assert solver.solve().x[0] == 1e10
    solver.set_costs(1, -2)
    assert solver.solve().x.tolist() == [2.9, 0, 0]


def test_a_solve_looks_for_noise_once(monkeypatch, caplog):
    calls, find = [], _model.noise_places
    monkeypatch.setattr(_model, "noise_places", lambda lp: calls.append(lp) or find(lp))
    with pytest.warns(InputWarning), caplog.at_level("INFO", "blocklp"):
        result = blocklp.solve(Model([-1, 1], [[SINE, 1]], 0, 0, 0, [5, INF]))
    assert result.objective == -5 and len(calls) == 1
