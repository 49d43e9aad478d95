"""Twenty shipments share the roads of a grid. Then the dearest road closes."""

import numpy as np
import scipy.sparse as sp

import blocklp

SIDE, SHIPMENTS, CAPACITY = 8, 20, 22.0
rng = np.random.default_rng(2)

towns = np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
one_end = np.r_[towns[:, :-1].ravel(), towns[:-1].ravel()]
other_end = np.r_[towns[:, 1:].ravel(), towns[1:].ravel()]
tail, head = np.r_[one_end, other_end], np.r_[other_end, one_end]
roads = len(tail)
at_town = sp.eye_array(towns.size, format="csc")
balance = at_town[:, head] - at_town[:, tail]

demand = np.zeros((SHIPMENTS, towns.size))
for shipment in demand:
    shipment[rng.choice(towns.size, 2, replace=False)] = np.array([-1, 1]) * rng.integers(5, 15)

# The capacity rows come first, and then a copy of the network for each shipment.
model = blocklp.Model(
    c=np.tile(rng.uniform(1, 10, roads), SHIPMENTS),
    A=sp.vstack(
        [sp.hstack([sp.eye_array(roads)] * SHIPMENTS), sp.block_diag([balance] * SHIPMENTS)]
    ),
    row_lower=np.r_[np.full(roads, -np.inf), demand.ravel()],
    row_upper=np.r_[np.full(roads, CAPACITY), demand.ravel()],
)

solver = blocklp.Solver(model)  # no structure is given, so it is detected
result = solver.solve()
print(f"{result.status}: cost {result.objective:,.2f} after {result.iterations} pivots")
print(f"end blocks: {result.stats.end_blocks}")

dearest = int(result.row_duals[:roads].argmin())
toll = -result.dual(dearest)
print(f"the road from town {tail[dearest]} to {head[dearest]} has the highest toll, {toll:.2f}")

solver.set_row_bounds([dearest], upper=0)
closed = solver.solve()  # from the kept basis
print(f"without it: cost {closed.objective:,.2f} after {closed.iterations} more pivots")
