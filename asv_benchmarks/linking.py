"""Pivots under linking columns, whose cost must not follow the number of periods."""

from __future__ import annotations

import time

import numpy as np

import blocklp
from asv_benchmarks.families import Builder, build

SCHUR_DUAL = {"structure": "given", "method": "dual", "block_start": False, "threads": 1}


def capacities(periods: int) -> blocklp.Model:
    """Six technologies are built once, and serve three regions on a ring in each period."""
    lp, rng = Builder(), np.random.default_rng(0)
    built = lp.columns(0, periods * np.array([9.0, 8.0, 7.0, 12.0, 8.0, 3.0]))
    for _ in range(periods):
        period, demand = lp.block(0, "columns"), rng.uniform(50, 100, 3)
        balance, limit = lp.rows(period, 3, demand, demand), lp.rows(period, 6, -np.inf, 0)
        made = lp.columns(period, np.array([0, 0, 0, 10, 20, 50]) + rng.uniform(0, 2, 6))
        lp.put(limit, made, 1)
        lp.put(limit, built, -np.r_[rng.uniform(0.05, 1, 3), rng.uniform(0.8, 1, 3)])
        lp.put(np.tile(balance, 2), made, 1)
        for direction in (1, -1):
            sent = lp.columns(period, rng.uniform(1, 2, 3), 30)
            lp.put([balance, np.roll(balance, direction)], sent, [[-1], [0.95]])
        lp.put(balance, lp.columns(period, np.full(3, 300.0)), 1)
    return lp.model("capacities")


def pivot_seconds(model: blocklp.Model) -> float:
    result = blocklp.solve(model, **SCHUR_DUAL)
    return result.stats.times["simplex"] / result.iterations


class PivotUnderLinks:
    timeout = 600

    def setup(self) -> None:
        self.week, self.year = capacities(168), capacities(8760)
        pivot_seconds(capacities(2000))

    def track_year_over_week(self) -> float:
        """The aim is 3 at most."""
        return pivot_seconds(self.year) / min(pivot_seconds(self.week) for _ in range(3))


class SchurDual:
    params, param_names, timeout = ["scenario_tree", "network_design"], ["family"], 600

    def setup(self, family: str) -> None:
        self.model = build(family, 0.3)
        blocklp.solve(self.model, **SCHUR_DUAL)

    def track_gain_over_flat(self, family: str) -> float:
        """The aim is 3."""
        seconds = []
        for structure in ("none", "given"):
            began = time.process_time()
            blocklp.solve(self.model, **SCHUR_DUAL | {"structure": structure})
            seconds.append(time.process_time() - began)
        return seconds[0] / seconds[1]
