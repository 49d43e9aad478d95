import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import expansion
from blocklp._cholesky import parts
from blocklp._model import as_lp
from blocklp._starts.interior import analysis, system
from blocklp._starts.interior.barrier import Barrier
from blocklp._team import Team
from tests.hierarchies import allowed_entries, random_hierarchy
from tests.random_lps import bounds_and_duals, highs_solve, random_lp


def solved(lp, hierarchy=None, threads=1, tolerance=1e-8):
    barrier = Barrier(lp, hierarchy, Team(threads))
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


def around_optimum(rng, matrix):
    """An LP on this matrix, and its optimal value."""
    x = rng.integers(-3, 6, matrix.shape[1]).astype(float)
    col_lower, col_upper, reduced = bounds_and_duals(rng, x, 0.05, 0.2)
    row_lower, row_upper, duals = bounds_and_duals(rng, matrix @ x, 0.3, 0.2)
    cost = matrix.T @ duals + reduced
    model = blocklp.Model(cost, matrix, row_lower, row_upper, col_lower, col_upper)
    return as_lp(model), cost @ x


def sparse_lp(seed, rows=150, columns=250):
    rng = np.random.default_rng(seed)
    shape = rows, columns
    return around_optimum(rng, rng.integers(-4, 5, shape) * (rng.random(shape) < 5 / rows))


def assert_reaches(lp, value, *arguments):
    barrier = solved(lp, *arguments)
    assert barrier.outcome == "converged"
    assert barrier.objective == pytest.approx(value, rel=1e-6, abs=1e-6)
    return barrier


@pytest.mark.parametrize("far", [1e6, 1e9, 1e15])
@pytest.mark.parametrize("seed", range(4))
def test_far_bounds_for_infinite_ones(seed, far):
    lp, value = sparse_lp(seed)
    names = "col_lower", "col_upper", "row_lower", "row_upper"
    boxed = replace(lp, **{name: getattr(lp, name).clip(-far, far) for name in names})
    assert assert_reaches(boxed, value).steps < 30


@pytest.mark.parametrize("seed", range(4))
def test_penalties_that_are_never_paid(seed):
    lp, value = sparse_lp(seed)
    rows, ones = lp.shape[0], np.ones(2 * lp.shape[0])
    elastic = replace(
        lp,
        matrix=sp.hstack([lp.matrix, sp.eye_array(rows), -sp.eye_array(rows)], format="csc"),
        cost=np.r_[lp.cost, 1e8 * ones],
        col_lower=np.r_[lp.col_lower, 0 * ones],
        col_upper=np.r_[lp.col_upper, np.inf * ones],
    )
    assert_reaches(elastic, value)


@pytest.mark.parametrize("size, price", [(1e9, 1e-9), (1e-9, 1e9), (1e-6, 1e-6), (1e8, 1e8)])
def test_units_do_not_matter(size, price):
    lp, value = sparse_lp(0)
    names = "col_lower", "col_upper", "row_lower", "row_upper"
    scaled = replace(lp, cost=price * lp.cost, **{name: size * getattr(lp, name) for name in names})
    barrier = solved(scaled)
    assert barrier.objective / (size * price) == pytest.approx(value, rel=1e-7)
    assert abs(barrier.steps - solved(lp).steps) <= 1


@pytest.mark.filterwarnings("error")
def test_absurd_numbers_end_quietly():
    for seed in range(60):
        lp, rng = as_lp(random_lp(seed)), np.random.default_rng(seed)
        matrix = lp.matrix.copy()
        matrix.data *= 10.0 ** rng.integers(-150, 20, matrix.nnz)
        cost = lp.cost * 10.0 ** rng.integers(-300, 20, len(lp.cost))
        barrier = solved(replace(lp, matrix=matrix, cost=cost))
        assert barrier.outcome
        assert not any(np.isnan(part).any() for part in barrier.point())


@pytest.mark.parametrize("seed", range(8))
def test_the_order_of_a_hierarchy(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    hierarchy = random_hierarchy(rng, 20)
    allowed = allowed_entries(hierarchy)
    lp, value = around_optimum(rng, rng.integers(-3, 4, allowed.shape) * allowed)
    search = analysis.by_minimum_degree

    def favour_stages(graph, by_fill, scans, stage=None):
        tree = yield from search(graph, by_fill, scans, stage)
        return tree if stage is None else replace(tree, factor_work=-1e9)

    monkeypatch.setattr(analysis, "by_minimum_degree", favour_stages)
    monkeypatch.setattr(analysis, "_GREEDY_HOPE", 1e9)
    monkeypatch.setattr(analysis.Analysis, "factor_work", 1.0)
    barrier = assert_reaches(lp, value, hierarchy)
    assert barrier._analysis.tree.factor_work < 0


def test_long_rows_and_columns_make_nothing_dense():
    size, rng = 4000, np.random.default_rng(0)
    chain = sp.eye_array(size) - sp.eye_array(size, k=1)
    long_columns, long_rows = rng.integers(1, 4, (size, 3)), rng.integers(1, 4, (2, size))
    lp, value = around_optimum(rng, sp.block_array([[chain, long_columns], [long_rows, None]]))
    assert assert_reaches(lp, value).memory < 2000 * size


def test_the_memory_is_known_beforehand():
    lp, _ = sparse_lp(0, 1500, 2500)
    barrier = Barrier(lp, None)
    sum(barrier.analyse())
    sum(solved(lp, tolerance=1.0).iterate(1e-1))  # so that no import or compile is traced
    tracemalloc.start()
    try:
        sum(barrier.iterate(1e-1))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0.6 * barrier.memory < peak < 1.1 * barrier.memory


def test_threads_change_nothing():
    lp, _ = sparse_lp(0, 900, 1500)
    runs = [Barrier(lp, None, Team(threads)) for threads in (1, 3)]
    one, three = (([*barrier.analyse()], [*barrier.iterate()]) for barrier in runs)
    assert one == three
    assert all(map(np.array_equal, runs[0].point(), runs[1].point()))
    assert sum(one[1]) == pytest.approx(runs[0].steps * runs[0].step_work, rel=0.6)


@pytest.mark.parametrize("seed", range(12))
def test_parts_change_only_the_rounding(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    allowed = allowed_entries(random_hierarchy(rng, 30))
    entries = rng.integers(-3, 4, allowed.shape) * allowed * (rng.random(allowed.shape) < 0.5)
    lp, value = around_optimum(rng, entries)
    monkeypatch.setattr(analysis, "_LONG", seed % 4 + 1)

    def after_a_step(part_work):
        monkeypatch.setattr(parts, "PART_WORK", part_work)
        barrier = Barrier(lp, None)
        sum(barrier.analyse())
        with monkeypatch.context() as patch:
            patch.setattr(system, "_PRODUCT", 1e-16)  # regularised rows magnify no rounding
            next(work for work in barrier.iterate() if barrier.steps)
        return barrier

    monkeypatch.setattr(system, "_LEAST_SHARE", 1)
    whole, split = after_a_step(1e9), after_a_step(10)
    assert split._system.state.parts.count > 1 and split._best is split._point
    assert split.point()[0] == pytest.approx(whole.point()[0], abs=1e-4)
    one, three = (assert_reaches(lp, value, None, threads) for threads in (1, 3))
    assert all(map(np.array_equal, one.point(), three.point()))


def test_no_thread_outlives_the_steps():
    before, barrier = threading.active_count(), Barrier(as_lp(expansion(400)), None, Team(2))
    sum(barrier.analyse())
    steps = barrier.iterate()
    while barrier.steps < 1:
        next(steps)
    assert threading.active_count() == before + 1
    steps.close()
    assert threading.active_count() == before


def test_a_long_horizon_takes_few_steps():
    """On the unweighted path it takes 40."""
    barrier = solved(as_lp(expansion(4000, 1)))
    assert barrier.outcome == "converged" and barrier.steps < 35


def test_it_goes_on_after_a_pause_or_a_looser_tolerance():
    lp, _ = sparse_lp(1)
    whole, paused = solved(lp), Barrier(lp, None)
    sum(paused.analyse())
    assert len(paused.point()[0]) == lp.shape[1]
    for pause in (1, 2, 6, 7):
        assert len(list(zip(range(pause), paused.iterate(), strict=False))) == pause
        assert paused.outcome == ""
    sum(paused.iterate(1e-2))
    assert paused.outcome == "converged" and 1e-8 < paused.error <= 1e-2
    sum(paused.iterate())
    assert (paused.steps, paused.objective) == (whole.steps, pytest.approx(whole.objective))
    sum(paused.iterate(0.0))
    assert paused.outcome == "stalled" and paused.error <= whole.error
    assert_optimal(lp, paused)


@pytest.mark.parametrize("seed", range(4))
def test_suspicions_come_early(seed):
    lp, _ = sparse_lp(seed)
    row = int(np.flatnonzero(np.isfinite(lp.row_upper))[0])
    contradicted = replace(
        lp,
        matrix=sp.vstack([lp.matrix, lp.matrix[[row]]], format="csc"),
        row_lower=np.r_[lp.row_lower, lp.row_upper[row] + 1],
        row_upper=np.r_[lp.row_upper, np.inf],
    )
    column = lp.matrix[:, [0]]
    endless = replace(
        lp,
        matrix=sp.hstack([lp.matrix, column, -column], format="csc"),
        cost=np.r_[lp.cost, 1.0, -2.0],
        col_lower=np.r_[lp.col_lower, 0.0, 0.0],
        col_upper=np.r_[lp.col_upper, np.inf, np.inf],
    )
    for spoiled, outcome in ((contradicted, "infeasible"), (endless, "unbounded")):
        barrier = solved(spoiled)
        assert barrier.outcome == outcome and barrier.steps < 30


@pytest.mark.parametrize(
    "name", ["netlib/greenbea", "netlib/pilot4", "netlib/fit2p", "field/cobra-community"]
)
def test_public_models_that_strain_the_arithmetic(shared_data, name):
    barrier = solved(as_lp(blocklp.read(shared_data / f"{name}.mps.gz")))
    assert barrier.outcome == "converged" and barrier.steps < 60
