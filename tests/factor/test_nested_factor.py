import numpy as np
import pytest
from scipy import sparse

from blocklp._factor.ledger import new_ledger, post, withdraw
from blocklp._factor.nested import new_nested, note_exchange, reinvert_nested, solve_nested
from blocklp._jit import Struct
from blocklp._sparse import as_matrix
from blocklp._structure.hierarchy import DENSE, MINUS, PLUS, SPARSE, UNTAGGED, Hierarchy
from blocklp._structure.orders import compile_orders
from tests.hierarchies import (
    Factored,
    as_vector,
    checked_values,
    random_hierarchy,
    random_matrix,
    random_tree,
)

SEEDS = range(60)


def random_case(seed):
    rng = np.random.default_rng(seed)
    hierarchy = random_hierarchy(rng, int(rng.integers(1, 24)))
    hierarchy.tag[hierarchy.is_end] = rng.choice([SPARSE, DENSE, UNTAGGED], hierarchy.is_end.sum())
    matrix = random_matrix(rng, hierarchy, rng.choice([0.1, 0.3, 1.0]))
    return rng, hierarchy, matrix


def bare_tree(parent, sign):
    return Hierarchy.untagged(parent, sign, [], [])


def test_the_random_cases_are_deep():
    layers = [compile_orders(random_case(seed)[1]).layer.max() for seed in SEEDS]
    assert sum(layer >= 4 for layer in layers) > len(SEEDS) / 3


@pytest.mark.parametrize("seed", SEEDS)
def test_solves_match_dense_algebra(seed):
    rng, hierarchy, matrix = random_case(seed)
    Factored(matrix, hierarchy).exercise(rng)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_singular_basis_is_mended_with_as_few_logicals_as_possible(seed):
    rng, hierarchy, matrix = random_case(seed)
    factored = Factored(matrix, hierarchy)
    for _ in range(4):
        factored.basic[:] = rng.integers(0, factored.dense.shape[1], factored.size)
        before = factored.basic.copy()
        missing = factored.size - np.linalg.matrix_rank(factored.dense[:, before])
        assert factored.reinvert(edited=True) == missing
        assert (factored.basic[factored.basic != before] >= matrix.shape[1]).sum() == missing
        factored.check(rng)


def test_memory_does_not_grow_with_reinversions():
    rng, hierarchy, matrix = random_case(5)
    factored = Factored(matrix, hierarchy)
    nested, sizes = factored.nested, []
    for _ in range(2):
        for _ in range(1500):
            factored.basic[:] = rng.choice(factored.dense.shape[1], factored.size, replace=False)
            factored.reinvert(edited=True)
        arrays = nested.value, nested.mail.value, nested.mail.key, nested.links.value
        sizes.append([len(array) for array in arrays])
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize("seed", range(10))
def test_orders_follow_their_definitions(seed):
    parent, sign = random_tree(np.random.default_rng(seed), 40)
    orders = compile_orders(bare_tree(parent, sign))
    rho, depth = np.zeros(40), np.zeros(40)
    for block in range(1, 40):
        above = parent[block]
        depth[block] = depth[above] + 1
        rho[block] = rho[above] + (-1 if sign[block] == MINUS else 1) / 2 ** depth[block]
        head, links = block, 0
        while head >= 0 and sign[head] == sign[block]:
            head, links = parent[head], links + 1
        assert (orders.zone[block], orders.section[block]) == (head, links)
        assert orders.layer[block] == (orders.layer[head] + 1 if head >= 0 else 1)
    assert list(orders.level) == list(np.unique(rho, return_inverse=True)[1])
    turn = np.argsort(orders.elimination)
    assert (turn[1:] < turn[parent[1:]]).all()


def large_factor(matrix, hierarchy):
    """The factor of a square sparse matrix, with its own columns basic."""
    size = matrix.shape[0]
    columns = as_matrix(sparse.hstack([matrix, -sparse.eye_array(size)], format="csc"))
    nested, basic = new_nested(Struct(), columns, hierarchy), np.arange(size, dtype=np.int32)
    assert reinvert_nested(nested, basic, True) == 0
    return nested, basic


def test_a_chain_thousands_deep():
    size, rng = 3000, np.random.default_rng(0)
    blocks = np.arange(size)
    sign = np.r_[MINUS, rng.integers(0, 2, size - 1)]
    above, below = 1.0 * (sign[1:] == MINUS), 1.0 * (sign[1:] == PLUS)
    matrix = sparse.diags_array([below, np.full(size, 2.0), above], offsets=[-1, 0, 1]).tocsc()
    matrix.eliminate_zeros()
    nested, _ = large_factor(matrix, Hierarchy.untagged(blocks - 1, sign, blocks, blocks))
    for transposed in (False, True):
        given = rng.normal(size=size)
        vector = as_vector(given)
        solve_nested(nested, vector, transposed)
        product = (matrix.T if transposed else matrix) @ checked_values(vector)
        np.testing.assert_allclose(product, given, atol=1e-12)


@pytest.mark.parametrize("sign", [MINUS, PLUS])
def test_an_exchange_costs_the_same_among_many_blocks_as_among_few(sign):
    costs = []
    for count in (50, 5000):
        size, blocks = count + 1, np.arange(count + 1)
        matrix = sparse.lil_array(2 * sparse.eye_array(size))
        matrix[0, 1:] = 1
        parent, signs = np.r_[-1, np.zeros(count)], np.r_[MINUS, np.full(count, sign)]
        hierarchy = Hierarchy.untagged(parent, signs, blocks, blocks)
        nested, basic = large_factor(matrix if sign == MINUS else matrix.T, hierarchy)
        redone, basic[7] = nested.redone, size + 7
        note_exchange(nested, 7, size + 7)
        estimate = nested.pending_work
        reinvert_nested(nested, basic, False)
        solve_nested(nested, as_vector(np.eye(1, size, 9)[0]), sign == PLUS)
        costs.append((nested.redone - redone, estimate, nested.work - len(nested.pending)))
    assert costs[0] == costs[1]
    assert costs[0][0] == 1


def test_a_multiplier_that_fills_in_is_not_stored():
    """Sixty linking columns each reach all of a bidiagonal block."""
    size, links = 100, 60
    matrix = np.eye(size + links)
    matrix[np.arange(1, size), np.arange(size - 1)] = -1
    matrix[0, size:], matrix[size, size - 1] = 1, 0.5
    home = np.r_[np.full(size, 2), np.zeros(links)]
    hierarchy = Hierarchy.untagged([-1, 0, 1], [MINUS, PLUS, MINUS], home, home)
    hierarchy.row_home[size] = 1  # a row that links the block
    factored = Factored(matrix, hierarchy)
    factored.basic[:] = np.arange(size + links)
    assert factored.reinvert() == 0
    assert not factored.nested.blocks[0].is_stored
    factored.check(np.random.default_rng(0))


def test_a_model_without_rows():
    factored = Factored(np.zeros((0, 2)), Hierarchy.untagged([-1, 0], [MINUS, PLUS], [], [0, 1]))
    assert factored.reinvert() == 0
    assert len(factored.solve(np.zeros(0))) == 0


def test_the_ledger_matches_plain_lists_in_bounded_memory():
    rng, ledger, posted = np.random.default_rng(0), new_ledger(Struct(), 500, 5), {}
    for turn in range(300):
        owner, crowded = int(rng.integers(5)), int(rng.integers(499))
        withdraw(ledger, owner)
        keys = crowded + rng.integers(0, 2, rng.integers(40))
        posted[owner] = [(int(key), turn, place, 0.5 * place) for place, key in enumerate(keys)]
        for record in posted[owner]:
            post(ledger, owner, *record)
        start, count = ledger.start, ledger.count
        found = [
            (key, ledger.first[at], ledger.second[at], ledger.value[at])
            for key in np.flatnonzero(count)
            for at in range(start[key], start[key] + count[key])
        ]
        assert sorted(found) == sorted(sum(posted.values(), []))
    assert len(ledger.value) < 2000
