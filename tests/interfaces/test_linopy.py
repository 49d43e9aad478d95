import inspect
import pickle

import numpy as np
import pytest

import blocklp
from tests.interfaces.problems import generic

linopy = pytest.importorskip("linopy")
import pandas as pd  # noqa: E402
import xarray as xr  # noqa: E402

from blocklp.interfaces.linopy import solve  # noqa: E402


def build(seed=0, sense="min", scaled=False, **settings):
    """With a masked variable, a masked constraint and a removed one, which leave gaps in labels."""
    data, model = generic(seed), linopy.Model(**settings)
    items, rules = pd.Index(list("abcdefgh"), name="item"), pd.RangeIndex(6, name="rule")
    lower, upper, cost = (xr.DataArray(a, [items]) for a in (data.lower, data.upper, data.c))
    scaling = {"scaling": 8.0} if scaled else {}
    spare = model.add_variables(0, 1, [rules], "spare", mask=xr.DataArray(rules != 2, [rules]))
    x = model.add_variables(lower, upper, name="x", **scaling)
    model.add_constraints(x.sum() >= 99, name="removed")
    model.remove_constraints("removed")
    body = (xr.DataArray(data.A, [rules, items]) * x).sum("item")
    signs = xr.DataArray(np.array(["<=", "=", ">="])[data.sense + 1], [rules])
    mask = xr.DataArray(rules != 1, [rules])
    model.add_constraints(body, signs, xr.DataArray(data.b, [rules]), "rows", mask=mask, **scaling)
    model.add_constraints(x.sum() <= np.inf, name="open")
    model.add_objective((cost * x).sum() + spare.sum(), sense=sense)
    return model


def answer(model):
    values = [model.variables[name].solution for name in ("x", "spare")]
    return np.concatenate([[model.objective.value], *values, model.constraints["rows"].dual])


@pytest.mark.parametrize(
    "seed, sense, settings",
    [
        (0, "min", {}),
        (1, "max", {}),
        (2, "max", {"scaled": True}),
        (3, "min", {"freeze_constraints": True}),
    ],
)
def test_matches_highs(seed, sense, settings):
    can_scale = "scaling" in inspect.signature(linopy.Model.add_constraints).parameters
    if "scaled" in settings and not can_scale:
        pytest.skip("this linopy has no scaling")
    model, reference = build(seed, sense, **settings), build(seed, sense, **settings)
    assert solve(model) == reference.solve("highs", log_to_console=False) == ("ok", "optimal")
    assert answer(model) == pytest.approx(answer(reference), abs=1e-7, nan_ok=True)
    assert (model.status, model.solver_name) == ("ok", "blocklp")
    assert answer(pickle.loads(pickle.dumps(model)))[0] == model.objective.value


def test_statuses():
    model = linopy.Model()
    x = model.add_variables(0, name="x")
    model.add_objective(1 * x, sense="max")
    assert solve(model) == ("warning", "unbounded")
    model.add_constraints(x <= 3, name="cap")
    assert solve(model) == ("ok", "optimal") and x.solution == 3
    model.add_constraints(x >= 4, name="need")
    assert solve(model) == ("warning", "infeasible")
    assert "solution" not in x.data
    assert model.solver.compute_infeasibilities() == [0, 1]
    assert [line.split(":")[0] for line in model.solver.format_infeasibilities().splitlines()] == [
        "cap",
        "need",
    ]
    assert solve(build(), iteration_limit=0) == ("warning", "iteration_limit")


def test_names_reach_messages_and_repairs():
    model = build()
    model.add_constraints(model["x"].sel(item=["c", "d"]) >= 7, name="need")
    solve(model)
    lp = model.solver.lp
    assert list(lp.col_names) == lp.col_names[:] and lp.col_names[2] == "spare[3]"
    moved = {move.row for move in blocklp.solve(lp, on_infeasible="repair").repair.moves}
    assert {"need[c]", "need[d]"} <= moved
    model.add_variables(np.inf, np.inf, [pd.Index([2030], name="year")], "broken")
    with pytest.raises(blocklp.InputError, match=r"broken\[2030\]"):
        solve(model)


def test_the_basis_is_kept_through_changes():
    model = build()
    solve(model)
    cold = model.solver.result.iterations
    model.add_constraints(model["x"].sum() <= 99, name="loose")
    model.add_variables(0, 1, name="idle")
    solve(model)
    assert model.solver.result.iterations == 0 < cold
    solve(model, warm_start=False)
    assert model.solver.result.iterations > 0


def test_other_kinds_of_model_are_refused():
    model = linopy.Model()
    x, y = model.add_variables(0, integer=True, name="x"), model.add_variables(binary=True)
    model.add_constraints(2 * x + 2 * y <= 5)
    model.add_objective(x + 3 * y, sense="max")
    with pytest.raises(blocklp.InputError, match="is binary; pass relax_integrality"):
        solve(model)
    solve(model, relax_integrality=True)
    assert model.objective.value == pytest.approx(4.5)
    model.add_objective(x * x, overwrite=True)
    with pytest.raises(blocklp.InputError, match="quadratic"):
        solve(model, relax_integrality=True)


def test_options(capsys, tmp_path):
    with pytest.raises(blocklp.InputError, match="mip_gap"):
        solve(build(), mip_gap=0.1)
    solve(build(), io_api="direct", log_fn=tmp_path / "log")
    assert capsys.readouterr().out == "" and "optimal" in (tmp_path / "log").read_text()
    solve(build(), log_to_console=True)
    assert "pivots" in capsys.readouterr().out


@pytest.mark.parametrize(
    "given, taken",
    [
        ({"crossover": 0, "presolve": "on"}, {"crossover": False, "presolve": True}),
        ({"crossover": "off", "block_start": 1}, {"crossover": False, "block_start": True}),
        ({"primal_tolerance": "1e-6", "threads": 0}, {"primal_tolerance": 1e-6, "threads": None}),
        ({"solver_dir": "absent", "remote": None, "basis_fn": None, "time_limit": None}, {}),
    ],
)
def test_values_as_a_config_file_gives_them(given, taken):
    model = build()
    assert solve(model, **given) == ("ok", "optimal")
    assert repr(model.solver.options) == repr(taken)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"run_crossover": "off", "solver": "ipm"}, "use 'crossover'.*use 'method'"),
        ({"TimeLimit": 5, "FeasibilityTol": 1e-6}, "use 'time_limit'.*use 'primal_tolerance'"),
        ({"simplex.tolerances.optimality": 1e-6}, "use 'dual_tolerance'"),
        ({"random_seed": 1}, "'random_seed' is not an option; the options are"),
        ({"method": 2}, "method must be .*'interior', not 2"),
        ({"crossover": 2}, "crossover must be .*'off', not 2"),
        ({"time_limit": "soon"}, "time_limit must be"),
        ({"remote": object()}, "remote must be None"),
        ({"log_fn": "absent/log"}, "absent/log: cannot be written"),
        ({"basis_fn": "absent/b.bas"}, "basis_fn: absent/b.bas"),
        ({"warmstart_fn": "absent.bas"}, "warmstart_fn: absent.bas: cannot be read"),
    ],
)
def test_a_bad_option_is_refused_before_the_solve(options, message):
    model = build()
    with pytest.raises(blocklp.InputError, match=message):
        solve(model, **options)
    assert model.solver is None


@pytest.mark.filterwarnings("error::blocklp.InputWarning")
def test_basis_files(tmp_path):
    cold, warm, path = build(), build(), tmp_path / "model.bas"
    solve(cold, basis_fn=path, warmstart_fn=path)
    solve(warm, warmstart_fn=path)
    assert warm.solver.result.iterations == 0 < cold.solver.result.iterations
    assert answer(warm) == pytest.approx(answer(cold), nan_ok=True)
    small = linopy.Model()
    small.add_objective(1 * small.add_variables(2))
    with pytest.raises(blocklp.InputError, match="model.bas, line 2: the model has no"):
        solve(small, warmstart_fn=path)
    assert solve(small, basis_fn=path, warmstart_fn=path) == ("ok", "optimal")


def test_a_solve_without_a_basis_says_so(tmp_path, caplog):
    path = tmp_path / "model.bas"
    outcome = solve(build(), method="interior", crossover=0, presolve=0, basis_fn=path)
    assert outcome == ("ok", "optimal") and not path.exists()
    assert "left no basis" in caplog.text


@pytest.mark.parametrize("coordinates", [[1, 1, 2], [1, "1", None, (1, 2)], [(1,), (1, 2)]])
def test_any_coordinates_give_distinct_names(coordinates):
    model = linopy.Model()
    x = model.add_variables(0, coords=[pd.Index(coordinates, name="i", tupleize_cols=False)])
    model.add_constraints(x >= 1)
    model.add_objective(x.sum())
    solve(model)
    assert model.objective.value == len(set(model.solver.lp.col_names)) == len(coordinates)
