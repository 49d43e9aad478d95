import numpy as np
import pytest

from blocklp._model import as_lp
from blocklp._starts.interior.barrier import Barrier
from tests.random_lps import highs_solve, random_lp


def solved(lp, hierarchy=None, threads=1, tolerance=1e-8):
    barrier = Barrier(lp, hierarchy, threads)
    sum(barrier.analyse())
    sum(barrier.iterate(tolerance))
    return barrier


def assert_optimal(lp, barrier, tolerance=1e-6):
    """The conditions of optimality, in the LP's own units."""
    x, duals, reduced = barrier.point()
    values = np.concatenate((x, lp.matrix @ x))
    lower = np.concatenate((lp.col_lower, lp.row_lower))
    upper = np.concatenate((lp.col_upper, lp.row_upper))
    prices = np.concatenate((reduced, duals))
    room, slack = (tolerance * (1 + np.abs(each).max(initial=0)) for each in (values, prices))
    assert (values >= lower - room).all() and (values <= upper + room).all()
    assert np.abs(lp.cost - lp.matrix.T @ duals - reduced).max(initial=0) <= slack
    distance = np.where(prices > 0, values - lower, upper - values)
    held = np.abs(prices) > slack
    assert (np.abs(prices[held]) * distance[held]).sum() <= room * slack / tolerance
    assert barrier.objective == pytest.approx(lp.cost @ x, abs=room * slack / tolerance)


def test_random_lps_of_every_kind():
    unsettled = []
    for seed in range(360):
        model = random_lp(seed)
        lp, (status, objective) = as_lp(model), highs_solve(model)
        barrier = solved(lp)
        if barrier.outcome == "converged":
            assert status == "optimal", seed
            found = (-1 if model.maximize else 1) * barrier.objective + model.offset
            assert found == pytest.approx(objective, rel=1e-5, abs=1e-5), seed
            assert_optimal(lp, barrier)
        elif status == "optimal":
            unsettled.append(seed)
        else:
            assert barrier.steps < 60, seed
    assert unsettled == []
