import numpy as np
import pytest
from scipy.sparse import csr_array

from blocklp._factor import steps
from blocklp._factor.end_blocks.dispatch import factor_block, new_handler, new_workshop, solve_block
from blocklp._factor.end_blocks.strip import LOCAL, OUTER, SHARED, Strip
from blocklp._jit import Struct
from blocklp._sparse import as_matrix
from blocklp._structure.hierarchy import (
    DENSE,
    MINUS,
    NARROW,
    PLUS,
    SPARSE,
    TAG_NAMES,
    TRANSPORT,
    TWO_COMPONENT,
    Hierarchy,
)
from tests.hierarchies import Factored, as_vector, checked_values, random_matrix, random_values

each_tag = pytest.mark.parametrize("tag", range(len(TAG_NAMES)), ids=TAG_NAMES)
both_ways = pytest.mark.parametrize("lines_are_nodes", [True, False])


def random_cell(rng, tag, nodes, arcs):
    """A cell of the tag's shape, by nodes and arcs, with some arcs short of ends."""
    most = {NARROW: 1, TRANSPORT: 2, TWO_COMPONENT: 2, SPARSE: 3, DENSE: nodes}[tag]
    cell = np.zeros((nodes, arcs))
    for arc in range(arcs):
        cell[:, arc] = random_values(rng, nodes, most if rng.random() < 0.85 else rng.integers(2))
        if tag == TRANSPORT:
            ends = np.flatnonzero(cell[:, arc])
            cell[ends, arc] = [1, -1][: len(ends)]
    return random_values(rng, nodes, nodes)[:, None] * cell * random_values(rng, arcs, arcs)


def factor_and_check(tag, lines, lines_are_nodes, role=None):
    """Factor a strip, check both solves with its kept part, and return the strip."""
    rng, owner, size = np.random.default_rng(0), Struct(), max(lines.shape)
    strip = Strip(
        lines=as_matrix(csr_array(lines)),
        role=np.asarray(np.full(lines.shape[1], SHARED) if role is None else role, np.int8),
        threshold=0.1,
        pivot_line=np.zeros(size, np.int32),
        pivot_candidate=np.zeros(size, np.int32),
    )
    handler = new_handler(owner, tag, lines_are_nodes)
    factor_block(handler, strip, new_workshop(owner))
    rank = strip.rank
    assert (strip.role[strip.pivot_candidate[:rank]] != OUTER).all()
    kept = lines[np.ix_(strip.pivot_line[:rank], strip.pivot_candidate[:rank])].T
    for transposed, matrix in (False, kept), (True, kept.T):
        for count in (1, 2, rank):
            given = random_values(rng, rank, count)
            vector = as_vector(given)
            vector.count = solve_block(
                handler, vector.value, vector.index, vector.count, transposed
            )
            np.testing.assert_allclose(matrix @ checked_values(vector), given, atol=1e-9)
    return strip


def factor_cell(tag, cell, lines_are_nodes):
    return factor_and_check(tag, cell if lines_are_nodes else cell.T, lines_are_nodes)


@each_tag
@both_ways
def test_a_handler_keeps_a_nonsingular_part_of_nearly_full_rank(tag, lines_are_nodes):
    rng, found, possible = np.random.default_rng(tag), 0, 0
    for _ in range(60):
        cell = random_cell(rng, tag, *rng.integers(1, rng.choice([8, 100]), 2))
        rank, full = factor_cell(tag, cell, lines_are_nodes).rank, np.linalg.matrix_rank(cell)
        assert rank == full or (tag == TWO_COMPONENT and rank < full)  # it refuses risky cycles
        found, possible = found + rank, possible + full
    assert found > 0.98 * possible


@each_tag
@both_ways
def test_outer_candidates_are_never_pivots(tag, lines_are_nodes):
    rng = np.random.default_rng(tag)
    for _ in range(20):
        cell = random_cell(rng, tag, 12, 14)
        lines = cell if lines_are_nodes else cell.T
        role = np.r_[rng.choice([LOCAL, SHARED], lines.shape[1]), OUTER, OUTER]
        lines = np.c_[lines, rng.normal(size=(len(lines), 2))]
        assert factor_and_check(tag, lines, lines_are_nodes, role).rank > 3


@each_tag
@both_ways
def test_tiny_diagonals_are_refused(tag, lines_are_nodes):
    lines = np.array([[1, 0, 0, 1], [0, 1e-13, 0, 0], [0, 0, 1e-6, 1]])
    strip = factor_and_check(tag, lines, lines_are_nodes, [SHARED, SHARED, SHARED, OUTER])
    assert (strip.rank, strip.pivot_line[0]) == (1, 0)


def ring(gains):
    return np.eye(len(gains)) - np.roll(np.diag(gains), 1, axis=0)


@both_ways
@pytest.mark.parametrize(("gain", "rank"), [(0.5, 5), (2, 5), (-1, 5), (1, 4), (1 + 1e-7, 4)])
def test_a_cycle_is_kept_unless_its_gain_is_near_one(gain, rank, lines_are_nodes):
    assert factor_cell(TWO_COMPONENT, ring([1, 1, gain, 1, 1]), lines_are_nodes).rank == rank


@both_ways
@pytest.mark.parametrize("gain", [0.5, 2])
def test_gains_do_not_build_up_around_a_long_cycle(gain, lines_are_nodes):
    assert factor_cell(TWO_COMPONENT, ring(np.full(200, gain)), lines_are_nodes).rank >= 199


def tagged_case(rng, tag, row_wise, parent, sign, nodes):
    """A tree whose end blocks all have the tag, and a matrix that fits it."""
    blocks = np.arange(len(parent))
    is_end = ~np.isin(blocks, parent)
    homes = [blocks.repeat(np.where(is_end, size, 3)) for size in (nodes, nodes * 3 // 2)]
    row_home, col_home = map(rng.permutation, homes[::-1] if row_wise else homes)
    hierarchy = Hierarchy.untagged(parent, sign, row_home, col_home)
    hierarchy.tag[is_end], hierarchy.row_wise[is_end] = tag, row_wise
    matrix = random_matrix(rng, hierarchy, min(0.3, 4 / nodes))
    for block in blocks[is_end]:
        cell = random_cell(rng, tag, nodes, nodes * 3 // 2)
        matrix[np.ix_(row_home == block, col_home == block)] = cell.T if row_wise else cell
    return Factored(matrix, hierarchy)


TREES = {
    "root": ([-1], [MINUS]),
    "minus": ([-1, 0, 0], [MINUS, MINUS, MINUS]),
    "plus": ([-1, 0, 0], [MINUS, PLUS, PLUS]),
    "siblings": ([-1, 0, 0], [MINUS, PLUS, MINUS]),
    "minus under plus": ([-1, 0, 1, 1], [MINUS, PLUS, MINUS, MINUS]),
    "plus under minus": ([-1, 0, 1, 1], [MINUS, MINUS, PLUS, PLUS]),
    "uneven": ([-1, 0, 0, 2, 2, 4], [MINUS, MINUS, PLUS, PLUS, MINUS, PLUS]),
}


@each_tag
@pytest.mark.parametrize("row_wise", [0, 1])
@pytest.mark.parametrize("tree", TREES)
def test_handlers_in_a_hierarchy(tag, row_wise, tree, monkeypatch):
    rng = np.random.default_rng(tag)
    for nodes, joined_rows in (4, 100), (12, 1):
        monkeypatch.setattr(steps, "JOINED_ROWS", joined_rows)
        tagged_case(rng, tag, row_wise, *TREES[tree], nodes).exercise(rng)


@pytest.mark.parametrize("tag", [NARROW, TRANSPORT])
@pytest.mark.parametrize("row_wise", [0, 1])
def test_a_lone_special_block_leaves_nothing_to_a_general_lu(tag, row_wise):
    rng = np.random.default_rng(1)
    factored = tagged_case(rng, tag, row_wise, *TREES["root"], 30)
    factored.exercise(rng)
    assert factored.nested.blocks[-1].rank == 0


@pytest.mark.parametrize("row_wise", [0, 1])
@pytest.mark.parametrize("tree", ["root", "siblings"])
def test_a_large_narrow_block_is_factored_in_pieces(row_wise, tree, monkeypatch):
    monkeypatch.setattr(steps, "NARROW_PIECE", 8)
    rng = np.random.default_rng(2)
    factored = tagged_case(rng, NARROW, row_wise, *TREES[tree], 50)
    factored.exercise(rng, rounds=2)
    assert max(block.rank for block in factored.nested.blocks[:-2]) < 25


@pytest.mark.parametrize("tag", [SPARSE, TRANSPORT, TWO_COMPONENT])
@pytest.mark.parametrize("tree", ["minus", "plus"])
def test_blocks_large_enough_for_hyper_sparse_solves(tag, tree):
    rng = np.random.default_rng(3)
    factored = tagged_case(rng, tag, 0, *TREES[tree], 90)
    factored.exercise(rng, rounds=2)
    assert factored.nested.blocks[0].is_stored == (tag == SPARSE)
