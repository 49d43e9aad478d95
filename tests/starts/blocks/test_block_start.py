import os

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import FAMILIES, build
from blocklp._structure.hierarchy import MINUS, PLUS, Hierarchy
from blocklp._structure.structure import resolve
from tests.hierarchies import allowed_entries, random_tree
from tests.random_lps import COEFFICIENTS, bounds_and_duals, highs_solve
from tests.simplex.test_simplex import assert_agrees

BLOCK_LPS = int(os.environ.get("BLOCKLP_BLOCK_LPS", 120))
BLOCK_FAMILIES = [name for name in FAMILIES if name != "transport"]
SHAPES = "rows", "columns", "apart", "both", "nested_rows", "tree", "mixed"


def random_shape(rng, shape):
    count = int(rng.integers(4, 14))
    parent, sign = np.r_[-1, np.zeros(count - 1, int)], np.full(count, MINUS)
    if shape in ("both", "nested_rows", "tree"):
        inner = 1 if shape == "both" else 2
        parent[inner + 1 :] = rng.integers(1, inner + 1, count - inner - 1)
    if shape in ("columns", "tree"):
        sign[1:] = PLUS
    if shape == "both":
        sign[1], sign[2:] = rng.permutation([MINUS, PLUS])
    if shape == "mixed":
        parent, sign = random_tree(rng, count)
    is_end = np.bincount(parent[1:], minlength=count) == 0
    sizes = np.where(is_end, rng.integers(12, 30, (2, count)), rng.integers(0, 6, (2, count)))
    sizes[:, 0] *= shape != "apart"
    sizes[1] *= 2
    return Hierarchy.untagged(parent, sign, *(np.arange(count).repeat(side) for side in sizes))


def random_block_lp(seed):
    """Built round an optimal pair, so blocks alone are often infeasible or unbounded."""
    rng = np.random.default_rng(seed)
    hierarchy = random_shape(rng, SHAPES[seed % len(SHAPES)])
    allowed = allowed_entries(hierarchy)
    A = rng.choice(COEFFICIENTS, allowed.shape) * (allowed & (rng.random(allowed.shape) < 0.15))
    x = rng.integers(-3, 6, A.shape[1]) * (rng.random(A.shape[1]) < 0.7).astype(float)
    ties = rng.choice([0.0, 0.3])
    col_lower, col_upper, reduced_costs = bounds_and_duals(rng, x, 0.03, ties)
    row_lower, row_upper, duals = bounds_and_duals(rng, A @ x, 0.3, ties)
    c, twist = A.T @ duals + reduced_costs, rng.integers(6)
    if twist in (0, 1):
        col_lower, col_upper = np.maximum(col_lower, x - 9), np.minimum(col_upper, x + 9)
    if twist in (1, 2):
        shift = rng.integers(-60, 60, len(A)) * (rng.random(len(A)) < 0.03)
        row_lower, row_upper = row_lower + shift, row_upper + shift
    if twist == 3:
        c = c + rng.integers(-9, 9, len(c)) * (rng.random(len(c)) < 0.01)
    structure = blocklp.Structure._from_hierarchy(hierarchy)
    return blocklp.Model(c, A, row_lower, row_upper, col_lower, col_upper, structure=structure)


@pytest.mark.parametrize("part", range(2))
def test_random_hierarchies_agree_with_highs(part):
    started, statuses = 0, set()
    for seed in range(part, BLOCK_LPS, 2):
        model = random_block_lp(seed)
        expected = highs_solve(model)
        for options in ({}, {"block_start": False}, {"method": "primal", "presolve": False}):
            result = blocklp.solve(model, structure="given", threads=1, **options)
            assert_agrees(model, result, expected, (seed, options))
            started += not options and result.stats.rounds > 0
        statuses.add(result.status)
    assert started > BLOCK_LPS / 5 and statuses == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("name", BLOCK_FAMILIES)
def test_families_leave_the_full_simplex_little_to_do(name):
    model = build(name, 0.1)
    result = blocklp.solve(model, structure="given", threads=1)
    assert_agrees(model, result, highs_solve(model))
    assert result.stats.path.startswith("block start")
    assert result.iterations == sum(result.stats.pivots.values())
    assert result.stats.pivots["simplex"] < 0.02 * result.iterations


def assert_identical(first, second):
    assert (first.status, first.iterations) == (second.status, second.iterations)
    assert np.array_equal(first.x, second.x) and np.array_equal(first.row_duals, second.row_duals)


@pytest.mark.parametrize("name", BLOCK_FAMILIES)
def test_the_thread_count_does_not_change_the_result(name):
    model = build(name, 0.1, seed=1)
    alone = blocklp.solve(model, structure="given", threads=1)
    for threads in (2, 5):
        assert_identical(alone, blocklp.solve(model, structure="given", threads=threads))


def starved(name, place, scale=0.1):
    """Demand may not go unmet, and the root or one block cannot meet it."""
    model = build(name, scale)
    hierarchy = resolve(model.structure, model)
    model.col_upper[model.c >= 30 if name == "plants" else model.c == 300] = 0
    if place == "root":
        model.row_upper[hierarchy.row_home == 0] *= 0.01
    else:
        last = hierarchy.col_home == hierarchy.block_count - 1
        is_source, limit = (model.c > 1, 8) if name == "plants" else (model.c == 0, 5)
        model.col_upper[last & is_source] = np.minimum(model.col_upper[last & is_source], limit)
    return model


@pytest.mark.parametrize("name", ["plants", "multicommodity", "gains", "network_design"])
@pytest.mark.parametrize("place", ["block", "root"])
def test_an_infeasible_family_is_proved_so(name, place):
    model = starved(name, place)
    result = blocklp.solve(model, structure="given")
    assert result.stats.rounds > 0 or (name, place) == ("plants", "block")  # one row shows that
    assert result.status == "infeasible" and blocklp.check(model, result)


@pytest.mark.parametrize("name", ["narrow", "multicommodity", "gains", "plants"])
@pytest.mark.parametrize("method", ["auto", "primal"])
def test_pricing_by_block_reaches_the_optimum(name, method):
    model = build(name, 0.05)
    result = blocklp.solve(model, structure="given", block_start=False, method=method)
    assert "priced by block" in result.stats.path
    assert blocklp.check(model, result)
    assert result.objective == pytest.approx(blocklp.solve(model).objective, rel=1e-9)


def newsvendor(scenarios, cost_unit):
    """Order now at 1; in each scenario sell at 3 what demand allows."""
    demand = np.random.default_rng(0).permutation(scenarios) + 1.0
    c = cost_unit * np.r_[1.0, np.full(scenarios, -3.0 / scenarios)]
    A = sp.hstack([-np.ones((scenarios, 1)), sp.eye_array(scenarios)])
    structure = blocklp.Structure.from_labels(rows=range(scenarios), columns=range(-1, scenarios))
    order = np.sort(demand)[2 * scenarios // 3]
    best = cost_unit * (order - 3 * np.minimum(order, demand).mean())
    return blocklp.Model(c, A, -np.inf, 0, 0, np.r_[np.inf, demand], structure=structure), best


@pytest.mark.parametrize("cost_unit", [1.0, 1e-6])
def test_many_scenarios_with_tiny_costs(cost_unit):
    model, best = newsvendor(20_000, cost_unit)
    result = blocklp.solve(model, structure="given")
    assert result.stats.rounds > 0
    assert result.objective == pytest.approx(best, rel=1e-9)
