from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.linking import capacities
from blocklp._control import Control
from blocklp._engine import Engine
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._simplex.driver import run
from blocklp._simplex.exchange import total_work
from blocklp._simplex.linked import blocks, layout, samples, turns
from blocklp._simplex.linked.links import choose_links
from blocklp._simplex.linked.loop import run_linked
from blocklp._simplex.linked.passage import enter, leave
from blocklp._simplex.outcome import OPTIMAL, PAUSED
from blocklp._solve.job import given_hierarchy
from blocklp._structure.hierarchy import PLUS
from blocklp._structure.tags import tagged
from tests.hierarchies import random_hierarchy, random_matrix
from tests.random_lps import bounds_and_duals, hazardous_lp, highs_solve, random_lp

SEEDS = 150
DUAL = Options(method="dual")


@pytest.fixture
def eager(monkeypatch):
    """Enter the Schur dual after one general pivot, whatever it costs."""
    for name in ("STINT", "DEAR_PIVOT", "DEAR_PRIMAL_PIVOT", "EXTRA_PIVOTS", "CHANGE", "TRIAL"):
        monkeypatch.setattr(turns, name, 0)
    monkeypatch.setattr(turns, "LEAST_STINT", 1)
    monkeypatch.setattr(samples, "LEAST_PIVOTS", 1)


def mixed_lp(seed, monkeypatch, solvable=True):
    """An LP on a mixed-sign hierarchy. Seeds differ in their factor and their long rows."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(layout, "GROUP_ROWS", rng.choice([1, 8]))
    monkeypatch.setattr(layout, "LONG_ROW", rng.choice([4, 7, 200]))
    monkeypatch.setattr(layout, "LONG_ROW_MEANS", 0)
    monkeypatch.setattr(layout, "MOST_LONG_ROWS", rng.integers(1, 4))
    monkeypatch.setattr(blocks, "LEAST_NESTED_ROWS", rng.choice([0, 1000]))
    monkeypatch.setattr(blocks, "LARGEST_SHARE", 1)
    hierarchy = random_hierarchy(rng, rng.integers(6, 30))
    A = random_matrix(rng, hierarchy, rng.choice([0.2, 0.5]))
    x, ties = rng.integers(-3, 6, A.shape[1]).astype(float), rng.choice([0, 0.3])
    col_lower, col_upper, reduced_costs = bounds_and_duals(rng, x, 0.05, ties)
    activity = A @ x + (0 if solvable else rng.integers(-2, 3, len(A)))
    row_lower, row_upper, duals = bounds_and_duals(rng, activity, 0.3, ties)
    cost = A.T @ duals + reduced_costs + (0 if solvable or seed % 2 else rng.normal(size=len(x)))
    lp = as_lp(blocklp.Model(cost, A, row_lower, row_upper, col_lower, col_upper))
    return lp, tagged(lp.matrix, hierarchy)


def linking_columns(engine):
    tree, lengths = engine.arranged.hierarchy, np.diff(engine.arranged.columns.start)
    links = np.flatnonzero(tree.has_child[PLUS][tree.col_home])
    return links[lengths[links] > 0].astype(np.int32)


def with_turns(lp, hierarchy, options=DUAL):
    engine = Engine(lp, hierarchy, options)
    engine.turns = turns.Turns(engine.simplex, linking_columns(engine))
    return engine


def assert_agrees(engine):
    general = Engine(engine.lp, None, Options(method="dual", structure="none"))
    outcome = engine.run(Control(DUAL))
    assert outcome == general.run(Control(DUAL))
    if outcome == OPTIMAL:
        assert engine.figures()[0] == pytest.approx(general.figures()[0], rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("solvable", [True, False])
def test_agrees_with_the_general_loop(eager, monkeypatch, solvable):
    share = np.zeros(2)
    for seed in range(150):
        engine = with_turns(*mixed_lp(seed, monkeypatch, solvable))
        assert_agrees(engine)
        share += engine.turns.pivots, engine.simplex.iterations
    assert share[0] > 0.5 * share[1]


def test_each_pivot_keeps_the_true_values_and_prices(monkeypatch):
    """The general loop would mend an error unseen, so this checks against dense algebra."""
    pivots = borrowed = 0
    for seed in range(120):
        engine = Engine(*mixed_lp(seed, monkeypatch), DUAL)
        s, columns = engine.simplex, engine.arranged.columns
        engine.begin()
        s.iteration_limit = seed % 4 * 4
        linked = layout.new_linked(columns, linking_columns(engine))
        if run(s, 10**9) != PAUSED or linked is None:
            continue
        leave(s)
        assert enter(s, linked)
        A = sp.csc_array((columns.value, columns.index, columns.start)).toarray()
        s.iteration_limit += 1
        while run_linked(s, linked, 10**9, False) == PAUSED:
            B, moves = A[:, s.basic], s.move != 0
            prices = s.cost - np.linalg.solve(B.T, s.cost[s.basic]) @ A
            values = np.linalg.solve(B, -A @ s.value)
            assert s.basic_value == pytest.approx(values, abs=1e-7 * (1 + abs(values).max()))
            assert s.reduced_cost[moves] == pytest.approx(prices[moves], abs=1e-6)
            assert (abs(s.move) == 1) @ np.minimum(s.move * prices, 0) > -1e-5
            pivots, s.iteration_limit = pivots + 1, s.iteration_limit + 1
            borrowed += (linked.variable[s.row_count + linked.first_spare :] >= 0).any()
    assert pivots > 1000
    assert borrowed > 100


def test_new_costs_are_met_in_boxes(eager, monkeypatch):
    pivots = 0
    for seed in range(100):
        lp, hierarchy = mixed_lp(seed, monkeypatch)
        engine, rng = with_turns(lp, hierarchy, Options()), np.random.default_rng(seed)
        assert_agrees(engine)
        cost = lp.cost + rng.normal(0, 0.3, len(lp.cost)) * (rng.random(len(lp.cost)) < 0.3)
        engine.change(replace(lp, cost=cost), True, False)
        engine.simplex.prefers_blocks, engine.turns.is_warm, engine.turns.pivots = False, True, 0
        assert_agrees(engine)
        pivots += engine.turns.pivots
    assert pivots > 100


def test_the_loop_gives_way_where_its_pivots_are_dearer(monkeypatch):
    """Here any pivot of the Schur dual counts as dearer, so it gets only its trials."""
    monkeypatch.setattr(turns, "EXTRA_PIVOTS", 1e9)
    model = capacities(2000)
    engine = Engine(as_lp(model), given_hierarchy(model, "given"), DUAL)
    assert_agrees(engine)
    assert 0 < engine.turns.pivots < 0.7 * engine.simplex.iterations


@pytest.mark.parametrize("make", [random_lp, hazardous_lp])
def test_any_columns_may_be_links(eager, monkeypatch, make):
    def every_third(columns, hierarchy):
        lengths = np.diff(columns.start[: columns.line_count - columns.width + 1])
        return np.flatnonzero(lengths)[::3].astype(np.int32)

    monkeypatch.setattr("blocklp._engine.choose_links", every_third)
    monkeypatch.setattr(layout, "LONG_ROW", 4)
    monkeypatch.setattr(layout, "LONG_ROW_MEANS", 0)
    for seed in range(SEEDS):
        model = make(seed)
        general = blocklp.solve(model, method="dual", structure="none", presolve=False)
        result = blocklp.solve(model, method="dual", presolve=False)
        assert result.status == general.status, seed
        if result.status == "optimal":
            assert result.objective == pytest.approx(general.objective, rel=1e-6, abs=1e-6), seed


def test_a_chain_with_losses_keeps_the_table_small():
    """Holding the far end of a lossy store would make T grow like a power of its length."""
    hours, rng = 300, np.random.default_rng(0)
    eye, demand = sp.eye_array(hours), rng.uniform(1, 2, hours)
    store = 0.9 * sp.eye_array(hours, k=-1) - eye
    sun = np.exp(-np.arange(hours)[:, None] / 1e3) * (np.arange(hours)[:, None] % 150 < 2)
    A = sp.block_array([[sun + 0.01, store]])
    model = blocklp.Model(np.r_[1.0, np.zeros(hours)], A, demand, np.inf)
    engine = Engine(as_lp(model), None, Options(structure="none"))
    assert engine.run(Control(DUAL)) == OPTIMAL
    linked = layout.new_linked(engine.arranged.columns, np.zeros(1, np.int32))
    assert enter(engine.simplex, linked)
    assert abs(linked.table).max() < 1e3


def test_a_stop_inside_the_loop_leaves_a_sound_basis(eager):
    model = capacities(24)
    best = highs_solve(model)[1]
    for limit in (20, 100):
        solver = blocklp.Solver(model, structure="given", method="dual", block_start=False)
        stopped = solver.solve(iteration_limit=limit)
        assert (stopped.status, stopped.iterations) == ("iteration_limit", limit)
        assert solver.solve().objective == pytest.approx(best)


def test_a_pivot_costs_no_more_among_many_periods():
    work = []
    for periods in (168, 2000):
        model = capacities(periods)
        engine = Engine(as_lp(model), given_hierarchy(model, "given"), DUAL)
        assert engine.run(Control(DUAL)) == OPTIMAL
        work.append(total_work(engine.simplex) / engine.simplex.iterations)
    assert engine.turns.pivots > engine.simplex.iterations / 4
    assert work[1] < 3 * work[0]


def test_only_long_columns_are_links():
    model = capacities(200)
    for hierarchy in (None, given_hierarchy(model, "given")):
        arranged = Engine(as_lp(model), hierarchy, DUAL).arranged
        assert list(choose_links(arranged.columns, arranged.hierarchy)) == list(range(6))
    assert Engine(as_lp(model), None, Options(structure="none")).turns is None
    assert Engine(as_lp(capacities(20)), None, DUAL).turns is None
