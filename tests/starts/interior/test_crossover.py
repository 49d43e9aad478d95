from itertools import islice

import numpy as np
import pytest
import scipy.sparse as sp

from blocklp._control import complete
from blocklp._engine import Engine
from blocklp._lp import BASIC, Lp
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._simplex.driver import run
from blocklp._simplex.outcome import INFEASIBLE, OPTIMAL, PAUSED, UNBOUNDED
from blocklp._sparse import as_matrix
from blocklp._starts.interior import crossover
from blocklp._starts.interior.crossover import cross_over, finish, levels, spanning
from blocklp._starts.interior.crossover.clusters import find_clusters
from blocklp._starts.interior.crossover.face import Face
from blocklp._starts.interior.crossover.spanning import independent, roomiest
from blocklp._structure.tags import tagged
from blocklp._team import Team
from blocklp._work.prices import SLICE
from tests.hierarchies import random_hierarchy, random_matrix
from tests.random_lps import highs_solve, random_lp

OUTCOMES = {"optimal": OPTIMAL, "infeasible": INFEASIBLE, "unbounded": UNBOUNDED}


def centred_lp(rng, matrix, inner_share):
    """An LP with a strictly complementary optimal pair, which is seldom a vertex."""
    rows, columns = matrix.shape
    x = rng.integers(-3, 6, columns).astype(float)
    values = np.r_[x, matrix @ x]
    is_inner = rng.random(columns + rows) < inner_share
    prices = ~is_inner * rng.choice([-3.0, -1.0, 0.5, 2.0], columns + rows)
    below, above = rng.choice([1.0, 2.5, 4.0, np.inf], (2, columns + rows))
    is_fixed = ~is_inner & (rng.random(columns + rows) < 0.3)
    lower = np.where(is_fixed | (prices > 0), values, values - below)
    upper = np.where(is_fixed | (prices < 0), values, values + above)
    z, y = prices[:columns], prices[columns:]
    bounds = lower[columns:], upper[columns:], lower[:columns], upper[:columns]
    return Lp(matrix.T @ y + z, sp.csc_array(matrix), *bounds), (x, y, z)


def sparse_matrix(rng, rows, columns):
    entries = rng.choice([1.0, -1.0, 2.0, -0.5, 3.0], (rows, columns))
    return entries * (rng.random((rows, columns)) < 3.5 / rows)


def solve_from(lp, point, hierarchy=None):
    """The outcome, the objective, and the pivots that the simplex needed after crossover."""
    engine = Engine(lp, hierarchy, Options())
    assert all(work >= 0 for work in cross_over(engine, *point))
    simplex, pushes = engine.simplex, engine.simplex.iterations
    assert engine.has_basis and not simplex.is_cold
    while (outcome := run(simplex, SLICE)) == PAUSED:
        pass
    vertex = engine.vertex()
    assert (vertex.status == BASIC).sum() == lp.shape[0]
    return outcome, lp.cost @ vertex.x, simplex.iterations - pushes


@pytest.mark.parametrize("inner_share", [0.0, 0.2, 0.45, 0.7, 1.0])
def test_an_optimal_pair_gives_an_optimal_basis(inner_share):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        lp, point = centred_lp(rng, sparse_matrix(rng, *rng.integers(4, 90, 2)), inner_share)
        assert solve_from(lp, point) == (OPTIMAL, pytest.approx(lp.cost @ point[0]), 0), seed


def test_the_engine_may_have_a_hierarchy():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        hierarchy = random_hierarchy(rng, 12)
        lp, point = centred_lp(rng, random_matrix(rng, hierarchy, 0.4), 0.5)
        found = solve_from(lp, point, tagged(lp.matrix, hierarchy))
        assert found == (OPTIMAL, pytest.approx(lp.cost @ point[0]), 0), seed


@pytest.mark.parametrize("size", [0.0, 1e-9, 1.0, 1e12, 1e300])
def test_any_point_leads_to_the_right_status(size):
    for seed in range(120):
        model, rng = random_lp(seed), np.random.default_rng(seed)
        lp, (status, objective) = as_lp(model), highs_solve(model)
        rows, columns = lp.shape
        point = [size * rng.normal(size=count) for count in (columns, rows, columns)]
        outcome, found, _ = solve_from(lp, point)
        assert outcome == OUTCOMES[status], seed
        if status == "optimal":
            assert (-found if model.maximize else found) + model.offset == pytest.approx(objective)


def storage_lp(hours, kept):
    """A store that loses a share each hour. Any levels are optimal that the first one allows."""
    matrix = sp.diags_array([-kept, 1.0], offsets=[0, 1], shape=(hours, hours + 1), format="csc")
    inflow, zeros = np.full(hours, 1.0 - kept), np.zeros(hours + 1)
    return Lp(zeros, matrix, inflow, inflow, zeros, zeros + 3.0), (zeros + 1.0, zeros[1:], zeros)


@pytest.mark.parametrize("kept", [0.9, 0.5, 2.0])
def test_a_chain_that_multiplies_up_gives_a_sound_basis(kept):
    assert solve_from(*storage_lp(5000, kept)) == (OPTIMAL, 0.0, 0)


def pivots_of_crossover(lp, point):
    engine = Engine(lp, None, Options())
    list(cross_over(engine, *point))
    return engine.simplex.iterations


def test_a_rough_point_still_saves_most_pivots():
    rough = cold = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        lp, point = centred_lp(rng, sparse_matrix(rng, 150, 300), 0.33)
        noisy = [part + 0.05 * rng.normal(size=len(part)) for part in point]
        outcome, objective, pivots = solve_from(lp, noisy)
        assert (outcome, objective) == (OPTIMAL, pytest.approx(lp.cost @ point[0])), seed
        rough += pivots + pivots_of_crossover(lp, noisy)
        engine = Engine(lp, None, Options())
        engine.begin()
        assert run(engine.simplex, SLICE) == OPTIMAL
        cold += engine.simplex.iterations
    assert rough < cold / 2


def test_the_engine_still_solves_when_crossover_is_abandoned():
    rng = np.random.default_rng(0)
    lp, point = centred_lp(rng, sparse_matrix(rng, 60, 120), 0.33)
    noisy = [part + 0.5 * rng.normal(size=len(part)) for part in point]
    works = list(cross_over(Engine(lp, None, Options()), *noisy))
    for count in range(1, len(works)):
        engine = Engine(lp, None, Options())
        assert list(islice(cross_over(engine, *noisy), count)) == works[:count]
        engine.begin()
        assert run(engine.simplex, SLICE) == OPTIMAL
        assert lp.cost @ engine.vertex().x == pytest.approx(lp.cost @ point[0])


def test_the_independent_part_is_as_large_as_the_rank():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rows, inner, columns = rng.integers(4, 50, 3)
        matrix = sparse_matrix(rng, rows, inner) @ sparse_matrix(rng, inner, columns) / 7
        columns = as_matrix(sp.csc_array(matrix))
        kept_rows, kept_columns = complete(roomiest(columns, np.ones(matrix.shape[1])))
        kept = matrix[np.ix_(kept_rows, kept_columns)]
        assert len(kept) == np.linalg.matrix_rank(kept) == np.linalg.matrix_rank(matrix), seed


def test_a_long_lu_counts_its_work_as_it_goes():
    lines = as_matrix(sp.csc_array(np.random.default_rng(0).uniform(-1, 1, (800, 800))))
    works = list(independent(lines))
    assert len(works) > 5 and max(works) < 2 * SLICE
    assert len(complete(independent(lines))[0]) == 800


def test_a_preference_that_rules_out_the_singletons_is_dropped(monkeypatch):
    monkeypatch.setattr(spanning, "SLICE", 10_000)
    monkeypatch.setattr(spanning, "PREFERENCE_WORK", 100)
    size, rng = 1500, np.random.default_rng(0)
    matrix = sp.hstack(
        (sp.identity(size), sp.csc_array(1.0 * (rng.random((size, 2 * size)) < 0.01)))
    )
    columns, room = as_matrix(sp.csc_array(matrix)), np.repeat([0.0, 1.0, 1.0], size)
    assert len(complete(roomiest(columns, room))[1]) == size
    bounded = sum(roomiest(columns, room))
    monkeypatch.setattr(spanning, "PREFERENCE_WORK", np.inf)
    assert bounded < sum(roomiest(columns, room)) / 2


@pytest.fixture
def small_levels(monkeypatch):
    """Every face is pushed by levels, and a small one has several."""

    def gives_up(*_):
        yield 0
        return False

    monkeypatch.setattr(Face, "push_while_cheap", gives_up)
    monkeypatch.setattr(levels, "FIRST_SIZE", 6)
    monkeypatch.setattr(levels, "PART_SIZE", 16)
    monkeypatch.setattr(levels, "LINK_LENGTH", 2)
    monkeypatch.setattr(levels, "AT_ONCE", 4)
    monkeypatch.setattr(levels, "FEW_PUSHES", 0)


@pytest.mark.parametrize("inner_share", [0.1, 0.45, 0.8, 1.0])
def test_pushes_by_levels_give_an_optimal_basis(small_levels, inner_share):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        lp, point = centred_lp(rng, sparse_matrix(rng, *rng.integers(4, 150, 2)), inner_share)
        assert solve_from(lp, point) == (OPTIMAL, pytest.approx(lp.cost @ point[0]), 0), seed


@pytest.mark.parametrize("kept", [0.9, 0.5, 2.0])
def test_levels_mend_a_chain_that_multiplies_up(small_levels, kept):
    outcome, _, pivots = solve_from(*storage_lp(3000, kept))
    assert outcome == OPTIMAL and pivots <= 8  # the last repair may leave a few


def test_a_wide_face_is_thinned_before_its_lu(monkeypatch):
    monkeypatch.setattr(crossover, "within", lambda *_: iter(()))
    monkeypatch.setattr(levels, "FIRST_SIZE", 16)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        lp, point = centred_lp(rng, sparse_matrix(rng, 40, 400), 0.8)
        assert solve_from(lp, point) == (OPTIMAL, pytest.approx(lp.cost @ point[0]), 0), seed


def test_the_threads_change_nothing(small_levels):
    rng = np.random.default_rng(0)
    lp, point = centred_lp(rng, sparse_matrix(rng, 300, 600), 0.4)
    runs = []
    for threads in (1, 2, 5):
        engine = Engine(lp, None, Options())
        works = list(cross_over(engine, *point, Team(threads)))
        vertex = engine.vertex()
        runs.append((works, engine.simplex.iterations, vertex.status.tobytes(), vertex.x.tobytes()))
    assert runs[0] == runs[1] == runs[2]


def test_clusters_follow_the_blocks_in_any_order():
    rng = np.random.default_rng(0)
    matrix = sp.block_diag([rng.uniform(1, 2, (4, 10)) for _ in range(30)], format="csc")
    order = rng.permutation(300)
    cluster, is_apart, border = complete(
        find_clusters(as_matrix(matrix[:, order]), np.ones(120), 16)
    )
    assert len(set(zip(cluster, order // 10, strict=True))) == len(is_apart) == 30
    assert is_apart.all() and len(border) == 0


def hourly_lp(hours):
    """A lossless store with two ways in and two out each hour, and three capacities over all."""
    chain = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(hours, hours + 1))
    flows = sp.kron(sp.identity(hours), [[1.0, 0.9, -1.0, -1.1]])
    limits = sp.kron(sp.identity(hours), np.eye(4)[:3])
    links = -sp.kron(np.ones((hours, 1)), np.eye(3))
    matrix = sp.block_array([[chain, flows, None], [None, limits, links]], format="csc")
    x = np.r_[np.full(hours + 1, 50.0), np.full(4 * hours, 0.5), np.ones(3)]
    upper, activity = np.r_[np.full(hours + 1, 100.0), np.full(4 * hours + 3, 2.0)], matrix @ x
    row_lower = np.r_[activity[:hours], np.full(3 * hours, -np.inf)]
    row_upper = np.r_[activity[:hours], np.zeros(3 * hours)]
    return Lp(0 * x, matrix, row_lower, row_upper, 0 * x, upper), (x, 0 * activity, 0 * x)


def test_the_work_grows_hardly_faster_than_the_horizon():
    works = []
    for hours in (8000, 32000):
        lp, point = hourly_lp(hours)
        engine = Engine(lp, None, Options())
        works.append(sum(cross_over(engine, *point)))
        assert run(engine.simplex, SLICE) == OPTIMAL
    assert works[1] < 6 * works[0]


def test_the_rounding_is_undone_in_stages(monkeypatch):
    monkeypatch.setattr(finish, "FEW", 1)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        lp, point = centred_lp(rng, sparse_matrix(rng, 80, 160), 0.33)
        engine = Engine(lp, None, Options())
        list(cross_over(engine, *(part + 0.2 * rng.normal(size=len(part)) for part in point)))
        x, (lower, upper) = engine.vertex().x, lp.bounds()
        values = np.r_[x, lp.matrix @ x]
        assert (lower - 1e-6 <= values).all() and (values <= upper + 1e-6).all(), seed
