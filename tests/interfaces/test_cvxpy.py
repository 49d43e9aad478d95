import numpy as np
import pytest

import blocklp
from tests.interfaces.problems import generic

cp = pytest.importorskip("cvxpy")
from blocklp.interfaces.cvxpy import BLOCKLP  # noqa: E402


def build(seed, sense):
    data = generic(seed)
    x = cp.Variable(8, bounds=[data.lower, data.upper]) if seed % 2 else cp.Variable(8)
    below, above, equal = (data.sense == relation for relation in (-1, 1, 0))
    constraints = [
        data.A[below] @ x <= data.b[below],
        data.A[equal] @ x == data.b[equal],
        data.A[above] @ x >= data.b[above],
        *([] if seed % 2 else [x >= data.lower, x <= data.upper]),
    ]
    return cp.Problem(sense(data.c @ x + 7), constraints)


def answer(problem, **options):
    problem.solve(**options)
    assert problem.status == cp.OPTIMAL
    values = [variable.value for variable in problem.variables()]
    duals = [constraint.dual_value for constraint in problem.constraints]
    return np.concatenate([np.ravel(part) for part in (problem.solution.opt_val, *values, *duals)])


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
@pytest.mark.parametrize("seed", range(4))
def test_matches_the_default_solver(seed, sense):
    expected = answer(build(seed, sense))
    assert answer(build(seed, sense), solver=BLOCKLP()) == pytest.approx(expected, abs=1e-5)


def test_atoms_and_matrix_variables():
    rng = np.random.default_rng(0)
    X, target = cp.Variable((3, 4), nonneg=True), rng.normal(size=(3, 4))
    objective = cp.Minimize(cp.sum(cp.abs(X - target)) + cp.max(X))
    problem = cp.Problem(objective, [cp.sum(X, axis=0) == 1])
    assert problem.solve(solver=BLOCKLP()) == pytest.approx(problem.solve(), abs=1e-6)
    x = cp.Variable(2, bounds=[1, 2])
    assert cp.Problem(cp.Minimize(cp.sum(x))).solve(solver=BLOCKLP()) == 2


def test_statuses():
    x = cp.Variable(2)
    unbounded = cp.Problem(cp.Maximize(cp.sum(x)), [x[0] <= x[1]])
    infeasible = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, cp.sum(x) <= 1])
    for problem in (unbounded, infeasible):
        expected = problem.solve(), problem.status
        assert (problem.solve(solver=BLOCKLP()), problem.status) == expected
    floor, ceiling = (constraint.dual_value for constraint in infeasible.constraints)
    assert ceiling > 0 and floor == pytest.approx([ceiling, ceiling])  # the Farkas proof
    problem = build(1, cp.Minimize)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=BLOCKLP(), iteration_limit=0)
    assert problem.status == cp.USER_LIMIT


def test_integers_are_refused_unless_relaxed():
    x, y = cp.Variable(integer=True), cp.Variable((2, 2), boolean=True)
    problem = cp.Problem(cp.Maximize(x + 3 * y[1, 0] - y[0, 1]), [2 * x + 2 * y[1, 0] <= 5])
    with pytest.raises(cp.SolverError, match="relax_integrality"):
        problem.solve(solver=BLOCKLP())
    assert problem.solve(solver=BLOCKLP(relax_integrality=True)) == pytest.approx(4.5)
    assert x.value == pytest.approx(1.5)


def test_nonlinear_problems_are_refused():
    x = cp.Variable(2)
    for objective in (cp.sum_squares(x - 1), cp.norm(x - 1)):
        with pytest.raises(cp.SolverError):
            cp.Problem(cp.Minimize(objective)).solve(solver=BLOCKLP())


def test_a_parameter_change_starts_from_the_last_basis():
    data, x, scale = generic(0), cp.Variable(8, bounds=[-3, 3]), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(scale * data.c @ x), [data.A @ x <= data.b])
    first = problem.solve(solver=BLOCKLP())
    assert problem.solver_stats.num_iters > 0
    scale.value = 2.0
    assert problem.solve(solver=BLOCKLP()) == pytest.approx(2 * first)
    assert problem.solver_stats.num_iters == 0


def test_options(capsys):
    problem = build(0, cp.Minimize)
    with pytest.raises(blocklp.InputError, match="max_iters"):
        problem.solve(solver=BLOCKLP(), max_iters=3)
    problem.solve(solver=BLOCKLP(method="primal"), verbose=True)
    assert "pivots" in capsys.readouterr().out
    assert isinstance(problem.solver_stats.extra_stats, blocklp.Result)
