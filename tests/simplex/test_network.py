"""The network simplex against HiGHS and a sparse LU."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from blocklp._jit import Struct
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from blocklp._simplex.network.solver import (
    MOST_STINTS,
    _nudge_rooms,
    network_basis,
    network_duals,
    network_values,
    new_network,
    solve_network,
)
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, PAUSED, TROUBLE, UNBOUNDED
from blocklp._sparse import as_matrix

NO_LIMIT = 2**63 - 1
KINDS = ["pure", "scaled", "signs", "losses", "gains"]


@dataclass
class Case:
    matrix: sp.csc_array
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    def network(self):
        columns = as_matrix(self.matrix)
        return new_network(Struct(), columns, len(self.cost), self.lower, self.upper)


def random_matrix(rng, kind, m, n):
    dense = np.zeros((m, n))
    short = rng.choice([0, 0.1, 0.5])
    for j in range(n):
        count = min(m, rng.choice([0, 1, 1, 1]) if rng.random() < short else 2)
        values = rng.permutation([-1.0, 1.0])
        if kind == "signs":
            values = rng.choice([-1.0, 1.0], 2)
        elif kind == "losses":
            values[0] *= rng.uniform(0.8, 1)
        elif kind == "gains":
            values = rng.choice([-2, -1, -0.5, 0.3, 1, 1, 3], 2)
        dense[rng.choice(m, count, replace=False), j] = values[:count]
    return dense


def random_case(rng, kind, largest):
    """Bounds of every sort round a whole-numbered point, so that ties are everywhere."""
    m = rng.integers(0, largest)
    n = rng.integers(1, 4 * m + 3)
    dense = random_matrix(rng, kind, m, n)
    x = rng.integers(-3, 6, n) * (rng.random(n) < rng.choice([0.1, 1]))
    point = np.r_[x, dense @ x]
    lower, upper = point - rng.integers(0, 3, n + m), point + rng.integers(0, 5, n + m)
    lower[rng.random(n + m) < rng.choice([0, 0.05, 0.3])] = -np.inf
    upper[rng.random(n + m) < rng.choice([0, 0.1, 0.6])] = np.inf
    equations = n + np.flatnonzero(rng.random(m) < rng.choice([0.3, 0.9, 1]))
    missed = rng.integers(-4, 5, len(equations)) * (rng.random() < 0.2)
    lower[equations] = upper[equations] = point[equations] + missed
    cost = rng.integers(rng.choice([-5, 0]), 9, n).astype(float)
    if kind in ("scaled", "gains"):
        scale = rng.choice([-1, 1], n + m) * 10 ** rng.uniform(-1.5, 1.5, n + m)
        dense, cost = scale[n:, None] * dense / scale[:n], cost / scale[:n]
        lower, upper = np.sort([lower * scale, upper * scale], axis=0)
    return Case(sp.csc_array(dense), cost, lower, upper)


def reference(case):
    m, n = case.matrix.shape
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_, lp.col_cost_ = m, n, case.cost
    lp.col_lower_, lp.row_lower_ = case.lower[:n], case.lower[n:]
    lp.col_upper_, lp.row_upper_ = case.upper[:n], case.upper[n:]
    lp.a_matrix_.start_, lp.a_matrix_.index_ = case.matrix.indptr, case.matrix.indices
    lp.a_matrix_.value_ = case.matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        return OPTIMAL, highs.getObjectiveValue()
    if case.cost.any() and reference(replace(case, cost=0 * case.cost))[0] == OPTIMAL:
        return UNBOUNDED, None
    return INFEASIBLE, None


def checked_basis(case, network):
    """The statuses, with the values and duals that an LU finds for them."""
    m, n = case.matrix.shape
    status = np.full(n + m, -1, np.int8)
    network_basis(network, status)
    basic = status == BASIC
    full = sp.hstack([case.matrix, -sp.eye_array(m)], format="csc")
    assert basic.sum() == m
    factor = splu(full[:, basic])
    assert (abs(factor.U.diagonal()) > 1e-12).all()
    assert np.isinf([case.lower[status == AT_ZERO], case.upper[status == AT_ZERO]]).all()
    values = np.select([status == AT_LOWER, status == AT_UPPER], [case.lower, case.upper], 0.0)
    assert np.isfinite(values).all()
    values[basic] = factor.solve(-full @ values)
    return status, values, factor.solve(np.r_[case.cost, np.zeros(m)][basic], "T")


def check(case, network, outcome):
    expected, objective = reference(case)
    assert outcome == expected
    status, values, duals = checked_basis(case, network)
    if outcome != OPTIMAL:
        return
    m, n = case.matrix.shape
    x, y = np.full(n, np.nan), np.full(m, np.nan)
    network_values(network, x)
    network_duals(network, y)
    assert x == pytest.approx(values[:n], rel=1e-7, abs=1e-7)
    assert y == pytest.approx(duals, rel=1e-7, abs=1e-7)
    assert case.cost @ x == pytest.approx(objective, rel=1e-7, abs=1e-6)
    assert (values >= case.lower - 1e-7).all() and (values <= case.upper + 1e-7).all()
    reduced = np.r_[case.cost - case.matrix.T @ y, y]
    movable = case.lower < case.upper
    assert (reduced[movable & (status != AT_UPPER)] > -1e-6).all()
    assert (reduced[movable & (status != AT_LOWER)] < 1e-6).all()


def solve_and_resolve(seed, kind, largest):
    rng = np.random.default_rng(seed)
    case = random_case(rng, kind, largest)
    network = case.network()
    assert not (network.has_gains and kind in ("pure", "scaled"))
    outcomes = []
    for spread in (0, 1, 0.01):
        case = replace(case, cost=case.cost * (1 + spread * rng.normal(size=len(case.cost))))
        outcomes.append(solve_network(network, case.cost, NO_LIMIT))
        check(case, network, outcomes[-1])
    return outcomes


@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_highs_cold_and_warm(kind):
    seen = set()
    for seed in range(100):
        seen.update(solve_and_resolve(seed, kind, 8 if seed % 2 else 50))
    assert seen == {OPTIMAL, INFEASIBLE, UNBOUNDED}


@pytest.mark.parametrize("kind", KINDS)
def test_pauses_with_a_valid_basis_and_resumes(kind):
    for seed in range(20):
        case = random_case(np.random.default_rng(seed), kind, 25)
        network = case.network()
        checked_basis(case, network)
        pauses = 0
        while (outcome := solve_network(network, case.cost, 3)) == PAUSED:
            pauses += 1
            assert network.iterations == 3 * pauses
            checked_basis(case, network)
        check(case, network, outcome)


def test_crossed_bounds_are_infeasible():
    case = Case(sp.csc_array([[1.0]]), np.ones(1), np.array([2.0, 0]), np.array([1.0, 5]))
    assert solve_network(case.network(), case.cost, NO_LIMIT) == INFEASIBLE


def flow_case(rng, nodes, lossy, used):
    """A ring with random chords, whose demands come from a flow on the share `used` of its arcs."""
    count = 4 * nodes
    arcs = np.arange(count)
    tail = arcs % nodes
    head = (tail + np.where(arcs < nodes, 1, rng.integers(1, nodes, count))) % nodes
    gain = rng.uniform(0.85, 1, count) if lossy else np.ones(count)
    matrix = sp.csc_array((np.r_[-np.ones(count), gain], (np.r_[tail, head], np.r_[arcs, arcs])))
    capacity = rng.integers(1, 20, count).astype(float)
    demand = matrix @ (capacity // 2 * (rng.random(count) < used))
    cost = rng.integers(1, 100, count).astype(float)
    return Case(matrix, cost, np.r_[np.zeros(count), demand], np.r_[capacity, demand])


@pytest.mark.parametrize("lossy", [False, True])
def test_large_network_survives_renumbering_and_a_restart(lossy):
    case = flow_case(np.random.default_rng(0), 2500, lossy, used=0.5)
    network = case.network()
    check(case, network, solve_network(network, case.cost, NO_LIMIT))
    row_nodes = network.node[2 * network.arc_count :: 2]
    assert (row_nodes != np.arange(2500)).any()

    case = replace(case, cost=case.cost[::-1].copy())
    network.stints = MOST_STINTS
    assert solve_network(network, case.cost, NO_LIMIT) == TROUBLE
    checked_basis(case, network)
    check(case, network, solve_network(network, case.cost, NO_LIMIT))


@pytest.mark.parametrize("lossy", [False, True])
def test_degenerate_circulation_is_solved_even_when_nudged(lossy):
    rng = np.random.default_rng(1)
    case = flow_case(rng, 400, lossy, used=0)
    case.cost[rng.choice(1600, 20)] = -300
    network = case.network()
    while (outcome := solve_network(network, case.cost, 100)) == PAUSED:
        _nudge_rooms(network)
    assert network.iterations > 100
    check(case, network, outcome)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_source_or_one_sink_needs_no_pivot(sign):
    case = flow_case(np.random.default_rng(2), 200, lossy=False, used=0)
    case.upper[:800] = np.inf
    case.lower[800:809] = case.upper[800:809] = sign * np.r_[-8, np.ones(8)]
    network = case.network()
    check(case, network, solve_network(network, case.cost, NO_LIMIT))
    assert network.iterations == 0


def test_feasible_though_no_penalty_is_high_enough():
    """A short cut brings half the demand. The rest comes down a chain whose arcs keep a tenth."""
    matrix = sp.csc_array(np.c_[0.1 * np.eye(6) - np.eye(6, k=1), np.eye(6)[5]])
    demand = np.eye(6)[5]
    upper = np.r_[np.full(6, np.inf), 0.5, demand]
    case = Case(matrix, np.ones(7), np.r_[np.zeros(7), demand], upper)
    network = case.network()
    check(case, network, solve_network(network, case.cost, NO_LIMIT))
    assert network.penalty > network.arc_count
