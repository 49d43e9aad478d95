import pytest

import blocklp
from tests.interfaces.problems import generic

pulp = pytest.importorskip("pulp")
from blocklp.interfaces.pulp import BLOCKLP  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:(?!blocklp)")


def cbc(**options):
    return pulp.PULP_CBC_CMD(msg=False, **options)


def build(seed, sense):
    data, problem = generic(seed), pulp.LpProblem("generic", sense)
    x = [pulp.LpVariable(f"x{j}", data.lower[j], data.upper[j]) for j in range(8)]
    problem += pulp.lpDot(data.c.tolist(), x) + 7
    for row, relation, side in zip(data.A.tolist(), data.sense, data.b, strict=True):
        problem += pulp.LpConstraint(pulp.lpDot(row, x) + 1, int(relation), rhs=side + 1)
    return problem


def answer(problem, solver):
    assert problem.solve(solver) == problem.status == pulp.LpStatusOptimal
    assert problem.sol_status == pulp.LpSolutionOptimal
    columns = [number for x in problem.variables() for number in (x.varValue, x.dj)]
    rows = [number for row in problem.constraints.values() for number in (row.pi, row.slack)]
    return [pulp.value(problem.objective), *columns, *rows]


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
@pytest.mark.parametrize("seed", range(4))
def test_matches_cbc(seed, sense):
    expected = answer(build(seed, sense), cbc())
    assert answer(build(seed, sense), BLOCKLP()) == pytest.approx(expected, abs=1e-5)


def test_statuses():
    x, y = pulp.LpVariable("x", 0), pulp.LpVariable("y")
    problem = pulp.LpProblem("statuses", pulp.LpMaximize)
    problem += x + y
    problem += x - y >= 1
    assert problem.solve(cbc()) == problem.solve(BLOCKLP()) == pulp.LpStatusUnbounded
    problem += x <= -1
    assert problem.solve(cbc()) == problem.solve(BLOCKLP()) == pulp.LpStatusInfeasible
    assert x.varValue is None
    for solver in (BLOCKLP(timeLimit=0), BLOCKLP(iteration_limit=0).copy()):
        assert build(0, pulp.LpMinimize).solve(solver) == pulp.LpStatusNotSolved


def test_without_an_objective():
    x, problem = pulp.LpVariable("x"), pulp.LpProblem("feasibility")
    problem += 2 * x == 3, "only"
    assert problem.solve(BLOCKLP()) == pulp.LpStatusOptimal
    assert x.varValue == pytest.approx(1.5)
    assert list(problem.solverModel.row_names) == ["only"]


def test_integers_are_refused_unless_relaxed():
    x, y = pulp.LpVariable("x", 0, cat="Integer"), pulp.LpVariable("y", cat="Binary")
    problem = pulp.LpProblem("integer", pulp.LpMaximize)
    problem += x + 3 * y
    problem += 2 * x + 2 * y <= 5
    with pytest.raises(pulp.PulpSolverError, match="mip=False"):
        problem.solve(BLOCKLP())
    assert answer(problem, BLOCKLP(mip=False))[0] == answer(problem, cbc(mip=False))[0] == 4.5


def test_options(capsys):
    with pytest.raises(blocklp.InputError, match="gapRel"):
        BLOCKLP(gapRel=0.1)
    problem = build(0, pulp.LpMinimize)
    problem.solve(BLOCKLP())
    assert capsys.readouterr().out == ""
    problem.solve(solver := BLOCKLP(msg=True, method="primal"))
    assert "optimal" in capsys.readouterr().out
    assert solver.result.objective == pytest.approx(pulp.value(problem.objective))
