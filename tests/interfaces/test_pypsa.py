import runpy
import sys

import numpy as np
import pytest

import blocklp
from tests.test_examples import EXAMPLES

pypsa = pytest.importorskip("pypsa")
from blocklp.interfaces.pypsa import optimize  # noqa: E402
from tests.interfaces import networks  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def answer(network):
    tables = (
        network.generators.p_nom_opt,
        network.generators_t.p,
        network.storage_units.p_nom_opt.sum(),
    )
    prices = network.buses_t.marginal_price, network.global_constraints.mu
    return np.concatenate([[network.objective], *(np.ravel(table) for table in tables + prices)])


@pytest.mark.parametrize(
    "build, options, block",
    [
        (networks.capped, {}, "root"),
        (networks.stochastic, {}, "scenario=s1"),
        (networks.multi_period, {"multi_investment_periods": True}, "period=2040"),
    ],
)
def test_matches_highs(build, options, block):
    network = build()
    reference = build()
    expected = reference.optimize(log_to_console=False, **options)
    assert optimize(network, **options) == expected == ("ok", "optimal")
    assert answer(network) == pytest.approx(answer(reference), rel=1e-7, abs=1e-6)
    assert block == "root" or block in network.model.solver.lp.structure.block_names
    assert network.copy().objective == network.objective


def test_the_arguments_of_optimize():
    def cap_wind(network, snapshots):
        assert list(snapshots) == list(network.snapshots[:10])
        network.model.add_constraints(network.model["Generator-p_nom"].sum() <= 30, name="cap")

    network = networks.grid(storage=False)
    options = {"extra_functionality": cap_wind, "assign_all_duals": True}
    optimize(network, network.snapshots[:10], solver_options={"method": "primal"}, **options)
    assert network.generators.p_nom_opt.filter(like="wind").sum() == pytest.approx(30)
    assert not network.generators_t.mu_upper.empty
    assert "primal" in network.model.solver.result.stats.path
    with pytest.raises(blocklp.InputError, match="MIPGap"):
        optimize(network, solver_options={"MIPGap": 0.1})
    with pytest.raises(blocklp.InputError, match="another solver"):
        optimize(network, solver_name="highs")


def test_global_options_hold_as_far_as_they_are_ours(caplog):
    network, options = networks.grid(), {"iteration_limit": 0, "solver": "ipm", "method": 2}
    with pypsa.option_context("params.optimize.solver_options", options):
        assert optimize(network) == ("warning", "iteration_limit")
        assert "use 'method'" in caplog.text
        assert optimize(network, solver_options={}) == ("ok", "optimal")
        with pypsa.option_context("params.optimize.solver_name", "blocklp"):
            with pytest.raises(blocklp.InputError, match="'solver' is not an option"):
                optimize(network)


@pytest.mark.parametrize("build", [networks.grid, networks.stochastic, networks.multi_period])
def test_an_infeasible_network_names_its_conflict(build, caplog):
    network = build(3)
    network.generators["p_nom_max"] = network.storage_units["p_nom_max"] = 10.0
    network.loads_t.p_set.iloc[2, 1] = 1000
    outcome = optimize(network, multi_investment_periods=build is networks.multi_period)
    assert outcome == ("warning", "infeasible")
    message = caplog.records[-1].getMessage()
    balances = [line for line in message.splitlines() if "Bus-nodal_balance" in line]
    assert balances and all("02:00:00" in line for line in balances)
    assert "Generator-fix-p-upper" in message and "south gas" in message
    assert not network.is_solved


def test_the_example(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["capacity_expansion.py", "31"])
    script = runpy.run_path(str(EXAMPLES / "capacity_expansion.py"), run_name="__main__")
    network, (cold, *warm) = script["network"], script["pivots"]
    objective = network.objective
    network.optimize(log_to_console=False, include_objective_constant=False)
    assert objective == pytest.approx(network.objective)
    assert max(warm) < cold / 2
    assert (tmp_path / "capacity_expansion.png").stat().st_size > 0
