"""The linear algebra of the simplex, with a hierarchy ("given") and without one ("none")."""

from __future__ import annotations

import time

import numpy as np

import blocklp
from asv_benchmarks import families
from blocklp._control import UNLIMITED
from blocklp._engine import Engine
from blocklp._factor.basis import btran, ftran, reinvert
from blocklp._jit import Ints, compile_seconds, kernel
from blocklp._lp import AT_LOWER, BASIC
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._simplex.driver import refresh, run
from blocklp._simplex.state import Simplex
from blocklp._solve.job import given_hierarchy
from blocklp._sparse import append, clear

SCALE = 0.05
SOLVES = 1000


def _engine(model: blocklp.Model, structure: str, basis: blocklp.Basis | None = None) -> Engine:
    """On `basis`, by default that of all logicals. Keep it: it owns its simplex's matrix."""
    engine = Engine(as_lp(model), given_hierarchy(model, structure), Options())
    logicals = np.repeat(np.int8([AT_LOWER, BASIC]), model.shape[::-1])
    engine.start_from(logicals if basis is None else np.r_[basis.col_status, basis.row_status])
    return engine


def _seconds_per_pivot(simplex: Simplex, most: int) -> float:
    before = simplex.iterations
    simplex.iteration_limit = before + most
    began = time.perf_counter() - compile_seconds()
    run(simplex, UNLIMITED)
    return (time.perf_counter() - compile_seconds() - began) / (simplex.iterations - before)


@kernel
def _ftran_each(simplex: Simplex, variables: Ints) -> None:
    columns, vector = simplex.columns, simplex.spare
    for variable in variables:
        clear(vector)
        for at in range(columns.start[variable], columns.start[variable + 1]):
            append(vector, columns.index[at], columns.value[at])
        ftran(simplex.factor, vector, False)


@kernel
def _btran_each(simplex: Simplex, slots: Ints) -> None:
    for slot in slots:
        clear(simplex.spare)
        append(simplex.spare, slot, 1.0)
        btran(simplex.factor, simplex.spare, False)


class _BothWays:
    params = (["multicommodity", "plants", "scenario_tree", "network_design"], ["given", "none"])
    param_names = ("family", "structure")


class OptimalBasis(_BothWays):
    number = 1  # a second reinversion of a hierarchy would find nothing to redo
    warmup_time = 0

    def setup_cache(self) -> dict[str, blocklp.Basis | None]:
        return {name: blocklp.solve(families.build(name, SCALE)).basis for name in self.params[0]}

    def setup(self, bases: dict[str, blocklp.Basis], family: str, structure: str) -> None:
        model, rng = families.build(family, SCALE), np.random.default_rng(0)
        self.engines = [_engine(model, structure, bases[family]) for _ in range(2)]
        self.factored, self.unfactored = (engine.simplex for engine in self.engines)
        refresh(self.factored)
        self.slots, self.columns = (
            rng.integers(n, size=SOLVES, dtype=np.int32) for n in model.shape
        )
        _ftran_each(self.factored, self.columns)
        _btran_each(self.factored, self.slots)

    def time_reinversion_from_scratch(self, *case: object) -> None:
        reinvert(self.unfactored.factor, self.factored.basic, True)

    def time_1000_ftrans(self, *case: object) -> None:
        _ftran_each(self.factored, self.columns)

    def time_1000_btrans(self, *case: object) -> None:
        _btran_each(self.factored, self.slots)


class Pivots(_BothWays):
    """The simplex on the whole model, without presolve or a block start."""

    unit = "seconds"

    def setup(self, family: str, structure: str) -> None:
        self.engine = _engine(families.build(family, SCALE), structure)
        self.simplex = self.engine.simplex
        refresh(self.simplex)

    def track_one_pivot(self, family: str, structure: str) -> float:
        """The mean of a whole solve, reinversions included."""
        return _seconds_per_pivot(self.simplex, UNLIMITED)

    def track_one_reinversion(self, family: str, structure: str) -> float:
        """The median of those after each 50 pivots, when a hierarchy redoes only what changed."""
        simplex, times = self.simplex, []
        while simplex.iterations == 50 * len(times):
            simplex.iteration_limit = simplex.iterations + 50
            run(simplex, UNLIMITED)
            began = time.perf_counter()
            reinvert(simplex.factor, simplex.basic, False)
            times.append(time.perf_counter() - began)
        return float(np.median(times))


class PivotAmongBlocks:
    """Workshops of one size under a loose linking row, so that each pivot stays in its block."""

    params = ([50, 5000], ["given", "none"])
    param_names = ("blocks", "structure")
    unit = "seconds"

    def setup(self, blocks: int, structure: str) -> None:
        lp, rng = families.Builder(), np.random.default_rng(0)
        budget = lp.rows(0, 1, -np.inf, 1e4 * blocks)
        for _ in range(blocks):
            lp.put(budget, families.workshop(lp, rng, lp.block(0, "rows"), 4), 1)
        self.engine = _engine(lp.model("workshops"), structure)
        _seconds_per_pivot(self.engine.simplex, 100)

    def track_one_pivot(self, blocks: int, structure: str) -> float:
        return _seconds_per_pivot(self.engine.simplex, 1500)
