import numpy as np
import pytest
import scipy.sparse as sp

from blocklp._factor.basis import btran, ftran, new_factor, reinvert, update
from blocklp._factor.end_blocks.sparse import factor_sparse, solve_sparse, solve_sparse_transposed
from blocklp._factor.end_blocks.sparse_partial import ftran_part
from blocklp._factor.end_blocks.sparse_scratch import LuScratch
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._factor.end_blocks.strip import OUTER, SHARED, Strip
from blocklp._jit import Struct
from blocklp._sparse import as_matrix
from tests.hierarchies import as_vector, checked_values


def random_strip(rng):
    width, line_count = rng.integers(0, 90, 2)
    density = rng.choice([0.01, 0.03, 0.08, 0.5])
    dense = rng.integers(-3, 4, (width, line_count)) * (rng.random((width, line_count)) < density)
    if line_count > 2 and rng.random() < 0.5:
        dense[:, 0] = dense[:, 1] - dense[:, 2]
    return dense.astype(float)


def bordered_strip(rng):
    """Cycles, which have no singletons, under a few long lines and candidates that cancel."""
    size = rng.integers(250, 400)
    signs = rng.choice([-1.0, 1.0], (size, size))
    dense = np.eye(size) + signs * np.eye(size)[rng.permutation(size)]
    for side in (dense, dense.T):
        long = rng.integers(size, size=rng.integers(1, 12))
        side[long] = signs[long] * (rng.random((len(long), size)) < 0.9)
    return dense[: size - rng.integers(3)]


@pytest.mark.parametrize("with_outer", [False, True])
@pytest.mark.parametrize(("new_strip", "count"), [(random_strip, 300), (bordered_strip, 12)])
def test_kept_part_has_full_rank_and_both_solves_invert_it(with_outer, new_strip, count):
    rng, lu, scratch = np.random.default_rng(0), SparseLu(), LuScratch()
    for _ in range(count):
        dense = new_strip(rng)
        role = rng.integers(0, (OUTER if with_outer else SHARED) + 1, len(dense)).astype(np.int8)
        strip = Strip(lines=as_matrix(sp.csc_array(dense)), role=role, threshold=0.1)
        strip.pivot_line, strip.pivot_candidate = np.zeros((2, len(dense)), np.int32)
        factor_sparse(lu, strip, scratch)
        rank = strip.rank
        assert (role[strip.pivot_candidate[:rank]] != OUTER).all()
        if dense.size and not with_outer:
            assert rank == np.linalg.matrix_rank(dense)
        kept = dense[np.ix_(strip.pivot_candidate[:rank], strip.pivot_line[:rank])]
        for solve, matrix in ((solve_sparse, kept), (solve_sparse_transposed, kept.T)):
            right = rng.normal(size=rank) * (rng.random(rank) < 0.2)
            value, index = right.copy(), np.zeros(rank + 1, np.int32)
            index[: np.count_nonzero(right)] = np.flatnonzero(right)
            count = solve(lu, value, index, np.count_nonzero(right))
            assert list(index[:count]) == list(np.flatnonzero(value))
            assert np.allclose(matrix @ value, right, atol=1e-9 * np.abs(value).max(initial=1))


@pytest.mark.parametrize("uses_etas", [False, True])
@pytest.mark.parametrize("density", [0.02, 0.3])
def test_updates_and_mending_agree_with_dense_algebra(uses_etas, density):
    rng, size = np.random.default_rng(1), 70
    A = rng.uniform(0.5, 2, (size, 150)) * (rng.random((size, 150)) < density)
    dense = np.hstack([A, -np.eye(size)])
    columns = as_matrix(sp.csc_array(dense))
    factor = new_factor(Struct(), columns, uses_etas)
    basic = rng.integers(150, size=size).astype(np.int32)
    assert reinvert(factor, basic, True) > 0
    for _ in range(100):
        entering = int(rng.integers(dense.shape[1]))
        column = as_vector(dense[:, entering])
        ftran(factor, column, True)
        solved = checked_values(column)
        assert np.allclose(dense[:, basic] @ solved, dense[:, entering], atol=1e-7)
        if not solved.any():
            continue
        slot = int(np.abs(solved).argmax())
        row = as_vector(np.eye(size)[slot])
        btran(factor, row, True)
        assert np.allclose(checked_values(row) @ dense[:, basic], np.eye(size)[slot], atol=1e-7)
        assert update(factor, slot, entering, column) < 1e-7
        basic[slot] = entering


@pytest.mark.parametrize("filled_share", [0.02, 0.5])
def test_a_partial_solve_is_right_where_it_is_wanted(filled_share):
    rng, size = np.random.default_rng(2), 200
    A = rng.uniform(0.5, 2, (size, 400)) * (rng.random((size, 400)) < 0.012)
    A[:, ::50] = rng.uniform(0.5, 2, (size, 8))
    dense = np.hstack([A, -np.eye(size)])
    columns = as_matrix(sp.csc_array(dense))
    factor = new_factor(Struct(), columns, False)
    basic = np.arange(400, 400 + size, dtype=np.int32)
    reinvert(factor, basic, True)
    for entering in rng.permutation(np.flatnonzero(A.any(axis=0))):
        right = rng.normal(size=size) * (rng.random(size) < filled_share)
        is_wanted, vector = rng.random(size) < 0.03, as_vector(right)
        column = as_vector(dense[:, entering])
        ftran(factor, column, True)
        ftran_part(factor.whole, vector, as_vector(1.0 * is_wanted))
        expected = np.linalg.solve(dense[:, basic], right) * is_wanted
        assert np.allclose(vector.value, expected, atol=1e-7)
        slot = int(np.abs(column.value).argmax())
        btran(factor, as_vector(np.eye(size)[slot]), True)
        assert update(factor, slot, entering, column) < 1e-7
        basic[slot] = entering
        if factor.update_count == 60:
            assert reinvert(factor, basic, False) == 0


def test_many_long_columns_cost_no_more_on_a_longer_horizon():
    works = []
    for hours in (2000, 8000):
        rng, links = np.random.default_rng(0), 100
        cycles = sp.kron(sp.identity(hours), [[2.0, 1.0], [1.0, 2.0]])
        reach = rng.uniform(0.5, 1.0, (2 * hours, links)) * (rng.random((2 * hours, links)) < 0.02)
        matrix = sp.block_array([[cycles, sp.csc_array(reach)], [sp.csc_array(reach.T), None]])
        size = matrix.shape[0]
        owner, columns = Struct(), as_matrix(sp.hstack((matrix, -sp.identity(size)), format="csc"))
        factor = new_factor(owner, columns, True)
        assert reinvert(factor, np.arange(size, dtype=np.int32), True) == 0
        works.append(factor.reinversion_work + factor.whole.scratch.searched)
    assert works[1] < 5 * works[0]
