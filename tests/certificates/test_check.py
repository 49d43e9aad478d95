import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import blocklp
from blocklp import InputError, Model, check
from tests.random_lps import random_lp

INF = np.inf
OPTIMAL = Model([3, 5], [[1, 0], [0, 2], [3, 2]], -INF, [4, 12, 18], maximize=True, offset=1)
INFEASIBLE = Model([1, 1], [[1, 1], [1, -1]], [5, -9], [INF, 9], 0, 2)
UNBOUNDED = Model([-1, 0], [[1, -1]], 1, 2)


def test_every_random_result_holds():
    statuses = set()
    for seed in range(300):
        model = random_lp(seed)
        result = blocklp.solve(model, presolve=bool(seed % 2))
        assert check(model, result), seed
        statuses.add(result.status)
    assert statuses == {"optimal", "infeasible", "unbounded"}


def at(model, x, y=None):
    """Fields that agree with one another, so that only the proof itself can fail."""
    x = np.array(x, float)
    fields = {"x": x, "row_activity": model.A @ x, "objective": model.c @ x + model.offset}
    if y is not None:
        fields |= {"row_duals": np.array(y, float), "reduced_costs": model.c - model.A.T @ y}
    return fields


@pytest.mark.parametrize(
    "model, fields, words",
    [
        (OPTIMAL, {"x": np.array([2, 5.9])}, "row_activity"),
        (OPTIMAL, at(OPTIMAL, [2.1, 6]), "breaks a bound"),
        (OPTIMAL, at(OPTIMAL, [4, 3]), "do not prove"),
        (OPTIMAL, at(OPTIMAL, [2, 6], [1, 1.5, 1]), "do not prove"),
        (OPTIMAL, at(OPTIMAL, [2, 6], [0, -1.5, -1]), "do not prove"),
        (OPTIMAL, {"row_duals": np.array([0, 1.5, 1.001])}, "reduced_costs"),
        (OPTIMAL, {"objective": 37.0001}, "objective"),
        (OPTIMAL, {"objective": None}, "objective"),
        (OPTIMAL, {"x": np.array([2, np.nan])}, "finite"),
        (OPTIMAL, {"x": np.zeros(3)}, "finite"),
        (OPTIMAL, {"status": "infeasible", "ray": np.zeros(3)}, "ray"),
        (OPTIMAL, {"status": "infeasible", "ray": -np.ones(3)}, "ray"),
        (OPTIMAL, {"status": "unbounded", "ray": np.ones(2)}, "ray"),
        (OPTIMAL, {"status": "repaired"}, "repair"),
        (OPTIMAL, {"status": "time_limit"}, "solution"),
        (OPTIMAL, {"status": "fine"}, "unknown"),
        (INFEASIBLE, {"ray": np.array([-1, 0])}, "ray"),
        (INFEASIBLE, {"ray": np.array([1, 1])}, "ray"),
        (INFEASIBLE, {"ray": None}, "ray"),
        (UNBOUNDED, {"ray": np.array([1, 0.999])}, "ray"),
        (UNBOUNDED, {"ray": np.zeros(2)}, "ray"),
        (UNBOUNDED, at(UNBOUNDED, [0, 0]), "breaks a bound"),
    ],
)
def test_tampering_is_caught(model, fields, words):
    result = blocklp.solve(model)
    assert check(model, result)
    report = check(model, replace(result, **fields))
    assert not report and words in repr(report)


def test_tiny_costs_do_not_excuse_a_poor_point():
    model = Model([1e-9], [[1]], 0, 1)
    assert not check(model, replace(blocklp.solve(model), **at(model, [1], [0])))


def test_a_repair_must_belong_to_the_model():
    result = blocklp.solve(INFEASIBLE, on_infeasible="repair")
    assert check(INFEASIBLE, result)
    assert not check(Model([1, 2], INFEASIBLE.A, [5, -9], [INF, 9], 0, 2), result)
    result.repair.row_shift[0] /= 2
    assert not check(INFEASIBLE, result)


def test_crossed_bounds_are_their_own_proof():
    model = Model([1], [[1]], 0, 9, 3, 2)
    result = blocklp.solve(model)
    assert check(model, result) and not result.ray.any()
    assert not check(Model([1], [[1]], 0, 9, 2, 3), result)


def test_a_stopped_solve_claims_nothing():
    report = check(OPTIMAL, blocklp.solve(OPTIMAL, time_limit=0))
    assert report and "claims nothing" in repr(report)


def test_wrong_arguments_are_refused():
    result = blocklp.solve(OPTIMAL)
    for arguments in (result, OPTIMAL), (OPTIMAL, "optimal"), (OPTIMAL, result, np.nan):
        with pytest.raises(InputError):
            check(*arguments)


def test_it_runs_none_of_the_solver():
    code = "import sys, blocklp; blocklp.check; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
