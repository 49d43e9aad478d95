"""A year of capacity expansion in PyPSA, then a sweep of the battery's cost from the last basis.

Run it as `python capacity_expansion.py [HOURS_PER_SNAPSHOT]`. It needs the extras pypsa and plot.
"""

import logging
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pypsa

from blocklp.interfaces.pypsa import optimize

STEP = int(sys.argv[1]) if len(sys.argv) > 1 else 3
logging.basicConfig(level=logging.WARNING)

rng, hours = np.random.default_rng(0), np.arange(0, 8760, STEP)
day, winter = -np.cos(2 * np.pi * hours / 24), np.cos(2 * np.pi * hours / 8760)
weather = pd.Series(rng.normal(size=len(hours))).ewm(halflife=24 / STEP).mean().to_numpy()
wind = np.clip(0.33 + 0.1 * winter + 0.22 * weather / weather.std(), 0, 1)
sun = np.clip(day - 0.35 * winter, 0, 1) * rng.uniform(0.3, 0.8, len(hours))

network = pypsa.Network()
network.set_snapshots(pd.Timestamp("2030") + pd.to_timedelta(hours, "h"))
network.snapshot_weightings[:] = STEP
network.add("Carrier", ["AC", "gas"], co2_emissions=[0, 0.4])
network.add("Bus", "town")
network.add("Load", "demand", bus="town", p_set=100 + 20 * day + 15 * winter)
new = {"bus": "town", "p_nom_extendable": True}  # costs are for a MW and a year, and for a MWh
network.add("Generator", "wind", capital_cost=120e3, p_max_pu=wind, **new)
network.add("Generator", "solar", capital_cost=45e3, p_max_pu=sun, **new)
network.add("Generator", "gas", capital_cost=50e3, marginal_cost=80, carrier="gas", **new)
network.add("StorageUnit", "battery", capital_cost=90e3, max_hours=6, efficiency_store=0.9, **new)
network.add("GlobalConstraint", "co2", type="primary_energy", carrier_attribute="co2_emissions",
            sense="<=", constant=30e3)  # fmt: skip

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
capacities, pivots = {}, []
for cost in (90, 80, 70, 60, 50):
    network.storage_units.loc["battery", "capital_cost"] = 1e3 * cost
    optimize(network, include_objective_constant=False)  # in place of network.optimize(...)
    if not pivots:
        network.generators_t.p.resample("W").mean().clip(0).plot.area(ax=left, ylabel="MW", lw=0)
    capacities[cost] = pd.concat([network.generators.p_nom_opt, network.storage_units.p_nom_opt])
    pivots.append(network.model.solver.result.iterations)
    price = -network.global_constraints.mu["co2"]
    print(
        f"battery at {cost}: {network.objective:,.0f} a year, CO2 {price:.0f}, {pivots[-1]} pivots"
    )

pd.DataFrame(capacities).T.plot(ax=right, marker="o", xlabel="battery cost, thousands a MW-year")
left.set(title="Weekly generation", xlabel="")
right.set(title="Capacity built", ylabel="MW")
figure.savefig("capacity_expansion.png")
