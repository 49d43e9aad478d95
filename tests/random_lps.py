"""Small seeded LPs of every awkward kind, and HiGHS's answer to a model."""

import highspy
import numpy as np

from blocklp import Model

FLAVOURS = (
    "plain",
    "degenerate",
    "rank_deficient",
    "badly_scaled",
    "infeasible",
    "unbounded",
    "patterns",
    "equations",
    "arbitrary",
)
COEFFICIENTS = np.array([1.0, 1.0, 1.0, -1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 0.5, -0.25, 5.0])


def random_lp(seed):
    """An LP built round a known optimal pair, which some flavours then spoil."""
    rng = np.random.default_rng(seed)
    flavour = FLAVOURS[seed % len(FLAVOURS)]
    A = _matrix(rng, flavour)
    rows, columns = A.shape
    ties = 0.6 if flavour == "degenerate" else rng.choice([0.0, 0.15, 0.3])
    x = rng.integers(-3, 6, columns) * (rng.random(columns) < 0.7).astype(float)
    fixed_rows = 0.8 if flavour in ("equations", "rank_deficient") else 0.3
    col_lower, col_upper, reduced_costs = bounds_and_duals(rng, x, 0.06, ties)
    row_lower, row_upper, duals = bounds_and_duals(rng, A @ x, fixed_rows, ties)
    c = A.T @ duals + reduced_costs
    if flavour == "infeasible" and rows:
        shift = rng.integers(-9, 10, rows) * (rng.random(rows) < 0.5)
        row_lower, row_upper = row_lower + shift, row_upper + shift
    if flavour in ("unbounded", "arbitrary"):
        c = rng.integers(-4, 5, columns) * (rng.random(columns) < 0.7).astype(float)
    if flavour == "unbounded":
        col_upper[rng.random(columns) < 0.6] = np.inf
    if flavour == "arbitrary":
        row_lower, row_upper, _ = bounds_and_duals(rng, np.round(0.7 * A @ x), 0.1, ties)
    if flavour == "badly_scaled":  # by powers of two, so that the status stays beyond doubt
        row_scale, col_scale = (2.0 ** rng.integers(-8, 9, size) for size in A.shape)
        A, c = row_scale[:, None] * A * col_scale, c * col_scale
        row_lower, row_upper = row_lower * row_scale, row_upper * row_scale
        col_lower, col_upper = col_lower / col_scale, col_upper / col_scale
    maximize = bool(rng.random() < 0.3)
    bounds = row_lower, row_upper, col_lower, col_upper
    return Model(-c if maximize else c, A, *bounds, maximize, offset=float(rng.integers(-2, 3)))


def _matrix(rng, flavour):
    limit = rng.choice([2, 6, 12, 30], p=[0.06, 0.3, 0.44, 0.2])
    rows, columns = rng.integers(limit // 4, limit + 1, 2)
    density = min(1.0, rng.choice([1.5, 2.5, 4.0, 8.0]) / max(rows, columns, 1))
    A = rng.choice(COEFFICIENTS, (rows, columns)) * (rng.random((rows, columns)) < density)
    if rng.random() < 0.3:
        A *= rng.integers(4, 40, A.shape) / 16
    if not A.size:
        return A
    for _ in range(rng.integers(3, 12) if flavour in ("patterns", "equations") else limit // 6):
        A = _with_line(rng, A) if rng.random() < 0.5 else _with_line(rng, A.T).T
    if flavour == "rank_deficient":
        weights = rng.integers(-2, 3, (rng.integers(1, 5), len(A)))
        A = np.vstack([A, (weights * (rng.random(weights.shape) < 0.4)) @ A])
    return A[rng.permutation(len(A))][:, rng.permutation(A.shape[1])]


def _with_line(rng, A):
    """One more row: a multiple of another, or one with at most three entries."""
    line = np.zeros(A.shape[1])
    if rng.random() < 0.3:
        line = A[rng.integers(len(A))] * rng.choice(COEFFICIENTS)
    else:
        count = rng.choice([0, 1, 1, 1, 2, 2, 2, 3])
        line[rng.integers(len(line), size=count)] = rng.choice(COEFFICIENTS, count)
    return np.vstack([A, line])


def bounds_and_duals(rng, values, fixed_share, ties):
    """Bounds of every kind that hold `values`, with multipliers that are complementary."""
    size = len(values)
    below, above = rng.integers(1, 6, (2, size)) * (rng.random((2, size)) > 0.35 + ties / 2)
    kind = rng.choice(4, size, p=[0.45, 0.2, 0.25, 0.1])  # lower, upper, both, free
    lower = np.where((kind == 0) | (kind == 2), values - below, -np.inf)
    upper = np.where((kind == 1) | (kind == 2), values + above, np.inf)
    fixed = rng.random(size) < fixed_share
    lower[fixed] = upper[fixed] = values[fixed]
    up, down = rng.integers(1, 5, (2, size)) * (rng.random((2, size)) >= ties)
    return lower, upper, (up * (values == lower) - down * (values == upper)).astype(float)


def highs_run(cost, matrix, row_lower, row_upper, col_lower, col_upper, **options):
    """HiGHS, after minimising at tight tolerances without its presolve."""
    highs = highspy.Highs()
    defaults = {
        "output_flag": False,
        "presolve": "off",
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-9,
        "small_matrix_value": 1e-12,
    }
    for name, value in (defaults | options).items():
        highs.setOptionValue(name, value)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, col_lower, col_upper
    lp.row_lower_, lp.row_upper_ = row_lower, row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs.passModel(lp)
    highs.run()
    return highs


def highs_solve(model):
    """The status (optimal, infeasible or unbounded) and the objective (None unless optimal)."""
    if not model.shape[1]:
        feasible = (model.row_lower <= 0).all() and (model.row_upper >= 0).all()
        return ("optimal", model.offset) if feasible else ("infeasible", None)
    codes = highspy.HighsModelStatus
    sense = -1.0 if model.maximize else 1.0
    constraints = model.A, model.row_lower, model.row_upper, model.col_lower, model.col_upper
    for options in ({}, {"simplex_strategy": 4}, {"presolve": "on"}):
        highs = highs_run(sense * model.c, *constraints, **options)
        status = highs.getModelStatus()
        if status == codes.kOptimal:
            return "optimal", sense * highs.getObjectiveValue() + model.offset
        if status in (codes.kInfeasible, codes.kUnbounded, codes.kUnboundedOrInfeasible):
            # Without costs the question has only two answers.
            status = highs_run(0.0 * model.c, *constraints, **options).getModelStatus()
            if status in (codes.kOptimal, codes.kInfeasible):
                return ("unbounded" if status == codes.kOptimal else "infeasible"), None
    raise RuntimeError(f"HiGHS ended with {status}")


HAZARDS = "far_columns", "far_rows", "ranges", "penalties", "split", "all"


def hazardous_lp(seed):
    """A random LP as people write them: with huge numbers for "no limit" and for "never"."""
    rng, model = np.random.default_rng([1, seed]), random_lp(seed)
    hazard = HAZARDS[seed // len(FLAVOURS) % len(HAZARDS)]
    A, c = model.A.toarray(), -model.c if model.maximize else model.c
    rows, columns = (
        np.array([model.row_lower, model.row_upper]),
        np.array([model.col_lower, model.col_upper]),
    )

    def huge(shape):
        return 10.0 ** (rng.integers(8, 17, shape) if rng.random() < 0.3 else rng.integers(8, 17))

    if hazard in ("split", "all"):
        free = np.flatnonzero(np.isinf(columns).all(axis=0) | (rng.random(len(c)) < 0.2))
        columns[:, free] = halves = np.tile([[0.0], [np.inf]], len(free))
        A, c, columns = np.c_[A, -A[:, free]], np.r_[c, -c[free]], np.c_[columns, halves]
    if hazard in ("penalties", "all"):
        slacks = np.c_[np.eye(len(A)), -np.eye(len(A))][:, rng.random(2 * len(A)) < 0.6]
        count = slacks.shape[1]
        A, c = np.c_[A, slacks], np.r_[c, np.ones(count) * np.minimum(huge(count), 1e15)]
        columns = np.c_[columns, np.tile([[0.0], [np.inf]], count)]
    outward = np.array([[-1.0], [1.0]])
    if hazard in ("far_columns", "split", "all"):
        is_far = np.isinf(columns) & (rng.random(columns.shape) < rng.choice([0.6, 1.0]))
        columns = np.where(is_far, outward * huge(columns.shape), columns)
    if hazard in ("far_rows", "all"):
        rows = np.where(np.isinf(rows), outward * huge(rows.shape), rows)
    if hazard == "ranges":
        other = np.nan_to_num(rows[::-1], posinf=0.0, neginf=0.0)
        rows = np.where(np.isinf(rows), np.round(other) + outward * huge(rows.shape), rows)
    return Model(-c if model.maximize else c, A, *rows, *columns, model.maximize)
