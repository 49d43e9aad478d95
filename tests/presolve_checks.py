"""Oracles for presolve: HiGHS on the reduced LP, and the optimality conditions on the original."""

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Vertex
from tests.random_lps import highs_run


def run_on(lp, **options):
    bounds = lp.row_lower, lp.row_upper, lp.col_lower, lp.col_upper
    return highs_run(lp.cost, lp.matrix, *bounds, **options)


def optimal_vertex(lp, **options):
    """HiGHS's optimal basic solution, or None."""
    if lp.shape == (0, 0):
        return Vertex(np.zeros(0), np.zeros(0), np.zeros(0, np.int8))
    highs = run_on(lp, **options)
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution, basis = highs.getSolution(), highs.getBasis()
    status = np.array([int(code) for code in basis.col_status + basis.row_status], np.int8)
    return Vertex(np.array(solution.col_value), np.array(solution.row_dual), status)


def line_bounds(lp):
    return np.r_[lp.col_lower, lp.row_lower], np.r_[lp.col_upper, lp.row_upper]


def assert_basis(lp, status):
    """Returns the factors of the basis, which must be square and nonsingular."""
    rows = lp.shape[0]
    lower, upper = line_bounds(lp)
    assert (status == BASIC).sum() == rows
    assert np.isfinite(lower[status == AT_LOWER]).all()
    assert np.isfinite(upper[status == AT_UPPER]).all()
    assert np.isinf(lower[status == AT_ZERO]).all() and np.isinf(upper[status == AT_ZERO]).all()
    if rows:
        return splu(sp.hstack([lp.matrix, -sp.eye_array(rows)], format="csc")[:, status == BASIC])
    return None


def assert_optimal(lp, vertex, tolerance=1e-7):
    """Both the vertex's own numbers and those that follow from its basis alone are optimal."""
    status, (rows, columns) = vertex.status, lp.shape
    factors = assert_basis(lp, status)
    _assert_conditions(lp, status, vertex.x, vertex.row_duals, tolerance)
    if rows:
        lower, upper = line_bounds(lp)
        values = np.where(status == AT_LOWER, lower, np.where(status == AT_UPPER, upper, 0.0))
        values[status == BASIC] = factors.solve(values[columns:] - lp.matrix @ values[:columns])
        duals = factors.solve(np.r_[lp.cost, np.zeros(rows)][status == BASIC], "T")
        _assert_conditions(lp, status, values[:columns], duals, tolerance)


def _assert_conditions(lp, status, x, row_duals, tolerance):
    lower, upper = line_bounds(lp)
    values = np.r_[x, lp.matrix @ x]
    room = tolerance * (1 + np.r_[abs(x), abs(lp.matrix) @ abs(x)])
    assert (values >= lower - room).all() and (values <= upper + room).all()
    assert (values <= lower + room)[status == AT_LOWER].all()
    assert (values >= upper - room)[status == AT_UPPER].all()
    duals = np.r_[lp.cost - lp.matrix.T @ row_duals, row_duals]
    room = tolerance * (1 + np.r_[abs(lp.matrix).T @ abs(row_duals), abs(row_duals)])
    is_fixed = (lower == upper) & (status != BASIC)
    assert (duals <= room)[(status != AT_LOWER) & ~is_fixed].all()
    assert (duals >= -room)[(status != AT_UPPER) & ~is_fixed].all()
