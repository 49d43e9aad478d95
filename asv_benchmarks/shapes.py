"""Models of extreme shape, on which time and memory must still follow the size."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

import blocklp
from asv_benchmarks.families import Builder


def staircase(periods: int) -> blocklp.Model:
    """Production and stock over time, as a chain of blocks that is `periods` deep."""
    lp, rng, block, stock = Builder(), np.random.default_rng(0), 0, None
    for _ in range(periods):
        demand = rng.uniform(0, 20, 10)
        balance, hours = lp.rows(block, 10, demand, demand), lp.rows(block, 1, -np.inf, 140)
        if stock is not None:
            lp.put(balance, stock, 1)
        make, stock = lp.columns(block, rng.uniform(5, 15, 10)), lp.columns(block, np.ones(10), 40)
        lp.put(balance, [make, stock, lp.columns(block, np.full(10, 50.0))], [[1], [-1], [1]])
        lp.put(hours, make, rng.uniform(1, 2, 10))
        block = lp.block(block, "columns")
    return lp.model("staircase")


def many_blocks(count: int) -> blocklp.Model:
    """Blocks of two rows and three columns under one budget."""
    rng = np.random.default_rng(0)
    cells = sp.kron(sp.eye_array(count), np.ones((2, 3)), format="csr")
    cells.data = rng.uniform(1, 2, cells.nnz)
    A = sp.vstack([cells, rng.uniform(1, 2, (1, 3 * count))])
    structure = blocklp.Structure.from_labels(rows=np.r_[np.arange(count).repeat(2), -1])
    upper = np.r_[np.ones(2 * count), 0.5 * count]
    return blocklp.Model(-rng.uniform(1, 2, 3 * count), A, -np.inf, upper, structure=structure)


def arrow(size: int) -> blocklp.Model:
    """Two diagonals, one full row and one full column."""
    rng = np.random.default_rng(0)
    band = sp.diags_array([rng.uniform(1, 2, size), rng.uniform(0, 1, size - 1)], offsets=[0, 1])
    A = sp.block_array([[band, -np.ones((size, 1))], [np.ones((1, size)), np.ones((1, 1))]])
    cost = np.r_[-rng.uniform(1, 2, size), 0.2 * size]
    return blocklp.Model(cost, A, -np.inf, np.r_[np.ones(size), 0.4 * size])


SHAPES = {"staircase": (staircase, 100), "blocks": (many_blocks, 10_000), "arrow": (arrow, 2_000)}


class ExtremeShapes:
    params = (list(SHAPES), [1, 10])
    param_names = ("shape", "times")
    number, repeat, warmup_time, timeout = 1, 1, 0, 600

    def setup(self, shape: str, times: int) -> None:
        make, size = SHAPES[shape]
        blocklp.solve(make(size // 2), threads=1)
        self.model = make(times * size)

    def time_solve(self, shape: str, times: int) -> None:
        blocklp.solve(self.model, threads=1)

    def peakmem_solve(self, shape: str, times: int) -> None:
        blocklp.solve(self.model, threads=1)
