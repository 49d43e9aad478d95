"""The simplex from a crash basis."""

from __future__ import annotations

import numpy as np

from blocklp._control import Control, Steps
from blocklp._presolve.reduced import Reduced
from blocklp._simplex.block_pricing import can_price_by_block
from blocklp._simplex.outcome import INFEASIBLE
from blocklp._simplex.running import pivot_price
from blocklp._simplex.state import AUTO, DUAL
from blocklp._starts.relaxed import solve_relaxed
from blocklp._starts.start import Start
from blocklp._structure.hierarchy import Hierarchy
from blocklp._work import forecasts


class PlainStart(Start):
    """On the T/R factor of `hierarchy`, or else on the flat LU."""

    def __init__(
        self,
        reduced: Reduced,
        control: Control,
        expected_work: float,
        hierarchy: Hierarchy | None = None,
        by_block: bool = False,
        patience: float = 0.0,
    ) -> None:
        super().__init__(reduced, control, expected_work)
        self._hierarchy, self._by_block = hierarchy, by_block
        self._patience = patience  # the work before the Schur dual may take over
        method = "primal" if control.options.method == "primal" else "dual"
        self.name = f"{method} simplex on {'the hierarchy' if hierarchy else 'one sparse block'}"

    def work_to_optimum(self) -> float:
        return forecasts.without_measure(self.expected_work, self.lane.work)

    def new_pace(self) -> forecasts.Pace:
        lp = self.reduced.lp
        return forecasts.Pace(lp.size + 1, self.expected_work - self.lane.work, lp.shape[0])

    def find_basis(self) -> Steps[int | None]:
        engine = self.new_engine(self._hierarchy)
        simplex, arranged, blocks = engine.simplex, engine.arranged, engine.arranged.hierarchy
        engine.crash()
        if engine.turns is not None:
            engine.turns.not_before = self._patience / pivot_price(simplex)
        if blocks is None or not (self._by_block and can_price_by_block(simplex)):
            return None
        self.name = "primal simplex priced by block"
        if simplex.method == AUTO:
            # While the linking rows are slack, each pivot stays inside one block.
            links = arranged.column_count + np.flatnonzero(~blocks.is_end[blocks.row_home])
            with self.lane.phase("simplex"):
                simplex.is_cold = False
                steps = solve_relaxed(arranged, simplex, links, arranged.cost, DUAL, self.lane)
                if (yield from steps) == INFEASIBLE:
                    return INFEASIBLE
        simplex.is_cold = simplex.prefers_blocks = True
        return None
