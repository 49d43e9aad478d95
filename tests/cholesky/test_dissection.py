import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from blocklp._cholesky import dissection
from blocklp._cholesky.dissection import dissect
from blocklp._cholesky.minimum_degree import HALO, IGNORED, ORDERED, minimum_degree
from blocklp._cholesky.ordering import QUICK, by_dissection, by_minimum_degree, dissection_work
from blocklp._team import Team
from tests.cholesky.test_factor import graph_of, result_of


def lattice(*sides):
    matrix = sp.csr_array((1, 1))
    for side in sides:
        matrix = sp.kronsum(matrix, sp.eye_array(side, k=1) + sp.eye_array(side, k=-1))
    return sp.csr_array(matrix)


def joined(first, second):
    size = max(first.max(), second.max()) + 1
    matrix = sp.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return matrix + matrix.T


def random_graph(seed, size, edges):
    return joined(*np.random.default_rng(seed).integers(size, size=(2, edges)))


def stages(matrix):
    return result_of(dissect(graph_of(matrix), np.zeros(matrix.shape[0], np.int8), 200))


SHAPES = {
    "empty": lambda: sp.csr_array((0, 0)),
    "no edges": lambda: sp.csr_array((3000, 3000)),
    "path": lambda: lattice(20_000),
    "star": lambda: joined(np.arange(1, 5000), np.zeros(4999, int)),
    "tree of stars": lambda: joined(np.arange(1, 20_000), np.arange(19_999) // 150),
    "clique": lambda: sp.csr_array(np.ones((300, 300))),
    "bipartite": lambda: joined(np.arange(30_000) // 100, 300 + np.arange(30_000) % 100),
    "components": lambda: sp.block_diag([lattice(30, 30), np.ones((250, 250)), lattice(700)]),
    "forest": lambda: random_graph(0, 10_000, 7000),
    "expander": lambda: random_graph(1, 5000, 30_000),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_graph_is_ordered_within_the_predicted_work(shape):
    graph = graph_of(SHAPES[shape]())
    order = result_of(by_dissection(graph, Team(1))).order
    assert sorted(order) == list(range(graph.line_count))
    assert sum(by_dissection(graph, Team(1))) < 3 * dissection_work(graph) + 1e6


@pytest.mark.parametrize("sides", [(60, 60), (300, 12), (16, 16, 16)])
def test_the_last_separator_halves_a_lattice_by_its_narrowest_section(sides):
    matrix = lattice(*sides)
    stage = stages(matrix)
    rest = np.flatnonzero(stage < stage.max())
    assert len(stage) - len(rest) <= np.prod(sides[1:])
    assert np.bincount(connected_components(matrix[rest][:, rest])[1]).max() < 0.7 * len(stage)
    leaves = np.flatnonzero(stage == 0)
    assert np.bincount(connected_components(matrix[leaves][:, leaves])[1]).max() <= 200


def test_dissection_beats_minimum_fill_on_a_cube():
    graph = graph_of(lattice(24, 24, 24))
    greedy = result_of(by_minimum_degree(graph, Team(1), True, QUICK))
    assert result_of(by_dissection(graph, Team(1))).flops < 0.75 * greedy.flops


def test_work_is_yielded_in_slices():
    matrix = lattice(50, 50, 50)
    work = list(dissect(graph_of(matrix), np.zeros(matrix.shape[0], np.int8), 200))
    assert len(work) > 10 and max(work) < 3 * dissection._SLICE


@pytest.mark.parametrize("seed", range(20))
def test_minimum_degree_orders_only_the_nodes_that_it_is_asked_to(seed):
    graph = graph_of(random_graph(seed, 120, 60 + 40 * seed))
    role = np.random.default_rng(seed).choice([ORDERED, IGNORED, HALO], graph.line_count)
    order = result_of(minimum_degree(graph, role.astype(np.int8), bool(seed % 2)))
    assert sorted(order) == list(np.flatnonzero(role == ORDERED))


@pytest.mark.parametrize("end", [0, 9])
def test_a_path_is_eliminated_towards_its_halo(end):
    role = np.where(np.arange(10) == end, HALO, ORDERED).astype(np.int8)
    order = result_of(minimum_degree(graph_of(lattice(10)), role, False))
    assert list(abs(order - end)) == list(range(9, 0, -1))
