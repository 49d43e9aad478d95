"""The rounds that hold only the long columns."""

import os

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import expansion
from blocklp._control import Control, complete
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, UNBOUNDED
from blocklp._starts.blocks.held.centre import centre_of
from blocklp._starts.blocks.held.outline import outline_of
from blocklp._starts.blocks.held.piece import Piece
from blocklp._starts.blocks.held.sample import sample_of
from blocklp._starts.blocks.held.start import HeldStart
from blocklp._structure.detection import detect
from blocklp._structure.orders import depth_first
from tests.simplex.test_simplex import assert_agrees
from tests.starts.blocks.test_block_start import assert_identical

SEEDS = int(os.environ.get("BLOCKLP_HELD_SEEDS", 1))
HOURS, LOST_LOAD, GAS_COST, CAP = 720, 3000.0, 65.0, 0


def long_columns(model):
    """Wind, sun, gas, a store's power and its energy."""
    return np.flatnonzero(np.diff(model.A.indptr) >= 100)


def with_rows(model, rows, lower, upper):
    bounds = np.r_[model.row_lower, lower], np.r_[model.row_upper, upper]
    return blocklp.Model(
        model.c, sp.vstack((model.A, rows)), *bounds, model.col_lower, model.col_upper
    )


def row_over(model, columns, values):
    return sp.csr_array((values, ([0] * len(columns), columns)), shape=(1, model.shape[1]))


def as_built(model, rng):
    return model


def no_shedding(model, rng):
    model.col_upper[model.c == LOST_LOAD] = 0
    return model


def must_run(model, rng):
    """One late hour needs a plant that no sample asks for, so the piece's bounds cross."""
    model.col_lower[np.flatnonzero(model.c == GAS_COST)[-2]] = 0.9 * model.row_lower[HOURS - 1]
    return no_shedding(model, rng)


def tied_capacities(model, rng):
    wind, sun, gas, power, energy = long_columns(model)
    model.col_lower[gas] = model.col_upper[gas] = 3.0
    rows = sp.vstack(
        (row_over(model, [power, energy], [6, -1]), row_over(model, [wind, sun], [1, 1]))
    )
    return with_rows(model, rows, [0, 5], [0, 30])


def hourly_reserve(model, rng):
    """A row over long columns alone, for every hour."""
    rows = np.zeros((HOURS, model.shape[1]))
    rows[:, long_columns(model)] = rng.uniform(0.2, 1, (HOURS, 5)) * [1, 0.1, 1, 1, 0]
    return with_rows(model, sp.csr_array(rows), rng.uniform(10, 15, HOURS), [np.inf] * HOURS)


def slack_cap(model, rng):
    model.row_upper[CAP] *= 20
    return model


def exact_cap(model, rng):
    model.row_lower[CAP] = model.row_upper[CAP]
    return model


def unwanted_store(model, rng):
    model.c[long_columns(model)[3:]] *= 30
    return model


def paid_imports(model, rng):
    """Only a long row limits them, so the piece is unbounded at too low a price."""
    imports = np.flatnonzero(model.c == LOST_LOAD)
    model.c[imports] = rng.uniform(-60, -20, len(imports))
    model.row_upper[1 : HOURS + 1] = np.inf
    return with_rows(model, row_over(model, imports, np.ones(HOURS)), [-np.inf], [5000.0])


def mirrored(model, rng):
    """The same LP with signs and units at random."""
    rows, columns = (rng.choice([-1, 1], n) * 10 ** rng.uniform(-1, 1, n) for n in model.shape)
    row_bounds = np.sort([model.row_lower * rows, model.row_upper * rows], axis=0)
    col_bounds = np.sort([model.col_lower / columns, model.col_upper / columns], axis=0)
    A = sp.diags_array(rows) @ model.A @ sp.diags_array(columns)
    return blocklp.Model(-model.c * columns, A, *row_bounds, *col_bounds, maximize=True)


def too_little_plant(model, rng):
    """Enough for every hour but one, which no sample holds."""
    model.row_lower[HOURS - 1] = model.row_upper[HOURS - 1] = 1e3
    columns = long_columns(model)
    return with_rows(no_shedding(model, rng), row_over(model, columns, [1] * 5), [0], [500])


def cost_cap(model, rng):
    return with_rows(model, sp.csr_array(model.c[None]), [-np.inf], [0.9 * plain(model)[1]])


def paid_plant(model, rng):
    model.c[long_columns(model)[1]] *= -1
    return model


def late_ray(model, rng):
    """In an hour that no sample holds."""
    model.c[np.flatnonzero(model.c == LOST_LOAD)[-1]] = -1
    model.row_upper[HOURS] = np.inf
    return model


SOLVABLE = [as_built, no_shedding, must_run, tied_capacities, slack_cap, exact_cap]
SOLVABLE += [hourly_reserve, unwanted_store, paid_imports, mirrored]
UNSOLVABLE = {too_little_plant: "infeasible", cost_cap: "infeasible"}
UNSOLVABLE |= {paid_plant: "unbounded", late_ray: "unbounded"}


def twisted(twist, seed=0):
    model = expansion(HOURS, 1, seed)
    model.structure = None
    return twist(model, np.random.default_rng(seed))


def plain(model):
    result = blocklp.solve(model, method="dual", structure="none")
    return result.status, result.objective


def outlined(model):
    lp = as_lp(model)
    return lp, outline_of(lp, depth_first(detect(lp.matrix)))


@pytest.fixture
def favoured(monkeypatch):
    monkeypatch.setattr(HeldStart, "work_left", lambda self: 0.0)


@pytest.mark.parametrize("twist", SOLVABLE)
def test_the_rounds_leave_the_simplex_little_to_do(twist, favoured):
    for seed in range(SEEDS):
        model = twisted(twist, seed)
        expected = plain(model)
        for options in {"method": "dual", "presolve": False}, {"method": "primal"}:
            result = blocklp.solve(model, **options)
            assert_agrees(model, result, expected, (seed, options))
            assert result.status == "optimal" and result.stats.path.startswith(
                "block start, holding"
            )
            pivots = result.stats.pivots
            assert pivots.get("handover", 0) < HOURS / 2, (seed, options)


@pytest.mark.parametrize("twist", UNSOLVABLE)
def test_models_without_an_optimum(twist, favoured):
    for seed in range(SEEDS):
        model = twisted(twist, seed)
        for presolve in True, False:
            result = blocklp.solve(model, method="dual", presolve=presolve)
            assert_agrees(model, result, (UNSOLVABLE[twist], None), (seed, presolve))


@pytest.mark.parametrize("twist", [as_built, no_shedding, must_run, paid_imports, mirrored])
def test_no_answer_shuts_out_the_optimum(twist):
    model, rng = twisted(twist), np.random.default_rng(1)
    lp, outline = outlined(model)
    best, sense = blocklp.solve(model, structure="none"), -1 if model.maximize else 1
    saddle = np.r_[best.x[outline.columns], sense * best.row_duals[outline.rows]]
    piece, count, outcomes = Piece(lp, outline, Control(Options())), len(outline.columns), set()
    sides = (lp.matrix @ best.x)[outline.rows]
    for shrink in 0.3, 0.6, 1.0, 1.3, 2.0:
        for factors in [shrink] * len(saddle), [2.0] * count + [shrink] * len(outline.rows):
            estimate = saddle * factors * rng.uniform(0.95, 1.05, len(saddle))
            answer, way = complete(piece.solve(estimate)), saddle - estimate
            outcomes.add(answer.outcome)
            if answer.outcome == OPTIMAL:
                value, slack = answer.value + estimate[count:] @ sides, 1e-7 * abs(best.objective)
                below = value + answer.slope[:count] @ way[:count]
                above = value + (answer.slope[count:] + sides) @ way[count:]
                assert below - slack <= sense * best.objective <= above + slack
            else:
                assert answer.value > 0 and answer.value + answer.slope @ way <= 1e-6
    walls = {no_shedding: {INFEASIBLE}, must_run: {INFEASIBLE}, paid_imports: {UNBOUNDED}}
    assert outcomes == {OPTIMAL} | walls.get(twist, set())


def test_a_sample_stands_for_the_whole():
    model = expansion(4800, 1)
    lp, outline = outlined(model)
    sample, lines = sample_of(lp, outline, outline.period_count // 4)
    assert sample.shape[0] == pytest.approx(lp.shape[0] / 4, rel=0.1)
    assert sample.cost[lines.columns] == pytest.approx(lp.cost[outline.columns])
    assert sample.cost.sum() == pytest.approx(lp.cost.sum(), rel=0.02)
    assert sample.matrix[lines.rows].sum() == pytest.approx(lp.matrix[outline.rows].sum())
    bounds = sample.row_lower, sample.row_upper, sample.col_lower, sample.col_upper
    part = blocklp.solve(blocklp.Model(sample.cost, sample.matrix, *bounds))
    assert part.objective == pytest.approx(blocklp.solve(model).objective, rel=0.15)


def test_the_centre_balances_its_inequalities():
    rng = np.random.default_rng(0)
    matrix, inside = rng.normal(size=(40, 6)), rng.normal(size=6)
    room = matrix @ inside + rng.random(40)
    centre = centre_of(matrix, room, np.eye(6), np.zeros(6))
    assert (room - matrix @ centre.point) * centre.weights == pytest.approx(np.ones(40), abs=0.1)
    assert centre.point == pytest.approx(-centre.weights @ matrix)
    assert centre_of(np.array([[1.0], [-1.0]]), -np.ones(2), np.eye(1), np.zeros(1)) is None


@pytest.mark.parametrize("structure", ["auto", "given"])
def test_they_win_a_long_horizon_on_any_number_of_threads(structure):
    model = expansion(4000, 1, seed=2)
    alone = blocklp.solve(model, method="dual", structure=structure, threads=1)
    assert alone.stats.path.startswith("block start, holding 5 long") and blocklp.check(
        model, alone
    )
    assert_identical(alone, blocklp.solve(model, method="dual", structure=structure, threads=3))
    without = blocklp.solve(model, method="dual", structure=structure, block_start=False)
    assert without.stats.rounds == 0 and without.objective == pytest.approx(alone.objective)


def test_a_seasonal_store_is_left_to_the_others(favoured):
    model = expansion(2400, 1)
    model.c[long_columns(model)[4]] /= 500
    result = blocklp.solve(model, method="dual")
    assert result.stats.rounds == 0 and result.stats.path.startswith("dual simplex")


def test_a_limit_is_heard_at_every_stage(favoured):
    model = twisted(as_built)
    whole = blocklp.solve(model, method="dual")
    for limit in 20, 500, whole.iterations // 2, whole.iterations - 3:
        result = blocklp.solve(model, method="dual", iteration_limit=limit)
        assert (result.status, result.iterations) == ("iteration_limit", limit)
        assert blocklp.solve(model, basis=result.basis).objective == pytest.approx(whole.objective)
