import numpy as np
import pytest

import blocklp
from blocklp import InputError, InputWarning, Model
from tests.model_files import assert_same_numbers, highs_with, optimum

pytestmark = pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
INF = np.inf
PLAIN = """\\ a comment
Maximize
 profit: 3 x - 2.5 y + z + 7
Subject To
 mix: x + 2 y <= 4
 band: -1 <= x - z <= 6
 y + z = 2
Bounds
 x <= 5
 -3 <= y <= 8
 z free
End
"""
MODEL = Model(
    [3, -2.5, 1],
    [[1, 2, 0], [1, 0, -1], [0, 1, 1]],
    [-INF, -1, 2],
    [4, 6, 2],
    [0, -3, -INF],
    [5, 8, INF],
    True,
    offset=7,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.lp"


def read(path, text):
    path.write_text(text, "utf-8")
    return blocklp.read(path)


@pytest.mark.parametrize("name", ["model.LP", "model"])
def test_a_plain_file(path, name):
    model = read(path.with_name(name), PLAIN)
    assert_same_numbers(model, MODEL)
    assert (model.row_names, model.col_names) == (["mix", "band", "c3"], ["x", "y", "z"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Maximize\n profit:", "MAX"),
        ("Subject To", " s.t."),
        ("Subject To\n", "such  that "),
        ("3 x - 2.5 y", "3x-25e-1y"),
        ("3 x - 2.5 y", "x + 2\n x \\ note\n + - 2.5 y"),
        ("mix: x + 2 y <= 4", "mix : x+2y+1=<+5"),
        ("mix: x + 2 y <= 4", "mix: 4 > x + 2 y"),
        ("mix: x + 2 y <= 4", "c3: -inf <= x + 2 y < 4"),
        ("-1 <= x - z <= 6", "6 >= x - z >= - 1"),
        (" x <= 5\n -3 <= y <= 8", " 5 >= x y >= -3 y <= 8"),
        ("z free", "-Infinity <= z <= +1e30"),
        ("End", "Generals\n x y\nsemi-continuous\nSOS\nEnd"),
        (" y + z =", " : y + z ="),
        ("\n", " \r\n\t\r\n"),
    ],
)
def test_other_spellings(path, old, new):
    assert_same_numbers(read(path, PLAIN.replace(old, new)), MODEL)


@pytest.mark.parametrize("name", "end bin gen st bounds max free e1 é名 y[1,2] y(a.b)".split())
def test_columns_named_like_other_things(path, name):
    model = read(path, PLAIN.replace(" y", f" {name}").replace("End", f"General\n {name}\n x\nEnd"))
    assert_same_numbers(model, MODEL)
    assert model.col_names[1] == name


def test_binaries_and_negative_upper_bounds(path):
    text = "min\n a + b + c\nst\nbounds\n a <= -2\n b = 1\nbinary\n b c d\nend"
    with pytest.warns(InputWarning) as caught:
        model = read(path, text)
    assert (model.col_lower.tolist(), model.col_upper.tolist()) == ([0, 1, 0, 0], [-2, 1, 1, 1])
    assert "line 5" in str(caught[0].message) and "3 integer" in str(caught[1].message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5 y", "2,5 y", "line 3: '2,5' has a comma"),
        ("2.5 y", "2,5y", "line 3: '2,5y'"),
        ("<= 4", "<= 4,5", "line 5: '4,5' has a comma"),
        ("x <= 5", "x <= 5,5", "line 9: '5,5' has a comma"),
        ("+ z + 7", "+ [ z ^ 2 ] / 2", "line 3: .*only linear"),
        ("+ z + 7", "+ nan", "line 3: 'nan'"),
        ("x - z", "x\u2212z", "line 6: .*MINUS SIGN"),
        ("2 y", "2\u00a0y", "line 5: .*NO-BREAK SPACE"),
        ("x + 2 y", "x y", "line 5: expected a sign or a relation, but found 'y'"),
        ("= 2", "= 2 x + y >= 1", "line 7: 'x' follows a right side"),
        ("x + 2 y <= 4", "x + 2 y", "line 5: .*no relation"),
        ("mix: x", "mix: z = 1 -> x", "line 5: indicator"),
        ("-1 <= x", "-1 >= x", "line 6: the two relations"),
        ("Maximize", "Maximize multi-objectives", "line 2: several objectives"),
        ("Subject To", " loss: x\nSubject To", "line 4: .*several objectives"),
        ("Subject To", "Minimize\n x\nSubject To", "line 4: several objectives"),
        ("Maximize", "Maximize:", "line 2: .*no colon"),
        (PLAIN, "max: 3x + 2y;\nc1: x + y <= 4;\nint x;", "line 1: this is lp_solve's"),
        (PLAIN, "/* Objective function */\nmin: ;\nx >= 1;", "line 1: this is lp_solve's"),
        ("End", "General\nx\nSemicontinuous\ny\nEnd", "line 14: the section 'Semicontinuous'"),
        ("End", "General\n x\nScenario high\nBounds\nEnd", "line 14: the section 'Scenario'"),
        ("2 y <= 4", "2*y <= 4", "line 5: .*only linear"),
        ("2 y <= 4", "y^2 <= 4", "line 5: .*only linear"),
        ("x <= 5", "2x <= 5", "line 9: '2x'"),
        ("x <= 5", "x+y <= 5", "line 9: expected a relation"),
        ("x <= 5", "4 <= 5", "line 9: .*'5'"),
        (" y + z =", " 0 <= 1\n y + z =", "line 7: it is unclear"),
        ("= 2", "= inf", "line 7: .*infinite right side"),
        ("x <= 5", "2 x <= 5", "line 9: expected a relation"),
        ("End", "Semi-Continuous\n x\nEnd", "line 12: the section 'Semi-Continuous'"),
        ("End", "SOS\n s: S1:: x:1 y:2\nEnd", "line 12: the section 'SOS'"),
        ("End", "End\n x <= 1", "line 13: 'x' follows End"),
        pytest.param("End", "bounds\n" * 10**4, "limit of 10000 sections", id="many sections"),
        ("End\n", "", "without End"),
        ("Maximize", "NAME", "line 2: an LP file must start"),
    ],
)
def test_errors_name_the_line_and_the_cause(path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(path, PLAIN.replace(old, new))


def random_model(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(12, 40)).round(4) * (rng.random((12, 40)) < 0.6)
    matrix[0] = 0
    lower, upper = rng.choice([-INF, -2.5, 0], 12), rng.choice([0, 1e-3, 7], 12)
    bounds = rng.choice([-3, 0], 40), rng.choice([0, 1.5, 20], 40)
    return Model(rng.normal(size=40).round(4), matrix, lower, upper, *bounds, bool(seed % 2))


def linear(coefficients, variables):
    return sum(value * variables[at] for at, value in enumerate(coefficients.tolist()) if value)


@pytest.mark.parametrize("seed", range(4))
def test_files_from_highs(path, seed):
    model = random_model(seed)
    model.offset = -4.5
    highs = highs_with(model)
    for column in range(40):
        highs.passColName(
            column, f"{column}{['', 'E', 'x.1'][column % 3]}" if seed > 1 else f"x{column}"
        )
    highs.writeModel(str(path))
    assert optimum(blocklp.read(path)) == pytest.approx(optimum(model))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_files_from_pulp(path, seed):
    pulp, model = pytest.importorskip("pulp"), random_model(seed)
    problem = pulp.LpProblem("plan", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    bounds = zip(model.col_lower.tolist(), model.col_upper.tolist(), strict=True)
    x = [pulp.LpVariable(f"x_({at},_'a')", *pair) for at, pair in enumerate(bounds)]
    problem += linear(model.c, x)
    for row, lower, upper in zip(model.A.toarray(), model.row_lower, model.row_upper, strict=True):
        problem += pulp.lpSum([linear(row, x)]) <= upper
        problem += pulp.lpSum([linear(row, x)]) >= max(lower, -1e6)
    problem.writeLP(str(path))
    assert optimum(blocklp.read(path)) == pytest.approx(optimum(model))


@pytest.mark.parametrize("seed", range(2))
def test_files_from_pyomo(path, seed):
    pyomo, model = pytest.importorskip("pyomo.environ"), random_model(seed)
    plan = pyomo.ConcreteModel()
    plan.x = pyomo.Var(range(40), bounds=lambda _, at: (model.col_lower[at], model.col_upper[at]))
    sense = pyomo.maximize if model.maximize else pyomo.minimize
    plan.cost = pyomo.Objective(expr=linear(model.c, plan.x) + 3, sense=sense)
    plan.rows = pyomo.ConstraintList()
    for at, row in enumerate(model.A.toarray()[1:], 1):
        plan.rows.add((model.row_lower[at], linear(row, plan.x), model.row_upper[at]))
    plan.write(str(path), io_options={"symbolic_solver_labels": bool(seed)})
    assert optimum(blocklp.read(path)) == pytest.approx(optimum(model) + 3)
