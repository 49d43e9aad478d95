"""Solving again after a 1% change to one block, beside a cold solve and HiGHS's warm re-solve."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

import blocklp
from asv_benchmarks.families import FAMILIES, build
from blocklp import Basis, Model
from blocklp._structure.structure import resolve

CHANGES = "costs", "right_sides"
BLOCK_FAMILIES = [name for name in FAMILIES if name not in ("narrow", "transport")]


class Change:
    """Moves each cost, or each right-hand side, of one end block up or down by 1%."""

    def __init__(self, model: Model, kind: str, seed: int = 0) -> None:
        assert model.structure is not None
        rng, hierarchy = np.random.default_rng(seed), resolve(model.structure, model)
        block = rng.choice(np.flatnonzero(hierarchy.is_end))
        self.is_costs = kind == "costs"
        homes = hierarchy.col_home if self.is_costs else hierarchy.row_home
        self.places = places = np.flatnonzero(homes == block).astype(np.int32)
        old = [model.c] if self.is_costs else [model.row_lower, model.row_upper]
        factors = rng.choice([0.99, 1.01], len(places))
        self.values: list[NDArray[np.float64]] = [values[places] * factors for values in old]

    def apply(self, solver: blocklp.Solver) -> None:
        edit: Any = solver.set_costs if self.is_costs else solver.set_row_bounds
        edit(self.places, *self.values)

    def apply_to_highs(self, highs: Any) -> None:
        edit = highs.changeColsCost if self.is_costs else highs.changeRowsBounds
        edit(len(self.places), self.places, *self.values)


def solved_highs(model: Model, basis: Basis) -> Any:
    """HiGHS with the model solved and factored. It starts at the optimum, to save minutes."""
    import highspy

    highs, lp, start = highspy.Highs(), highspy.HighsLp(), highspy.HighsBasis()
    highs.setOptionValue("output_flag", False)
    lp.num_row_, lp.num_col_ = model.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.c, model.col_lower, model.col_upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = model.A.indptr, model.A.indices
    lp.a_matrix_.value_ = model.A.data
    highs.passModel(lp)
    codes = [highspy.HighsBasisStatus(code) for code in range(4)]
    start.col_status = [codes[code] for code in basis.col_status]
    start.row_status = [codes[code] for code in basis.row_status]
    highs.setBasis(start)
    highs.run()
    return highs


class _Changed:
    params = BLOCK_FAMILIES, CHANGES
    param_names = "family", "change"
    # A change can be timed only once, so each sample has a set-up of its own.
    number, repeat, rounds, warmup_time, timeout = 1, 3, 1, 0, 600

    def setup(self, family: str, change: str) -> None:
        for scale in (0.05, 1.0):  # the small model loads the kernels
            self.model = build(family, scale)
            self.change = Change(self.model, change)
            self.solver = blocklp.Solver(self.model, threads=1)
            self.solver.solve()
            if scale < 1:
                self.change.apply(self.solver)
                self.solver.solve()


class Resolve(_Changed):
    def time_cold(self, family: str, change: str) -> None:
        self.change.apply(self.solver)
        blocklp.solve(self.solver.model, threads=1)

    def time_warm(self, family: str, change: str) -> None:
        self.change.apply(self.solver)
        self.solver.solve()


class HighsResolve(_Changed):
    def setup(self, family: str, change: str) -> None:
        try:
            import highspy  # noqa: F401
        except ImportError:
            raise NotImplementedError("highspy is not installed") from None  # asv skips it
        super().setup(family, change)
        assert self.solver.basis is not None
        self.highs = solved_highs(self.model, self.solver.basis)

    def time_warm(self, family: str, change: str) -> None:
        self.change.apply_to_highs(self.highs)
        self.highs.run()
