"""The simplex on one LP, spoken to in that LP's own order and units."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, complete
from blocklp._factor.basis import Factor, new_block_factor, new_factor
from blocklp._jit import Struct, checkpoint_after_pass
from blocklp._lp import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Lp, Vertex
from blocklp._options import Options
from blocklp._presolve.arranged import Arranged
from blocklp._presolve.scaling import Scaling, balanced
from blocklp._simplex.block_pricing import can_price_by_block, prepare_block_pricing
from blocklp._simplex.crash import crash
from blocklp._simplex.driver import refresh, restart
from blocklp._simplex.linked.links import choose_links
from blocklp._simplex.linked.turns import Turns
from blocklp._simplex.outcome import OPTIMAL, PAUSED
from blocklp._simplex.running import all_values, current_figures, drive, run_slice
from blocklp._simplex.state import AUTO, DUAL, PRIMAL, STARTING, new_simplex
from blocklp._simplex.values import prepare_pricing
from blocklp._structure.hierarchy import SPARSE, Hierarchy

METHODS = {"auto": AUTO, "primal": PRIMAL, "dual": DUAL, "interior": AUTO}
NOISE_LEVELS = 1e-13, 1e-11, 1e-9, 1e-7, 0.0


class Engine:
    """Keeps its basis and factor between runs. After an exception, only its statuses are sound."""

    def __init__(
        self, lp: Lp, hierarchy: Hierarchy | None, options: Options, scaling: Scaling = balanced
    ) -> None:
        self.lp, self.hierarchy = lp, hierarchy
        self.arranged = arranged = Arranged(lp, hierarchy, scaling)
        owner = Struct()
        self._uses_etas, self._reinversions = options.update == "eta", 0
        checkpoint_after_pass(lp.size)
        self.simplex = new_simplex(owner, arranged.columns, self._new_factor(owner))
        self.turns = None if options.structure == "none" else self._new_turns()
        self.has_basis = False
        self._pose(True, True)
        self.configure(options)
        checkpoint_after_pass(lp.size)

    def _new_factor(self, owner: Struct) -> Factor:
        blocks, columns = self.arranged.hierarchy, self.arranged.columns
        if blocks is None or (blocks.block_count == 1 and blocks.tag[0] == SPARSE):
            return new_factor(owner, columns, self._uses_etas)
        return new_block_factor(owner, columns, blocks)

    def free_factor(self) -> None:
        """Before the first basis: give back the memory of an LU that was only for crossover."""
        count = self.simplex.factor.reinversion_count
        self.simplex.factor = self._new_factor(Struct())
        self.simplex.factor.reinversion_count = count

    def _new_turns(self) -> Turns | None:
        """For an LP with linking columns, on which the Schur dual may take over."""
        blocks = self.arranged.hierarchy if self.simplex.factor.is_nested else None
        links = choose_links(self.arranged.columns, blocks)
        return Turns(self.simplex, links) if len(links) else None

    def configure(self, options: Options) -> None:
        self.simplex.method = METHODS[options.method]
        self.simplex.primal_tolerance = options.primal_tolerance
        self.simplex.dual_tolerance = options.dual_tolerance

    def change(self, lp: Lp, new_costs: bool, new_bounds: bool, is_small: bool = True) -> None:
        """Take other costs or bounds for the same matrix. A small change expects few pivots."""
        self.lp = lp
        if new_costs:
            self.arranged.load_costs(lp.cost)
        if new_bounds:
            self.arranged.load_bounds(lp)
        self._pose(new_costs, new_bounds)
        self.simplex.expects_short_run = is_small and self.simplex.factor.is_nested
        self.simplex.prefers_blocks = self.simplex.method != DUAL and can_price_by_block(
            self.simplex
        )

    def pose(self, *by_variable: NDArray[np.float64]) -> None:
        """Take other costs, lower and upper bounds, each of the columns and then the rows."""
        arranged = self.arranged
        cost, lower, upper = map(arranged.inward, by_variable)
        arranged.cost = cost * arranged.scale * arranged.cost_scale
        arranged.lower, arranged.upper = lower / arranged.scale, upper / arranged.scale
        self._pose(True, True)

    def _pose(self, new_costs: bool, new_bounds: bool) -> None:
        simplex, arranged = self.simplex, self.arranged
        simplex.true_cost = arranged.cost
        simplex.true_lower, simplex.true_upper = arranged.lower, arranged.upper
        restart(simplex, new_costs, new_bounds, False)

    def start_from(self, status: NDArray[np.int8]) -> None:
        """Any statuses will do: too many, too few or dependent basic columns are mended."""
        self.simplex.status[:] = self.arranged.inward(status)
        self.simplex.value[:] = 0.0
        restart(self.simplex, False, False, True)
        self.has_basis, self.simplex.is_cold = True, False

    def make_ready(self) -> None:
        """Factor the basis and prepare the pricing now, so that the next run begins at once."""
        refresh(self.simplex)
        prepare_pricing(self.simplex)
        prepare_block_pricing(self.simplex)
        # Steepest edge's extra solve reaches every block, and a short run does not repay it.
        self.simplex.dual_devex |= self.simplex.factor.is_nested

    def crash(self) -> None:
        """Take a basis that knows nothing of the optimum."""
        crash(self.simplex, self.simplex.method != PRIMAL)
        self.has_basis = self.simplex.is_cold = True

    def run(self, control: Control, most_pivots: float = math.inf) -> int:
        """Solve from the kept basis, or from a crash. PAUSED means that `control` stopped."""
        outcome = PAUSED
        try:
            with control.stoppable(), control.phase("simplex"):
                self.begin()
                steps = drive(self.simplex, control, self.figures, self.turns, most_pivots)
                outcome = PAUSED if control.stopped else complete(steps)
        except KeyboardInterrupt:
            control.interrupt()
        self.end(outcome, control)
        return outcome

    def run_slice(self, control: Control) -> int:
        return run_slice(self.simplex, control, self.turns)

    def begin(self) -> None:
        """Ahead of a run's first pivot."""
        if not self.has_basis:
            self.crash()
        restart(self.simplex, False, False, False)

    def end(self, outcome: int, control: Control) -> None:
        """After a run's last pivot: make the values those of the true problem."""
        is_unfactored = outcome == PAUSED and self.simplex.stage == STARTING
        if outcome != OPTIMAL and not (is_unfactored or control.is_cut_short):
            with control.stoppable():
                refresh(self.simplex)
        if is_unfactored or control.is_cut_short:
            self._rest_at_finite_bounds()
        count = self.simplex.factor.reinversion_count
        control.stats.reinversions += count - self._reinversions
        self._reinversions = count

    def _rest_at_finite_bounds(self) -> None:
        status, arranged = self.simplex.status, self.arranged
        has_lower, has_upper = arranged.lower > -np.inf, arranged.upper < np.inf
        at_upper = has_upper & ((status == AT_UPPER) | ~has_lower)
        status[:] = np.select(
            [status == BASIC, at_upper, has_lower], [BASIC, AT_UPPER, AT_LOWER], AT_ZERO
        )

    def figures(self) -> tuple[float, float]:
        return current_figures(self.simplex, self.arranged.cost_scale)

    def vertex(self) -> Vertex:
        simplex, arranged = self.simplex, self.arranged
        return Vertex(
            arranged.original_columns(all_values(simplex)),
            arranged.original_duals(simplex.reduced_cost[arranged.column_count :]),
            arranged.outward(simplex.status.copy()),
        )

    def farkas_rays(self) -> Iterator[NDArray[np.float64]]:
        """After INFEASIBLE: the proof by rows, with more and more taken for rounding noise."""
        arranged = self.arranged
        ray, logicals = self.simplex.ray[: arranged.row_count], slice(arranged.column_count, None)
        bound = np.where(ray > 0, arranged.lower[logicals], arranged.upper[logicals])
        return map(arranged.original_duals, denoised(ray * np.isfinite(bound)))

    def improving_rays(
        self, by_variable: NDArray[np.float64] | None = None
    ) -> Iterator[NDArray[np.float64]]:
        """After UNBOUNDED, or from another direction: the ray by columns, likewise."""
        arranged, ray = self.arranged, self.simplex.ray if by_variable is None else by_variable
        bound = np.where(ray > 0, arranged.upper, arranged.lower)
        return map(arranged.original_columns, denoised(ray * np.isinf(bound)))


def denoised(ray: NDArray[np.float64]) -> Iterator[NDArray[np.float64]]:
    sizes = np.abs(ray)
    for level in NOISE_LEVELS:
        yield np.where(sizes > level * sizes.max(initial=0.0), ray, 0.0)
