"""A model, and what solving it leaves for the next solve: its hierarchy, basis and factor."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._errors import InputError
from blocklp._model import Basis, Model, as_lp, snapshot
from blocklp._options import Options
from blocklp._result import Result
from blocklp._solve.blocks import choose_hierarchy
from blocklp._solve.patience import within_patience
from blocklp._solve.pipeline import Answer, finish, solve_lp
from blocklp._solve.reporting import as_result
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.layout import Layout
from blocklp._structure.structure import Structure

COST_DRIFT = 30.0  # an engine's scaling no longer suits costs whose size changes by this factor


class Job:
    """`statuses` is the kept basis. The engine, if there is one, holds the same basis."""

    def __init__(self, model: Model, keeps_engine: bool = False) -> None:
        self.model, self.keeps_engine = snapshot(model), keeps_engine
        self.wish: str | Structure | None = None  # the option for which the next three hold
        self.hierarchy: Hierarchy | None = None
        self.layout: Layout | None = None
        self.end_blocks: dict[str, int] = {}
        self.statuses: NDArray[np.int8] | None = None
        self.engine: Engine | None = None
        self.new_costs = self.new_bounds = False  # edits that the engine has not seen
        self._cost_size, self._block_start_pays = 0.0, False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"engine": None}

    def start_from(self, basis: Basis | None) -> None:
        if basis is not None:
            self.engine, self.statuses = None, start_statuses(self.model, basis)
            self._block_start_pays = False

    def solve(self, options: Options, repair_weights: Any = None) -> Result:
        model, control = self.model, Control(options)
        control.sense, control.offset = -1.0 if model.maximize else 1.0, model.offset
        weights = None
        if repair_weights is not None:
            from blocklp._solve.elastic import checked_weights

            weights = checked_weights(repair_weights, model, options)
        answer = self.run(control)
        if answer.status == "infeasible" and options.on_infeasible == "repair":
            from blocklp._solve.repair import repair

            result = repair(model, self.hierarchy, self.layout, answer, weights, control)
        else:
            result = as_result(model, answer, control, self.layout)
        if control.ctrl_c:
            raise KeyboardInterrupt
        log.info("%s after %d pivots and %.3f s", result.status, result.iterations, control.seconds)
        return result

    def run(self, control: Control) -> Answer:
        self.choose_blocks(control)
        # Until the run has ended in order, only `statuses` can be trusted.
        engine, self.engine = self.engine, None
        attempt = partial(self._solve_from_kept, engine, control)
        if self._block_start_pays and control.options.block_start:
            warm = within_patience(attempt, as_lp(self.model), control)
            answer = warm or self._solve_afresh(None, control)
        else:
            answer = attempt()
        self.new_costs = self.new_bounds = False
        self._block_start_pays |= control.stats.rounds > 0
        self._block_start_pays &= not control.stopped  # a stopped solve is resumed, not redone
        if answer.vertex is not None:
            self.statuses = answer.vertex.status
        if self.keeps_engine and not control.ctrl_c:
            self._keep_engine(answer, control, engine)
        return answer

    def _solve_from_kept(self, engine: Engine | None, control: Control) -> Answer:
        if engine is None or not self._suits(engine, control.options):
            return self._solve_afresh(self.statuses, control)
        with control.phase("setup"):
            engine.configure(control.options)
            engine.change(as_lp(self.model), self.new_costs, self.new_bounds)
        return finish(engine, control)

    def _solve_afresh(self, start: NDArray[np.int8] | None, control: Control) -> Answer:
        self._cost_size = _size(self.model.c)
        return solve_lp(as_lp(self.model), self.hierarchy, control, start)

    def choose_blocks(self, control: Control) -> None:
        wish = control.options.structure
        if self.wish is not None and wish == self.wish:
            control.stats.end_blocks = dict(self.end_blocks)
            return
        self.wish, self.engine, self._block_start_pays = None, None, False
        with control.phase("structure"):
            layout = self._given_layout(wish)
        hierarchy = choose_hierarchy(self.model, control)
        if layout is None and hierarchy is not None:
            layout = Layout.numbered(hierarchy)
        self.hierarchy, self.layout = hierarchy, layout
        self.end_blocks, self.wish = dict(control.stats.end_blocks), wish

    def _given_layout(self, wish: str | Structure) -> Layout | None:
        model = self.model
        if not isinstance(wish, str):
            return Layout.of(wish, model)
        if model.structure is not None:
            with suppress(InputError):  # it is raised again if the solve is to use the structure
                layout = Layout.of(model.structure, model)
                model.structure = layout.structure  # so that names are looked up only once
                return layout
        return None

    def _suits(self, engine: Engine, options: Options) -> bool:
        factor = engine.simplex.factor
        if not factor.is_nested and factor.uses_etas != (options.update == "eta"):
            return False
        size = _size(self.model.c) if self.new_costs else self._cost_size
        return self._cost_size / COST_DRIFT <= size <= self._cost_size * COST_DRIFT

    def _keep_engine(self, answer: Answer, control: Control, old: Engine | None) -> None:
        engine = answer.engine
        if engine is not None and (engine.hierarchy is not self.hierarchy or not engine.has_basis):
            engine = None  # a last resort without the blocks, or one that never ran
        if answer.status == "optimal" and self.statuses is not None:
            with control.phase("setup"):
                if engine is None:
                    engine = Engine(as_lp(self.model), self.hierarchy, control.options)
                    engine.start_from(self.statuses)
                if engine is not old:
                    engine.make_ready()
        self.engine = engine


def start_statuses(model: Model, basis: Basis | None) -> NDArray[np.int8] | None:
    if basis is None:
        return None
    if not isinstance(basis, Basis):
        raise InputError(f"basis must be a blocklp.Basis, not {type(basis).__name__}")
    basis = Basis(basis.col_status, basis.row_status)  # its arrays may have been edited
    rows, columns = len(basis.row_status), len(basis.col_status)
    if (rows, columns) != model.shape:
        raise InputError(
            f"the basis has {rows} rows and {columns} columns, "
            f"but the model has {model.shape[0]} and {model.shape[1]}"
        )
    return np.concatenate((basis.col_status, basis.row_status))


def _size(costs: NDArray[np.float64]) -> float:
    return float(np.abs(costs).sum())
