import math
from contextlib import closing

import numpy as np
import pytest
import scipy.sparse as sp

from blocklp._cholesky import assembly as assembly_module
from blocklp._cholesky import components
from blocklp._cholesky import factor as factor_module
from blocklp._cholesky import parts as parts_module
from blocklp._cholesky import tasks as tasks_module
from blocklp._cholesky.assembly import Terms, assembly_tree, column_ranks
from blocklp._cholesky.factor import Factor
from blocklp._cholesky.ordering import QUICK, THOROUGH, by_dissection, by_minimum_degree
from blocklp._cholesky.panels import factor_bytes, lay_out
from blocklp._cholesky.solves import backward, forward, through_top
from blocklp._cholesky.tree import inverse, supernodal_tree
from blocklp._sparse import as_matrix
from blocklp._team import Team
from tests.hierarchies import allowed_entries, random_hierarchy


def result_of(search):
    while True:
        try:
            assert next(search) >= 0
        except StopIteration as end:
            return end.value


def graph_of(matrix):
    pattern = sp.csr_array(matrix != 0).astype(float)
    pattern.setdiag(0)
    pattern.eliminate_zeros()
    return as_matrix(pattern)


ORDERS = (
    lambda graph: result_of(by_minimum_degree(graph, Team(1), True, QUICK)),
    lambda graph: result_of(by_minimum_degree(graph, Team(1), False, THOROUGH)),
    lambda graph: result_of(by_minimum_degree(graph, Team(1), True, 3)),
    lambda graph: result_of(by_dissection(graph, Team(1))),
    lambda graph: supernodal_tree(graph, np.arange(graph.line_count, dtype=np.int32)),
)


def factored(matrix, tree, threads=1):
    """The factor of a sparse matrix, with the slot of each of its rows."""
    tree, first_column = parts_module.split(tree)
    ordered = sp.csc_array(matrix)[tree.order][:, tree.order]
    panels, team = lay_out(graph_of(matrix), tree), Team(threads)
    assembly = assembly_tree(panels, tree.parent)
    lower = sp.tril(ordered, format="csc")[:, inverse(column_ranks(assembly))]
    terms = Terms(start=lower.indptr.astype(np.int64), coefficient=lower.data / 2)
    terms.place, terms.source = lower.indices.astype(np.int32), np.ones(lower.nnz, np.int32)
    parts = parts_module.with_copies(panels, first_column)
    factor = Factor(panels, parts, assembly, terms, np.array([0.0, 2.0]), team)
    factor.slots = parts_module.own_slots(parts)[inverse(tree.order)]
    factor.shift[:] = 1e-300 * np.sign(ordered.diagonal())
    factor.yields = list(factor.compute())
    assert sum(factor.yields) > 0
    team.close()
    return factor


def solution(factor, rhs):
    numbers = factor.numbers
    x, branches = np.zeros(numbers.parts.first_slot[-1]), range(numbers.parts.count - 1)
    x[factor.slots] = rhs
    for part in branches:
        forward(numbers, part, x)
    through_top(numbers, x)
    for part in branches:
        backward(numbers, part, x)
    return x[factor.slots]


def quasi_definite(rng, links):
    rows, columns = (sp.diags_array(rng.uniform(0.5, 2, size)) for size in links.shape)
    return sp.block_array([[rows, links], [links.T, -columns]], format="csr")


def grid(side):
    line = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line, format="csr")


def column_counts(matrix, order):
    """Of the factor, under its diagonal, by elimination on a dense pattern."""
    filled = (matrix.toarray() != 0)[np.ix_(order, order)]
    for j in range(len(order)):
        rows = j + 1 + np.flatnonzero(filled[j + 1 :, j])
        filled[np.ix_(rows, rows)] = True
    return np.tril(filled, -1).sum(axis=0)


@pytest.mark.parametrize("seed", range(40))
def test_hierarchies_against_dense_algebra(seed, monkeypatch):
    monkeypatch.setattr(parts_module, "PART_WORK", [1, 300, 1e9][seed % 3])
    rng = np.random.default_rng(seed)
    allowed = allowed_entries(random_hierarchy(rng, int(rng.integers(2, 40))))
    links = rng.normal(size=allowed.shape) * allowed * (rng.random(allowed.shape) < rng.random())
    matrix = quasi_definite(rng, sp.csr_array(links))
    tree, rhs = ORDERS[seed % len(ORDERS)](graph_of(matrix)), rng.normal(size=matrix.shape[0])
    assert sorted(tree.order) == list(range(len(rhs)))
    counts = column_counts(matrix, tree.order)
    assert (counts[tree.first[1:] - 1] <= tree.below).all()
    single = np.diff(tree.first) == 1
    assert (counts[tree.first[:-1]] == tree.below)[single].all()
    expected = np.linalg.solve(matrix.toarray(), rhs)
    assert solution(factored(matrix, tree), rhs) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("shape, density", [((700, 500), 0.012), ((900, 60), 0.6), ((300, 280), 1)])
def test_large_fronts_are_the_same_on_any_threads(shape, density, monkeypatch):
    monkeypatch.setattr(assembly_module, "_SMALLEST_RUN", 1e4)
    monkeypatch.setattr(factor_module, "_LEAST_SHARE", 1e4)
    for module in factor_module, tasks_module:
        monkeypatch.setattr(module, "LONGEST", 5e5)
    rng = np.random.default_rng(0)
    matrix = quasi_definite(
        rng, sp.csr_array(rng.normal(size=shape) * (rng.random(shape) < density))
    )
    tree, rhs = ORDERS[0](graph_of(matrix)), rng.normal(size=sum(shape))
    factors = [factored(matrix, tree, threads) for threads in (1, 2, 5)]
    first, *others = (solution(factor, rhs) for factor in factors)
    assert matrix @ first == pytest.approx(rhs, abs=1e-8)
    assert all(np.array_equal(first, other) for other in others)
    assert factors[0].yields == factors[1].yields == factors[2].yields
    assert factors[0].numbers.values.nbytes <= factor_bytes(tree)


@pytest.mark.parametrize("order", [ORDERS[0], ORDERS[1], ORDERS[3]])
def test_orders_keep_a_grid_sparse(order):
    """Its band has side⁴ flops, and nested dissection about 20 side³."""
    side = 100
    tree = order(graph_of(grid(side)))
    assert tree.flops < 40 * side**3
    assert np.array_equal(tree.order, order(graph_of(grid(side))).order)
    rhs = np.ones(side * side)
    assert grid(side) @ solution(factored(grid(side), tree), rhs) == pytest.approx(rhs)


def test_a_dense_row_goes_last_and_costs_little():
    size = 20_000
    arrow = quasi_definite(np.random.default_rng(0), sp.csr_array(np.ones((1, size))))
    search = by_minimum_degree(graph_of(arrow), Team(1), True, math.inf)
    assert sum(search) < 1000 * size
    tree = ORDERS[0](graph_of(arrow))
    assert tree.order[-1] == 0 and tree.flops < 100 * size


def test_runs_of_small_children_are_summed_apart(monkeypatch):
    monkeypatch.setattr(assembly_module, "_SMALLEST_RUN", 1e3)
    monkeypatch.setattr(factor_module, "_LEAST_SHARE", 1e3)
    rng, size = np.random.default_rng(0), 6000
    chain = sp.kron(sp.eye_array(size // 4), np.ones((4, 2)))
    long_columns = rng.normal(size=(size, 5)) * (rng.random((size, 5)) < 0.5)
    matrix = quasi_definite(rng, sp.hstack([chain, long_columns]))
    tree, rhs = ORDERS[0](graph_of(matrix)), rng.normal(size=matrix.shape[0])
    one, three = (factored(matrix, tree, threads) for threads in (1, 3))
    assert np.count_nonzero(one.numbers.tree.width == 0) > 10
    assert three.numbers.tasks.is_root.sum() > 10
    assert matrix @ solution(one, rhs) == pytest.approx(rhs, abs=1e-8)
    assert np.array_equal(solution(one, rhs), solution(three, rhs))


def test_a_singular_matrix_still_solves_what_is_consistent():
    rng = np.random.default_rng(0)
    thin = rng.normal(size=(60, 25))
    matrix = sp.csr_array(thin @ thin.T)
    tree, rhs = ORDERS[0](graph_of(matrix)), matrix @ rng.normal(size=60)
    assert matrix @ solution(factored(matrix, tree), rhs) == pytest.approx(rhs, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_bundles_are_ordered_alike_on_any_threads(seed, monkeypatch):
    monkeypatch.setattr(components, "_LEAST_NODES", 50)
    sides = np.random.default_rng(seed).integers(3, 40, 6)
    graph = graph_of(sp.block_diag([grid(side) for side in sides], format="csr"))
    assert len(components.bundles(graph, np.zeros(graph.line_count, np.int8))) > 2
    for search in by_dissection, lambda *both: by_minimum_degree(*both, True, QUICK):
        with closing(Team(3)) as team:
            one, three = (result_of(search(graph, each)) for each in (Team(1), team))
            assert list(search(graph, Team(1))) == list(search(graph, team))
        assert sorted(one.order) == list(range(graph.line_count))
        assert np.array_equal(one.order, three.order) and one.flops < 40 * (sides**3).sum()
