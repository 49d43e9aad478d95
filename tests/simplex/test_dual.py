import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._lp import BASIC
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._simplex import sleep
from blocklp._simplex.driver import refresh, run
from blocklp._simplex.exchange import total_work
from blocklp._simplex.outcome import OPTIMAL, PAUSED
from blocklp._simplex.state import DUAL_PHASE_1, EITHER
from blocklp._simplex.values import dual_infeasibility
from blocklp._simplex.weights import estimate_weights
from tests.random_lps import highs_solve

FLAT = Options(method="dual", structure="none")


def overflowing_store(hours):
    """Its levels are basic and all too high. The weight of level k is k, but is taken to be 1."""
    levels = sp.eye_array(hours) - sp.eye_array(hours, k=-1)
    A, inflow = sp.hstack([levels, sp.eye_array(hours)]), np.r_[1e6, np.zeros(hours - 1)]
    cost, upper = np.repeat([0.0, 1.0], hours), np.repeat([1.0, np.inf], hours)
    engine = Engine(as_lp(blocklp.Model(cost, A, inflow, inflow, 0, upper)), None, FLAT)
    engine.start_from(np.repeat([BASIC, 0, 0], hours).astype(np.int8))
    return engine


def test_weights_along_a_chain_take_linear_work():
    work = []
    for hours in (1000, 8000):
        engine = overflowing_store(hours)
        assert engine.run(Control(FLAT)) == OPTIMAL
        work.append(total_work(engine.simplex) / hours)
    assert work[1] < 2 * work[0]


def test_estimated_weights_are_near_the_true_ones():
    simplex = overflowing_store(2000).simplex
    refresh(simplex)
    estimate_weights(simplex)
    ratios = simplex.edge_weight / (1 + simplex.basic)
    assert 0.3 < np.median(ratios) < 3
    assert ratios[0] == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_phase_1_puts_a_free_variable_on_the_side_that_its_cost_asks_for(sign):
    model = blocklp.Model([sign], [[1.0]], -5, 5, -np.inf, np.inf)
    simplex = Engine(as_lp(model), None, FLAT).simplex
    run(simplex, 0)
    assert simplex.stage == DUAL_PHASE_1
    assert dual_infeasibility(simplex) == 0
    assert sign * simplex.value[0] < 0


def wide_lp(seed, rows=40, columns=1500):
    """Some columns are boxed, and every fourth LP has too little to meet its rows."""
    rng = np.random.default_rng(seed)
    A = sp.random_array((rows, columns), density=0.1, rng=rng, format="csc")
    A.data *= rng.choice([1, 1, 1, -1], A.nnz)
    upper = np.where(rng.random(columns) < (0.3 if seed % 4 else 1), 0.2, np.inf)
    demand = rng.uniform(1, 10, rows) * (1 if seed % 4 else 1.5)
    return blocklp.Model(rng.integers(1, 30, columns), A, demand, demand, 0, upper)


def test_no_step_makes_a_sleeping_column_attractive():
    checked = woken = 0
    for seed in range(12):
        engine = Engine(as_lp(wide_lp(seed)), None, FLAT)
        s, columns = engine.simplex, engine.arranged.columns
        A = sp.csc_array((columns.value, columns.index, columns.start)).toarray()
        s.iteration_limit = 1
        while run(s, 10**9) == PAUSED:
            prices = s.cost - np.linalg.solve(A[:, s.basic].T, s.cost[s.basic]) @ A
            is_priced = s.pivot_row.is_priced != 0
            assert s.reduced_cost[is_priced] == pytest.approx(prices[is_priced], rel=1e-7, abs=1e-6)
            assert (s.move * prices)[s.move != EITHER].min() > -1e-6
            checked, woken = checked + (s.sleep.count > 0), woken + (s.sleep.woken > 0)
            s.iteration_limit += 1
            if s.iterations % 50 == 49:
                sleep.wake_all(s)
    assert checked > 200
    assert woken > 100


def test_wide_lps_agree_with_highs():
    statuses = set()
    for seed in range(24):
        model = wide_lp(seed)
        result = blocklp.solve(model, method="dual", structure="none", presolve=False)
        status, objective = highs_solve(model)
        statuses.add(status)
        assert result.status == status
        assert status != "optimal" or result.objective == pytest.approx(objective)
    assert statuses == {"optimal", "infeasible"}
