"""Seeded PyPSA networks. Costs vary by the hour, so that their prices are unique."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from packaging.version import Version

BUSES = ["north", "south", "east"]


def grid(hours=12, storage=True, periods=None):
    rng, network = np.random.default_rng(hours), pypsa.Network()
    times = pd.date_range("2030", periods=hours, freq="h")
    network.set_snapshots(times)
    if periods:
        network.set_investment_periods(periods)

    def series(low, high):
        values = rng.uniform(low, high, (len(network.snapshots), len(BUSES)))
        return pd.DataFrame(values, network.snapshots, BUSES)

    def add(kind, suffix, **attributes):
        for name, value in attributes.items():
            if isinstance(value, pd.DataFrame):
                attributes[name] = value.add_suffix(suffix)
        network.add(kind, [bus + suffix for bus in BUSES], bus=BUSES, **attributes)

    network.add("Carrier", ["AC", "gas"], co2_emissions=[0, 0.4])
    network.add("Bus", BUSES)
    ring = {"bus0": BUSES, "bus1": BUSES[1:] + BUSES[:1], "carrier": "AC"}
    network.add("Line", ["a", "b", "c"], x=[0.1, 0.2, 0.3], r=0.01, s_nom=20, **ring)
    add("Load", " load", p_set=series(40, 100))
    add("Generator", " gas", p_nom=150, carrier="gas", marginal_cost=series(50, 90))
    for year in periods or [2030]:
        new = {"p_nom_extendable": True, "build_year": year, "marginal_cost": series(0, 1)}
        costs = hours * rng.uniform(15, 20, 3)
        add("Generator", f" wind {year}", p_max_pu=series(0, 1), capital_cost=costs, **new)
    if storage:
        costs = hours * rng.uniform(3, 4, 3)
        new = {"p_nom_extendable": True, "capital_cost": costs, "marginal_cost": series(0, 1)}
        add("StorageUnit", " battery", max_hours=4, efficiency_store=0.9, **new)
    return network


def capped(hours=12):
    network = grid(hours)
    limit = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": 6.0 * hours}
    network.add("GlobalConstraint", "co2", type="primary_energy", **limit)
    return network


def stochastic(hours=12, count=3):
    network = grid(hours)
    network.set_scenarios({f"s{at}": 1 / count for at in range(count)})
    loads = network.loads_t.p_set
    loads *= np.random.default_rng(count).uniform(0.7, 1.3, loads.shape)
    return network


def multi_period(hours=12):
    if Version(pypsa.__version__) < Version("1.3") and Version(pd.__version__).major >= 3:
        pytest.skip("with pandas 3, this PyPSA cannot build the model for any solver")
    return grid(hours, periods=[2030, 2040])
