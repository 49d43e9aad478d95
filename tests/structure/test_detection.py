"""Detection recovers planted structures from shuffled, scaled and sign-flipped matrices."""

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import FAMILIES, build, expansion
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._plan.payoff import pays
from blocklp._presolve.reduced import reduce
from blocklp._starts.blocks.partition import best_partition
from blocklp._structure.detection import detect
from blocklp._structure.hierarchy import MINUS, PLUS, UNTAGGED
from blocklp._structure.structure import resolve
from blocklp._structure.tags import count_end_blocks, tagged
from blocklp._structure.validity import find_misfit
from tests.block_matrices import bordered, canonical, disguised, network, scattered, staircase


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def found_in(matrix):
    matrix = disguised(canonical(matrix))[0]
    hierarchy = detect(matrix)
    assert find_misfit(matrix, hierarchy) is None
    return hierarchy


def links(hierarchy):
    """The rows, and the columns, of the inner blocks."""
    inner = ~hierarchy.is_end
    return hierarchy.row_counts[inner].sum(), hierarchy.col_counts[inner].sum()


@pytest.mark.parametrize(("scale", "seed"), [(0.1, 0), (0.1, 1), (0.4, 2)])
@pytest.mark.parametrize("name", FAMILIES)
def test_families_are_recovered(name, scale, seed):
    model = build(name, scale, seed)
    planted = tagged(model.A, resolve(model.structure, model))
    matrix, rows, _ = disguised(model.A, seed)
    hierarchy = detect(matrix)
    assert find_misfit(matrix, hierarchy) is None
    assert pays(matrix, hierarchy) and pays(model.A, planted)
    ((tag, count),) = count_end_blocks(planted).items()
    assert count <= count_end_blocks(hierarchy)[tag] <= 1.1 * count
    homes = np.array([hierarchy.row_home, planted.row_home[rows]])
    pairs, sizes = np.unique(homes[:, planted.is_end[homes[1]]], axis=1, return_counts=True)
    mostly_together = sizes >= 0.75 * planted.row_counts[pairs[1]]
    assert len(set(pairs[0, mostly_together])) >= 0.9 * count


def test_a_scenario_tree_is_nested():
    hierarchy = found_in(build("scenario_tree", 0.5).A)
    assert np.bincount(hierarchy.parent[1:]).tolist() == [10] + [10] * 10 + [8] * 100


@pytest.mark.parametrize("border", [(0, 0), (15, 0), (0, 15), (10, 10)])
def test_linking_rows_columns_both_or_neither(rng, border):
    hierarchy = found_in(bordered(rng, 20, *border))
    assert count_end_blocks(hierarchy) == {"sparse": 20}
    assert links(hierarchy) == border


@pytest.mark.parametrize("sign", [MINUS, PLUS])
def test_links_shorter_than_the_blocks_own_lines(rng, sign):
    matrix = bordered(rng, 10, 60, length=4, shape=(200, 400))
    hierarchy = found_in(matrix.T if sign == PLUS else matrix)
    assert count_end_blocks(hierarchy)["sparse"] >= 8  # weakly linked pairs may stay together
    assert links(hierarchy)[sign] <= 60


def test_columns_over_rows(rng):
    groups = sp.block_diag([bordered(rng, 10, 5) for _ in range(10)])
    hierarchy = found_in(sp.hstack([groups, scattered(rng, groups.shape[0], 10, 100)]))
    assert count_end_blocks(hierarchy) == {"sparse": 100}
    assert hierarchy.sign[1:].tolist() == [PLUS] * 10 + [MINUS] * 100


@pytest.mark.parametrize("full_rows", [0, 1])
def test_a_long_staircase_becomes_a_shallow_tree(rng, full_rows):
    matrix = staircase(rng, 1000)
    hierarchy = found_in(sp.vstack([matrix, np.ones((full_rows, matrix.shape[1]))]))
    depth = np.zeros(hierarchy.block_count)
    for block in range(1, hierarchy.block_count):
        depth[block] = depth[hierarchy.parent[block]] + 1
    assert depth.max() <= 14
    assert hierarchy.row_counts.max() < 1000
    assert sum(links(hierarchy)) < 0.15 * matrix.shape[0]


def assert_long_lines_over_a_chain(hierarchy, rows, columns):
    """The long rows, under them the long columns, and under those one tree of periods."""
    top = int(rows > 0)
    assert hierarchy.parent[: top + 2].tolist() == list(range(-1, top + 1))
    assert (hierarchy.parent[top + 2 :] > top).all()
    assert hierarchy.row_counts[: top + 1].sum() == rows
    assert hierarchy.col_counts[: top + 1].tolist() == [0] * top + [columns]
    assert hierarchy.is_end.sum() >= 10
    assert sum(links(hierarchy)) - rows - columns <= 0.05 * len(hierarchy.row_home)
    assert best_partition(hierarchy) is None


@pytest.mark.parametrize("has_cap", [False, True])
@pytest.mark.parametrize(("hours", "regions", "capacities"), [(2000, 1, 5), (400, 4, 24)])
def test_capacities_over_a_chain_of_hours(hours, regions, capacities, has_cap):
    matrix = expansion(hours, regions).A.tocsr()[1 - has_cap :]
    assert_long_lines_over_a_chain(found_in(matrix), int(has_cap), capacities)


def test_capacities_are_preferred_to_a_balance_row_for_each_hour():
    hours, plants = sp.eye_array(600), 60
    stock = hours - sp.eye_array(600, k=-1)
    balances = sp.hstack([hours] * plants + [stock, sp.csc_array((600, plants))])
    capacities = sp.kron(sp.eye_array(plants), np.ones((600, 1)))
    limits = sp.hstack([sp.eye_array(600 * plants), sp.csc_array((600 * plants, 600)), capacities])
    hierarchy = found_in(sp.vstack([balances, limits]))
    assert hierarchy.sign.tolist() == [MINUS, PLUS] and links(hierarchy) == (0, plants)


def test_each_scenario_keeps_its_chain_whole():
    model = expansion(400, 1)
    is_long = np.diff(model.A.indptr) > 20
    scenarios = sp.block_diag([model.A[:, ~is_long]] * 8)
    partition = best_partition(
        found_in(sp.hstack([scenarios, sp.vstack([model.A[:, is_long]] * 8)]))
    )
    assert (partition.sign, partition.count, partition.links) == (PLUS, 8, 5)


@pytest.mark.parametrize("scenarios", [20, 60])
def test_scenarios_on_one_network_are_not_read_by_arc(rng, scenarios):
    flows, limits = sp.block_diag([network(rng, 20, 400)] * scenarios), sp.eye_array(400)
    bought = sp.vstack([limits] * scenarios)
    hierarchy = found_in(sp.block_array([[flows, None], [sp.eye_array(400 * scenarios), bought]]))
    assert hierarchy.sign[hierarchy.parent == 0].tolist() == [PLUS] * scenarios


def test_long_columns_over_one_block(rng):
    hierarchy = found_in(sp.hstack([scattered(rng, 2000, 4000, 4), np.ones((2000, 3))]))
    assert hierarchy.sign.tolist() == [MINUS, PLUS] and links(hierarchy) == (0, 3)


def test_chains_with_rings_branches_and_strays_give_valid_trees(rng):
    for _ in range(25):
        size, width = rng.integers(1500, 4000), rng.integers(2, 12)
        columns = np.arange(size).repeat(rng.integers(1, 5, size))
        rows = (columns + rng.integers(0, width, len(columns))) % size
        strays = rng.integers(0, size, (2, rng.integers(0, 8)))
        entries = np.ones(len(rows) + strays.shape[1]), tuple(np.c_[[rows, columns], strays])
        spine = sp.eye_array(size, size // 2) + sp.eye_array(size, size // 2, k=-1)
        long = rng.random((size, rng.integers(0, 3))) < 0.5
        matrix = sp.hstack([sp.coo_array(entries, (size, size)), spine, sp.coo_array(long * 1.0)])
        hierarchy = found_in(matrix.T if rng.random() < 0.3 else matrix)
        assert (hierarchy.parent < np.arange(hierarchy.block_count)).all()
        assert hierarchy.block_count > 5


@pytest.mark.parametrize(
    ("name", "rows"), [("oemof_storage_invest", 1), ("pypsa_modelenergy_3h", 0)]
)
def test_public_energy_models(shared_data, name, rows):
    model = blocklp.read(next((shared_data / "energy").glob(f"{name}.*")))
    matrix = reduce(as_lp(model), None, Options(), lambda: False).lp.matrix
    long = (np.diff(matrix.indptr) > 1000).sum()
    assert_long_lines_over_a_chain(found_in(matrix), rows, long)


@pytest.mark.parametrize("commodities", [2, 3, 10])
def test_capacities_shorter_than_the_nodes_rows(rng, commodities):
    flows = sp.block_diag([network(rng, 100, 400)] * commodities)
    capacities = sp.hstack([sp.eye_array(400).tocsr()[::2]] * commodities)
    hierarchy = found_in(sp.vstack([flows, capacities]))
    assert count_end_blocks(hierarchy) == {"transport": commodities}
    assert links(hierarchy) == (200, 0)


@pytest.mark.parametrize("tag", ["transport", "narrow"])
def test_short_side_rows_over_one_special_block(rng, tag):
    groups = sp.kron(sp.eye_array(400), np.ones((1, 20)))
    core = network(rng, 2000, 8000) if tag == "transport" else groups
    hierarchy = found_in(sp.vstack([core, scattered(rng, 8000, 70, 18).T]))
    assert count_end_blocks(hierarchy) == {tag: 1}
    assert links(hierarchy) == (70, 0)


def test_very_many_blocks_under_a_full_row_and_column():
    blocks = sp.kron(sp.eye_array(100_000), np.ones((3, 3)))
    matrix = sp.block_array([[blocks, np.ones((300_000, 1))], [np.ones((1, 300_000)), [[1]]]])
    hierarchy = found_in(matrix)
    assert count_end_blocks(hierarchy) == {"dense": 100_000}
    assert links(hierarchy) == (1, 1)


def test_no_structure_is_found_in_a_random_matrix(rng):
    assert detect(canonical(scattered(rng, 2000, 4000, 4))) is None
    assert detect(canonical(sp.csc_array((0, 3)))) is None


def test_poor_hierarchies_do_not_pay(rng):
    good = bordered(rng, 100, 20)
    thick = bordered(rng, 100, 600)
    lopsided = canonical(sp.block_diag([scattered(rng, 2000, 4000, 4), bordered(rng, 10)]))
    tiny = bordered(rng, 4, 2)
    verdicts = [pays(matrix, detect(matrix)) for matrix in (good, thick, lopsided, tiny)]
    assert verdicts == [True, False, False, False]


@pytest.mark.parametrize("periods", [1, 2])
def test_long_columns_pay_over_any_block(rng, periods):
    under = sp.block_diag([scattered(rng, 1000, 2000, 4) for _ in range(periods)])
    matrix = canonical(sp.hstack([under, rng.uniform(1, 2, (under.shape[0], 3))]))
    assert pays(matrix, detect(matrix))


def test_whatever_is_found_is_valid_and_tagged(rng):
    found = 0
    for _ in range(150):
        shape, border = rng.integers(1, 70, 2), rng.integers(0, 6, 2)
        matrix = bordered(rng, rng.integers(1, 12), *border, rng.integers(1, 40), shape)
        matrix.data *= rng.random(matrix.nnz) < rng.uniform(0.1, 1.2)
        matrix.eliminate_zeros()
        if hierarchy := detect(matrix):
            found += 1
            assert (hierarchy.parent < np.arange(hierarchy.block_count)).all()
            assert find_misfit(matrix, hierarchy) is None
            assert np.array_equal(hierarchy.tag != UNTAGGED, hierarchy.is_end)
    assert found > 100


@pytest.mark.parametrize(
    ("name", "tag", "count"),
    [
        ("ken-07", "transport", 49),
        ("pds-02", "transport", 11),
        ("pds-06", "transport", 11),
        ("grid3", "transport", 40),
        ("planar50", "transport", 50),
        ("d20400", "narrow", 1),
        ("scagr7-2r-864", "sparse", 864),
        ("scfxm1-2r-16", "sparse", 16),
        ("scsd8-2r-432", "sparse", 432),
        ("sctap1-2r-480", "sparse", 480),
        ("stormg2-27", "sparse", 27),
    ],
)
def test_public_models(shared_data, name, tag, count):
    matrix = disguised(blocklp.read(shared_data / "blocks" / f"{name}.mps.gz").A)[0]
    hierarchy = detect(matrix)
    assert count_end_blocks(hierarchy)[tag] == count
    assert pays(matrix, hierarchy)
