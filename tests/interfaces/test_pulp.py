import pytest

import blocklp
from tests.interfaces.problems import generic

pulp = pytest.importorskip("pulp")
from blocklp.interfaces.pulp import BLOCKLP  # noqa: E402

IS_PULP_3 = pulp.__version__ < "4"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:(?!blocklp)")


def cbc(**options):
    """PuLP 4 brings no CBC along, and is compared with its HiGHS."""
    return (pulp.PULP_CBC_CMD if IS_PULP_3 else pulp.HiGHS)(msg=False, **options)


def variable(problem, *arguments, **keywords):
    return (pulp.LpVariable if IS_PULP_3 else problem.add_variable)(*arguments, **keywords)


def status(problem, solver):
    outcome = problem.solve(solver)
    if not IS_PULP_3:
        assert outcome.has_solution == (outcome.status.name == "Optimal")
        return outcome.status.name
    assert outcome == problem.status
    assert (outcome == pulp.LpStatusOptimal) == (problem.sol_status == pulp.LpSolutionOptimal)
    return pulp.LpStatus[outcome]


def build(seed, sense):
    data, problem = generic(seed), pulp.LpProblem("generic", sense)
    x = [variable(problem, f"x{j}", data.lower[j], data.upper[j]) for j in range(8)]
    problem += pulp.lpDot(data.c.tolist(), x) + 7
    for row, relation, side in zip(data.A.tolist(), data.sense, data.b.tolist(), strict=True):
        body = pulp.lpDot(row, x) + 1
        problem += {-1: body <= side + 1, 0: body == side + 1, 1: body >= side + 1}[relation]
    return problem


def answer(problem, solver):
    assert status(problem, solver) == "Optimal"
    rows = list(problem.constraints.values()) if IS_PULP_3 else problem.constraints()
    if isinstance(solver, BLOCKLP):
        assert [row.slack for row in rows] == pytest.approx([-row.value() for row in rows])
    columns = [number for x in problem.variables() for number in (x.varValue, x.dj)]
    slacks = [row.slack if IS_PULP_3 else abs(row.slack) for row in rows]
    return [pulp.value(problem.objective), *columns, *slacks, *(row.pi for row in rows)]


@pytest.mark.parametrize("sense", [pulp.LpMinimize, pulp.LpMaximize])
@pytest.mark.parametrize("seed", range(4))
def test_matches_cbc(seed, sense):
    expected = answer(build(seed, sense), cbc())
    assert answer(build(seed, sense), BLOCKLP()) == pytest.approx(expected, abs=1e-5)


def test_statuses():
    problem = pulp.LpProblem("statuses", pulp.LpMaximize)
    x, y = variable(problem, "x", 0), variable(problem, "y")
    problem += x + y
    problem += x - y >= 1
    assert status(problem, cbc()) == status(problem, BLOCKLP()) == "Unbounded"
    problem += x <= -1
    assert status(problem, cbc()) == status(problem, BLOCKLP()) == "Infeasible"
    assert x.varValue is None or not IS_PULP_3
    limits = {
        "TimeLimit": BLOCKLP(timeLimit=0),
        "IterationLimit": BLOCKLP(iteration_limit=0).copy(),
    }
    for word, solver in limits.items():
        assert status(build(0, pulp.LpMinimize), solver) == ("Not Solved" if IS_PULP_3 else word)


def test_without_an_objective():
    problem = pulp.LpProblem("feasibility")
    x = variable(problem, "x")
    problem += 2 * x == 3, "only"
    assert status(problem, BLOCKLP()) == "Optimal"
    assert x.varValue == pytest.approx(1.5)
    assert list(problem.solverModel.row_names) == ["only"]


def test_integers_are_refused_unless_relaxed():
    problem = pulp.LpProblem("integer", pulp.LpMaximize)
    x, y = variable(problem, "x", 0, cat="Integer"), variable(problem, "y", cat="Binary")
    problem += x + 3 * y
    problem += 2 * x + 2 * y <= 5
    with pytest.raises(pulp.PulpSolverError, match="mip=False"):
        problem.solve(BLOCKLP())
    assert answer(problem, BLOCKLP(mip=False))[0] == answer(problem, cbc(mip=False))[0] == 4.5


def test_repeated_names():
    problem = pulp.LpProblem("split")
    up, down = variable(problem, "x+", 1), variable(problem, "x-", 2)
    up.name = down.name
    problem += up + 2 * down
    problem += up + down >= 5
    assert status(problem, BLOCKLP()) == "Optimal"
    assert (up.value(), down.value()) == (3, 2)


def test_the_basis_is_kept_through_changes():
    problem = build(0, pulp.LpMinimize)
    problem.solve(BLOCKLP())
    problem += pulp.lpSum(problem.variables()) + variable(problem, "a_first", 0) <= 99
    problem.solve(warm := BLOCKLP())
    problem.solve(cold := BLOCKLP(warmStart=False))
    assert warm.result.iterations == 0 < cold.result.iterations
    assert warm.result.objective == pytest.approx(cold.result.objective)


def test_shared_keywords_and_lookup_by_name(tmp_path):
    log, options = tmp_path / "log", ["method=primal", "presolve False"]
    given = BLOCKLP(gapRel=0.1, keepFiles=False, logPath=str(log), options=options, threads=1)
    solver = pulp.getSolverFromDict(given.toDict())
    assert isinstance(solver, BLOCKLP) and solver.toDict() == given.toDict()
    assert status(build(0, pulp.LpMinimize), solver) == "Optimal"
    assert "primal" in log.read_text()


def test_options(capsys):
    with pytest.raises(blocklp.InputError, match="gapRle"):
        BLOCKLP(gapRle=0.1)
    problem = build(0, pulp.LpMinimize)
    problem.solve(BLOCKLP())
    assert capsys.readouterr().out == ""
    problem.solve(solver := BLOCKLP(msg=True, method="primal"))
    assert "optimal" in capsys.readouterr().out
    assert solver.result.objective == pytest.approx(pulp.value(problem.objective))
