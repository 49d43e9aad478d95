"""Twelve plants share two materials. What is a tonne of each worth, and who uses it?"""

import numpy as np
import scipy.sparse as sp

import blocklp

PLANTS, PRODUCTS, MACHINES = 12, 6, 3
MATERIALS = {"steel": 2400.0, "resin": 1800.0}  # tonnes in stock
rng = np.random.default_rng(1)

# A column is what one plant makes of one product. Each plant has its own machine hours.
hours = sp.block_diag([rng.uniform(0.5, 3, (MACHINES, PRODUCTS)) for _ in range(PLANTS)])
tonnes = np.tile(rng.uniform(0.5, 4, (len(MATERIALS), PRODUCTS)), PLANTS)
plants = [f"plant_{number:02}" for number in range(1, PLANTS + 1)]

model = blocklp.Model(
    c=rng.uniform(20, 60, PLANTS * PRODUCTS),
    A=sp.vstack([sp.csr_array(tonnes), hours]),
    row_lower=-np.inf,
    row_upper=np.r_[list(MATERIALS.values()), rng.uniform(150, 300, PLANTS * MACHINES)],
    col_upper=60,
    maximize=True,
    row_names=[*MATERIALS, *(f"{p}_machine_{m}" for p in plants for m in range(MACHINES))],
    # A label for each column is enough: a row that meets several plants is a linking row.
    structure=blocklp.Structure.from_labels(columns=np.repeat(plants, PRODUCTS)),
)
result = blocklp.solve(model)

print(f"{result.status}: profit {result.objective:,.2f}")
for material in MATERIALS:
    print(f"one more tonne of {material} is worth {result.dual(material):.2f}")
for block in blocklp.block_summary(model, result):
    if block.name in plants:
        uses = ", ".join(f"{use.amount:5.1f} t of {use.row}" for use in block.uses)
        print(f"{block.name}: {block.share:5.1%} of the profit, from {uses}")
