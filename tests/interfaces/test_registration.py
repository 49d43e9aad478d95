"""`solver_name="blocklp"` in linopy and in each of PyPSA's methods, against HiGHS."""

import subprocess
import sys

import pytest

import blocklp

pypsa = pytest.importorskip("pypsa")
import linopy  # noqa: E402

from blocklp.interfaces.linopy import register  # noqa: E402
from tests.interfaces import networks  # noqa: E402
from tests.interfaces.test_linopy import answer, build  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

# What PyPSA-Eur's solve_network.py passes to every method, besides the name and `log_fn`.
WORKFLOW = {"solver_options": {}, "assign_all_duals": False, "io_api": None, "keep_files": False}
WIND = {"Generator": {"p_nom": {f"{bus} wind 2030": 1 for bus in networks.BUSES}}}


@pytest.fixture(autouse=True)
def registered():
    register()


def optimize(network, **keywords):
    assert network.optimize(**keywords) == ("ok", "optimal")
    return [network.objective, *network.buses_t.marginal_price.mean()]


def solve_model(network, **keywords):
    network.optimize.create_model(transmission_losses=2)
    assert network.optimize.solve_model(**keywords) == ("ok", "optimal")
    return [network.objective, network.statistics.opex().sum()]


def rolling_horizon(network, **keywords):
    network.generators["p_nom_extendable"] = network.storage_units["p_nom_extendable"] = False
    network.storage_units[["p_nom", "state_of_charge_initial"]] = 30.0, 100.0
    network.optimize.optimize_with_rolling_horizon(horizon=5, overlap=1, **keywords)
    return [network.objective, network.statistics.opex().sum()]


def mga(network, **keywords):
    optimize(network, **keywords)
    assert network.optimize.optimize_mga(weights=WIND, sense="max", **keywords)[0] == "ok"
    return [network.model.objective.value]


def security_constrained(network, **keywords):
    assert network.optimize.optimize_security_constrained(**keywords) == ("ok", "optimal")
    return [network.objective]


def iterative_expansion(network, **keywords):
    network.lines[["s_nom_min", "s_nom_opt", "capital_cost"]] = 10.0, 20.0, 20.0
    network.lines["s_nom_extendable"] = True
    steps = {"min_iterations": 2, "max_iterations": 2, "track_iterations": True}
    network.optimize.optimize_transmission_expansion_iteratively(**steps, **keywords)
    return [network.objective, *network.lines.s_nom_opt]


@pytest.mark.parametrize(
    "method, solves",
    [
        (optimize, 1),
        (solve_model, 1),
        (rolling_horizon, 3),
        (mga, 2),
        (security_constrained, 1),
        (iterative_expansion, 3),
    ],
)
def test_each_method_matches_highs(method, solves, tmp_path):
    ours, theirs, log = networks.grid(), networks.grid(), tmp_path / "solver.log"
    found = method(ours, solver_name="blocklp", log_fn=str(log), **WORKFLOW)
    assert found == pytest.approx(method(theirs, solver_name="highs", **WORKFLOW), rel=1e-6)
    assert (ours.model.solver_name, theirs.model.solver_name) == ("blocklp", "highs")
    assert log.read_text().count("optimal after") == solves
    ours.export_to_netcdf(tmp_path / "network.nc")


def test_mga_in_other_processes(tmp_path):
    network, log = networks.grid(), tmp_path / "solver.log"
    network.optimize()
    problem = [{"wind": 1}], {"wind": WIND}
    keywords = {"solver_name": "blocklp", "max_parallel": 1, "log_fn": log}
    _, found = network.optimize.optimize_mga_in_multiple_directions(*problem, **keywords)
    *_, expected = network.optimize.optimize_mga_in_direction({"wind": 1}, {"wind": WIND})
    assert list(found["wind"]) == pytest.approx([expected["wind"]])
    assert "blocklp" in log.read_text()
    with pytest.raises(blocklp.InputError, match="use 'method'"):
        network.optimize.optimize_mga_in_multiple_directions(
            *problem, solver_options={"solver": "ipm"}, **keywords
        )


@pytest.mark.parametrize("name", ["blocklp", "highs"])
def test_infeasibilities(name):
    network = networks.grid(3)
    network.add("Bus", "island")
    network.add("Generator", "diesel", bus="island", p_nom=5, marginal_cost=90)
    network.add("Load", "village", bus="island", p_set=[1, 9, 1])
    assert network.optimize(solver_name=name, **WORKFLOW) == ("warning", "infeasible")
    if name == "highs" and not network.model.solver.supports(linopy.SolverFeature.IIS_COMPUTATION):
        pytest.skip("this linopy finds no conflict with HiGHS")
    model, hour = network.model, network.snapshots[1]
    conflict = {"Generator-fix-p-upper": "diesel", "Bus-nodal_balance": "island"}
    labels = [model.constraints[kind].labels.sel(name=at) for kind, at in conflict.items()]
    assert sorted(model.compute_infeasibilities()) == [each.sel(snapshot=hour) for each in labels]
    assert "diesel" in model.format_infeasibilities()


def test_global_options():
    network = networks.grid()
    with (
        pypsa.option_context("params.optimize.solver_name", "blocklp"),
        pypsa.option_context("params.optimize.solver_options", {"method": "primal"}),
    ):
        network.optimize()
    assert "primal" in network.model.solver.result.stats.path


def test_a_basis_file_passes_through_the_windows(tmp_path):
    files = dict.fromkeys(["basis_fn", "warmstart_fn"], tmp_path / "window.bas")
    found = rolling_horizon(networks.grid(), solver_name="blocklp", **files)
    assert found == pytest.approx(rolling_horizon(networks.grid(), solver_name="blocklp"))


def test_one_model_passes_between_solvers(tmp_path):
    model, log = build(), tmp_path / "log"
    model.solve("highs")
    expected = answer(model)
    assert model.solve("blocklp", "direct", False, None, None, None, log) == ("ok", "optimal")
    assert answer(model) == pytest.approx(expected, abs=1e-7, nan_ok=True)
    assert "optimal" in log.read_text() and model.compute_infeasibilities() == []
    model.solve()
    assert model.solver_name == linopy.available_solvers[0] != "blocklp"
    assert model.solve("blocklp", mock_solve=True)[0] == "ok" and model.objective.value == 0


def test_the_log_shows_unless_it_is_turned_off(capsys):
    build().solve("blocklp")
    assert capsys.readouterr().out.count("optimal after") == 1
    build().solve("blocklp", log_to_console=False)
    assert capsys.readouterr().out == ""


def test_only_the_first_call_changes_linopy():
    program = """
import linopy
before = dict(vars(linopy.Model))
import blocklp.interfaces.pypsa
from blocklp.interfaces.linopy import register
assert vars(linopy.Model) == before
register()
once = dict(vars(linopy.Model))
register()
assert vars(linopy.Model) == once
print(*sorted(name for name in once if once[name] is not before.get(name)))
"""
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.split() == ["compute_infeasibilities", "solve"]
