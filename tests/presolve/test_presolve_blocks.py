import numpy as np
import pytest

from blocklp import Model
from blocklp._model import as_lp
from blocklp._presolve.driver import presolve
from blocklp._structure.hierarchy import NARROW, TRANSPORT, TWO_COMPONENT
from blocklp._structure.tags import tagged
from blocklp._structure.validity import find_misfit
from tests.hierarchies import allowed_entries, random_hierarchy
from tests.presolve_checks import assert_optimal, optimal_vertex
from tests.random_lps import COEFFICIENTS, bounds_and_duals


def shaped_cell(rng, tag, nodes, arcs):
    cell = np.zeros((nodes, arcs))
    for arc in range(arcs if nodes else 0):
        ends = rng.permutation(nodes)[: 1 if tag == NARROW else 2]
        values = [1.0, -1.0] if tag == TRANSPORT else rng.choice(COEFFICIENTS, 2)
        cell[ends, arc] = values[: len(ends)]
    return cell * rng.choice(COEFFICIENTS, (nodes, 1)) * rng.choice(COEFFICIENTS, arcs)


def block_lp(rng, tag, row_wise):
    hierarchy = random_hierarchy(rng, rng.integers(2, 9))
    allowed = allowed_entries(hierarchy)
    A = rng.choice(COEFFICIENTS, allowed.shape) * (allowed & (rng.random(allowed.shape) < 0.15))
    for block in np.flatnonzero(hierarchy.is_end):
        cell = np.ix_(hierarchy.row_home == block, hierarchy.col_home == block)
        shape = A[cell].shape
        A[cell] = (
            shaped_cell(rng, tag, *shape[::-1]).T if row_wise else shaped_cell(rng, tag, *shape)
        )
    x = rng.integers(0, 4, A.shape[1]).astype(float)
    col_lower, col_upper, reduced_costs = bounds_and_duals(rng, x, 0.0, 0.1)
    row_lower, row_upper, duals = bounds_and_duals(rng, A @ x, 0.6, 0.1)
    lp = as_lp(Model(A.T @ duals + reduced_costs, A, row_lower, row_upper, col_lower, col_upper))
    return lp, tagged(lp.matrix, hierarchy)


def assert_shape(cell, tag):
    counts = (cell != 0).sum(0)
    assert (counts <= (1 if tag == NARROW else 2)).all()
    if tag == TRANSPORT and (counts == 2).any():
        # A graph's incidence matrix loses one rank for each connected part, as its pattern's does.
        arcs = cell[:, counts == 2]
        pattern = (arcs != 0) * np.where((arcs != 0).cumsum(0) == 1, 1.0, -1.0)
        assert np.linalg.matrix_rank(arcs, 1e-9) == np.linalg.matrix_rank(pattern)


@pytest.mark.parametrize("row_wise", [False, True])
@pytest.mark.parametrize("tag", [NARROW, TRANSPORT, TWO_COMPONENT])
def test_reduced_lp_fits_its_hierarchy_and_tags(tag, row_wise):
    rng, cells_left = np.random.default_rng([tag, row_wise]), 0
    for _ in range(100):
        lp, hierarchy = block_lp(rng, tag, row_wise)
        presolved = presolve(lp, hierarchy)
        if presolved is None:
            continue
        reduced, matrix = presolved.hierarchy, presolved.lp.matrix
        assert find_misfit(matrix, reduced) is None
        assert (reduced.row_home == hierarchy.row_home[presolved.kept_rows]).all()
        assert (reduced.col_home == hierarchy.col_home[presolved.kept_columns]).all()
        assert matrix.nnz <= lp.matrix.nnz
        for block in np.flatnonzero(reduced.is_end):
            cell = matrix.toarray()[reduced.row_home == block][:, reduced.col_home == block]
            assert_shape(cell.T if reduced.row_wise[block] else cell, reduced.tag[block])
            cells_left += cell.any()
        assert_optimal(lp, presolved.postsolve(optimal_vertex(presolved.lp)))
    assert cells_left > 5
