"""Build power plants now, for demand that is known only later. The budget falls short."""

import numpy as np
import scipy.sparse as sp

import blocklp

PLANTS = ["wind", "solar", "gas"]
BUILD_COST = np.array([9.0, 6.0, 14.0])  # for a megawatt
RUNNING_COST = np.array([0.5, 0.2, 7.0])
BUDGET, SCENARIOS = 1500.0, 30
rng = np.random.default_rng(3)
demand = rng.uniform(70, 125, SCENARIOS).round()
yields = np.c_[rng.uniform(0.2, 0.9, (SCENARIOS, 2)), np.full(SCENARIOS, 0.95)]

# The first three columns are what is built. A scenario has its own three, for what is run, and
# four rows: no plant runs above its yield, and together they meet the demand.
own = sp.block_diag([np.vstack([np.eye(3), np.ones(3)])] * SCENARIOS)
built = np.vstack([np.vstack([-np.diag(share), np.zeros(3)]) for share in yields])
scenarios = [f"scenario_{number:02}" for number in range(SCENARIOS)]

model = blocklp.Model(
    c=np.r_[BUILD_COST, np.tile(RUNNING_COST / SCENARIOS, SCENARIOS)],
    A=sp.block_array([[sp.csr_array([BUILD_COST]), None], [sp.csr_array(built), own]]),
    row_lower=np.r_[-np.inf, np.c_[np.full((SCENARIOS, 3), -np.inf), demand].ravel()],
    row_upper=np.r_[BUDGET, np.tile([0, 0, 0, np.inf], SCENARIOS)],
    row_names=["budget", *(f"{s}_{row}" for s in scenarios for row in [*PLANTS, "demand"])],
    col_names=[*PLANTS, *(f"{s}_run_{plant}" for s in scenarios for plant in PLANTS)],
    structure=blocklp.Structure.from_labels(rows=[None, *np.repeat(scenarios, 4)]),
)
print(f"as planned: {blocklp.solve(model).status}")

# By default a repair scales targets back, and never invents a capacity or a budget.
result = blocklp.solve(model, on_infeasible="repair")
print(result.repair)
print("build", ", ".join(f"{result.value(plant):.1f} MW of {plant}" for plant in PLANTS))

# Weights turn that round: every demand is protected, and the budget may grow.
weights = {f"{scenario}_demand": np.inf for scenario in scenarios} | {"budget": 1}
funded = blocklp.solve(model, on_infeasible="repair", repair_weights=weights)
print(funded.repair)
