import weakref

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Vertex
from blocklp._model import as_lp
from blocklp._presolve import driver
from blocklp._presolve.driver import presolve
from tests.presolve_checks import assert_basis, assert_optimal, line_bounds, optimal_vertex
from tests.random_lps import highs_solve, random_lp

INF = np.inf
# No rule applies to these three rows, 1 <= CORE·x <= 9 with 0 <= x <= 8.
CORE = [[1, 2, -3, 1], [2, -1, 1, 3], [-1, 3, 2, -2]]


def make_lp(*arguments):
    return as_lp(blocklp.Model(*arguments))


def beside_core(rows=(), columns=()):
    """CORE with more columns (cost, entries, bounds), and then more rows (entries, bounds)."""
    columns = [(j - 1.5, entries, 0, 8) for j, entries in enumerate(np.transpose(CORE))] + [
        *columns
    ]
    cost, entries, lower, upper = zip(*columns, strict=True)
    rows = [(line, 1, 9) for line in np.transpose(entries)] + [*rows]
    return make_lp(cost, *zip(*rows, strict=True), lower, upper)


def solve_through_presolve(lp, **options):
    presolved = presolve(lp, None)
    vertex = presolved.postsolve(optimal_vertex(presolved.lp, **options))
    assert_optimal(lp, vertex)
    return presolved, vertex


def test_nothing_to_remove():
    assert presolve(beside_core(), None) is None
    assert presolve(make_lp([], np.zeros((0, 0)), [], []), None) is None


RULES = {
    "empty row": ([([0, 0, 0, 0], -1, 1)], []),
    "singleton row": ([([0, -2, 0, 0], -3, -1)], []),
    "redundant row": ([([1, 1, 0, 0], -INF, 16)], []),
    "duplicate row": ([([-2, -4, 6, -2], -10, 0)], []),
    "forcing row": (
        [([0, 0, 0, 0, 1, -1], 3, INF)],
        [(1, [1, 1, 0], 0, 1), (-1, [0, 1, 1], -2, 0)],
    ),
    "fixed column": ([], [(1, [1, 1, 1], 2, 2)]),
    "empty column": ([], [(-1, [0, 0, 0], 0, 2), (0, [0, 0, 0], -INF, INF)]),
    "unopposed column": ([([1, 0, 1, 0, 1], -INF, 16)], [(1, [0, 0, 0], 0, 9)]),
    "column that frees its row": ([([1, 0, 1, 0, 1], 20, INF)], [(0, [0, 0, 0], 0, INF)]),
    "slack column": ([], [(0, [0, 2, 0], 0, 1)]),
    "duplicate column": ([], [(3, [-2, -4, 2], -1, 1)]),
    "doubleton equation": ([([1, 0, 0, 0, 2], 4, 4)], [(1, [1, 1, 1], 0, 1)]),
    "implied-free column": ([([1, 1, 0, 0, -1], 0, 0)], [(1, [1, 0, 1], 0, INF)]),
    "free column in an inequality": ([([1, 1, 0, 0, -1], -INF, 0)], [(1, [0, 0, 0], -INF, INF)]),
}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_strips_its_pattern(rule):
    presolved, _ = solve_through_presolve(beside_core(*RULES[rule]))
    assert presolved.lp.shape == (3, 4)


def test_rows_made_redundant_by_implied_bounds():
    rows = [([1, 1, 0, 0], -INF, 3), ([1, 0, 0, -1], -INF, 3), ([1, 0, -2, 0], -INF, 3.5)]
    presolved, _ = solve_through_presolve(beside_core(rows))
    assert presolved.kept_rows.tolist() == [0, 1, 2, 3]


def test_column_dominated_through_a_singletons_dual_bound():
    matrix = [[1, 1, 1, 2], [0, 1, -1, 1], [0, 2, 1, -1]]
    lp = make_lp([1, 5, 0.5, 1], matrix, [20, -INF, -INF], [INF, 3, 4], 0, [INF, 9, 9, 9])
    presolved, vertex = solve_through_presolve(lp)
    assert 1 not in presolved.kept_columns
    assert vertex.x[1] == 0


@pytest.mark.parametrize(("last_side", "rows_left"), [(12, 3), (12.001, None)])
def test_dependent_equation_goes_only_if_consistent(last_side, rows_left):
    matrix = np.c_[CORE, [2, 1, 1], [1, -2, 3]]
    sides = [4, 4, 4, last_side]
    lp = make_lp(np.arange(6), np.r_[matrix, [matrix.sum(0)]], sides, sides, 0, 2)
    if rows_left:
        assert solve_through_presolve(lp)[0].lp.shape[0] == rows_left
    else:
        assert presolve(lp, None) is None


@pytest.mark.parametrize(
    "lp",
    [
        make_lp([1], [[1]], 3, 4, 0, 1),
        make_lp([1, 1], [[1, 1]], 3, 4, 0, 1),
        make_lp([-1, 0], [[1, 1]], 0, INF),
    ],
)
def test_no_verdict_on_infeasible_or_unbounded(lp):
    assert presolve(lp, None) is None


def test_tiny_coefficient_does_not_make_a_row_forcing():
    _, vertex = solve_through_presolve(make_lp([-1, 0], [[4e-10, 1]], -INF, 1e-10, 0, 1))
    assert vertex.x == pytest.approx([0.25, 0])


def test_near_cancellation_leaves_no_tiny_entry():
    rows = [([1, 0, 0, 0, 1, 0], 4, 4), ([0, 1, 0, 0, 0, 0], 1, 7)]
    columns = [(1, [1 + 1e-10, 1, 1], 0, 3), (1, [1, 1, 1], 1, 1)]
    presolved, _ = solve_through_presolve(beside_core(rows, columns))
    assert abs(presolved.lp.matrix.data).min() > 0.1


def test_tiny_costs_decide():
    lp = make_lp([2e-12, 1e-12, -1e-12], [[1, 1, 0]], 1, INF, 0, [INF, INF, 5])
    assert solve_through_presolve(lp)[1].x.tolist() == [0, 1, 5]


@pytest.mark.parametrize("first", [0, 500])
def test_random_lps_keep_their_status_and_optimum(first):
    solved = 0
    for seed in range(first, first + 500):
        model = random_lp(seed)
        presolved = presolve(as_lp(model), None)
        vertex = presolved and optimal_vertex(presolved.lp)
        if vertex:
            assert_optimal(as_lp(model), presolved.postsolve(vertex))
            solved += 1
        elif presolved:
            assert highs_solve(model)[0] != "optimal", seed
    assert solved > 350


def test_any_basis_maps_to_a_basis():
    for seed in range(500):
        lp = as_lp(random_lp(seed))
        if presolved := presolve(lp, None):
            rows, columns = presolved.lp.shape
            lower, upper = line_bounds(presolved.lp)
            status = np.where(lower > -INF, AT_LOWER, np.where(upper < INF, AT_UPPER, AT_ZERO))
            x = np.choose(status, [lower, lower, upper, 0.0])[:columns]
            status[columns:] = BASIC
            vertex = Vertex(x, np.zeros(rows), status.astype(np.int8))
            first, again = presolved.postsolve(vertex), presolved.postsolve(vertex)
            assert_basis(lp, first.status)
            assert (first.status == again.status).all()


def chain(length, ratio):
    return sp.diags_array([ratio, -1.0], offsets=[0, 1], shape=(length - 1, length))


def test_long_chain_under_a_full_row_vanishes():
    size = 2000
    matrix = sp.vstack([chain(size, 1.0), np.ones((1, size))])
    sides = np.r_[np.zeros(size - 1), 3.0 * size]
    presolved, vertex = solve_through_presolve(make_lp(np.ones(size), matrix, sides, sides))
    assert presolved.lp.shape == (0, 0)
    assert vertex.x == pytest.approx(3)


@pytest.mark.parametrize("ratio", [0.5, 2.0])
def test_geometric_chain_does_not_overflow(ratio):
    size = 3000
    matrix = sp.vstack([chain(size, ratio), np.ones((1, size))])
    lower = np.r_[np.zeros(size - 1), 1.0]
    upper = np.r_[np.zeros(size - 1), 2.0]
    _, vertex = solve_through_presolve(make_lp(np.ones(size), matrix, lower, upper))
    assert vertex.x.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "name", ["afiro", "agg", "beaconfd", "bore3d", "degen2", "etamacro", "scorpion", "sierra"]
)
def test_netlib(shared_data, name):
    lp = as_lp(blocklp.read(shared_data / "netlib" / f"{name}.mps.gz"))
    presolved, _ = solve_through_presolve(lp)
    assert presolved.lp.shape[0] < 0.9 * lp.shape[0]


def test_postsolve_keeps_only_the_removed_lines(monkeypatch):
    owners, allocate = [], driver.allocate

    def watched(work, entries):
        owners.append(weakref.ref(work))
        allocate(work, entries)

    monkeypatch.setattr(driver, "allocate", watched)
    presolved, _ = solve_through_presolve(beside_core(rows=[([1, 1, 0, 0], -np.inf, 99)]))
    assert owners[0]() is None and len(presolved._journal.entries.index) == 2
