import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._lp import BASIC
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._simplex.driver import refresh, run
from blocklp._simplex.exchange import total_work
from blocklp._simplex.outcome import OPTIMAL
from blocklp._simplex.state import DUAL_PHASE_1
from blocklp._simplex.values import dual_infeasibility
from blocklp._simplex.weights import estimate_weights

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
