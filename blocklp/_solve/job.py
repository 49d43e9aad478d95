"""A model, and what solving it leaves for the next solve: its hierarchy, basis and factor."""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._control import Control, log
from blocklp._engine import Engine
from blocklp._errors import InputError
from blocklp._lp import Iterates, Lp
from blocklp._model import Basis, Model, reading_of, snapshot
from blocklp._options import Options
from blocklp._plan.blocks import detected
from blocklp._presolve.far_bounds import with_new_bounds
from blocklp._result import Result
from blocklp._solve.claims import Answer
from blocklp._solve.noise_warning import warn_of_noise
from blocklp._solve.relaxing import engine_from, solve_lp
from blocklp._solve.reporting import as_result
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.layout import Layout
from blocklp._structure.long_columns import has_many_links, links_in_words
from blocklp._structure.structure import Structure, resolve
from blocklp._structure.tags import count_end_blocks, tagged

COST_DRIFT = 30.0  # an engine's scaling no longer suits costs whose size changes by this factor


class Job:
    """`statuses` is the kept basis. The engine, if there is one, holds the same basis."""

    # Defaults in the class, since stored jobs may lack them.
    _cold_work = 0.0  # of the last solve that found its own basis
    _factors_by_blocks = True  # whether re-solves use `hierarchy`
    _is_detected = False  # `hierarchy` was not given, so a cold solve looks again after presolve
    _iterates: Iterates | None = None
    _has_warned = False  # of noise

    def __init__(self, model: Model, keeps_engine: bool = False) -> None:
        self.model, self.keeps_engine = snapshot(model), keeps_engine
        self.wish: str | Structure | None = None  # the option for which the next three hold
        self.hierarchy: Hierarchy | None = None
        self.layout: Layout | None = None
        self.end_blocks: dict[str, int] = {}
        self.statuses: NDArray[np.int8] | None = None
        self.engine: Engine | None = None
        self.new_costs = self.new_bounds = False  # edits that the engine has not seen
        self._cost_size = 0.0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"engine": None, "_iterates": None}

    @property
    def given(self) -> Hierarchy | None:
        return None if self._is_detected else self.hierarchy

    def start_from(self, basis: Basis | None) -> None:
        if basis is not None:
            self.engine, self.statuses = None, start_statuses(self.model, basis)

    def solve(self, options: Options, repair_weights: Any = None) -> Result:
        model, control = self.model, Control(options)
        control.sense, control.offset = -1.0 if model.maximize else 1.0, model.offset
        weights = None
        if repair_weights is not None:
            from blocklp._solve.elastic import checked_weights

            weights = checked_weights(repair_weights, model, options)
        reading = reading_of(model)
        answer = self.run(reading.lp, control)
        _log_links(reading.lp, answer)
        if answer.status == "infeasible" and options.on_infeasible == "repair":
            from blocklp._solve.repair import repair

            blocks = self.given, self.find_layout(options)
            result = repair(reading, *blocks, answer, weights, control)
        else:
            layout = self.layout or partial(detected_layout, model.A, options.structure)
            result = as_result(reading, answer, control, layout)
        self._has_warned = self._has_warned or warn_of_noise(reading, answer)
        return control.conclude(result)

    def run(self, lp: Lp, control: Control) -> Answer:
        """`lp` is that of the model as it stands."""
        self.choose_blocks(control)
        # Until the run has ended in order, only `statuses` can be trusted.
        kept, self.engine = self.engine, None
        warm = self._warm_engine(lp, kept, control)
        control.iterates = self._iterates
        answer = solve_lp(lp, self.given, control, warm, self._cold_work)
        self._iterates = control.iterates if self.keeps_engine else None
        self.new_costs = self.new_bounds = False
        if answer.cold_work:
            self._cold_work, self._factors_by_blocks = answer.cold_work, answer.used_blocks
        if answer.vertex is not None:
            self.statuses = answer.vertex.status if answer.vertex.is_basic else None
        if self.keeps_engine and not control.ctrl_c:
            with control.stoppable():
                self._keep_engine(lp, answer, control, kept)
        uses_blocks = self._factors_by_blocks or control.options.insists_on_structure
        if self.hierarchy is not None and uses_blocks:  # the model's own, before presolve
            control.stats.end_blocks = dict(self.end_blocks)
        return answer

    def choose_blocks(self, control: Control) -> None:
        """Take the given blocks. Others are looked for only after presolve, or when asked for."""
        wish, model = control.options.structure, self.model
        if self.wish is not None and wish == self.wish:
            return
        self.wish = self.engine = self.hierarchy = None
        with control.phase("structure"):
            self.layout = self._given_layout(wish)
            self.hierarchy = given_hierarchy(model, wish)
        self._is_detected, self._factors_by_blocks = False, True
        self.end_blocks = count_end_blocks(self.hierarchy) if self.hierarchy else {"sparse": 1}
        self.wish = wish

    def find_layout(self, options: Options) -> Layout | None:
        """The given blocks, or else those of the model as it stands, before any presolve."""
        if self.layout is None and (found := detected_layout(self.model.A, options.structure)):
            self.layout, self.hierarchy, self._is_detected = found, found.hierarchy, True
            self.end_blocks = count_end_blocks(found.hierarchy)
        return self.layout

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

    def _warm_engine(self, lp: Lp, kept: Engine | None, control: Control) -> Engine | None:
        if kept is None or not self._suits(lp, kept, control.options):
            return self._new_engine(lp, control)
        with control.phase("setup"):
            kept.configure(control.options)
            kept.change(with_new_bounds(kept.lp, lp), self.new_costs, self.new_bounds)
        return kept

    def _new_engine(self, lp: Lp, control: Control) -> Engine | None:
        self._cost_size = _size(self.model.c)
        wants_blocks = self._factors_by_blocks or control.options.insists_on_structure
        hierarchy = self.hierarchy if wants_blocks else None
        return engine_from(lp, hierarchy, self.statuses, control)

    def _suits(self, lp: Lp, engine: Engine, options: Options) -> bool:
        factor, old = engine.simplex.factor, engine.lp.matrix
        if old is not lp.matrix and (old != lp.matrix).nnz:  # new bounds change what is noise
            return False
        if not factor.is_nested and factor.uses_etas != (options.update == "eta"):
            return False
        size = _size(self.model.c) if self.new_costs else self._cost_size
        return self._cost_size / COST_DRIFT <= size <= self._cost_size * COST_DRIFT

    def _keep_engine(self, lp: Lp, answer: Answer, control: Control, old: Engine | None) -> None:
        if answer.used_blocks:
            with control.phase("structure"):
                self.find_layout(control.options)
        engine = answer.engine
        if engine is not None and engine is not old:
            lacks_blocks = self._factors_by_blocks and self.hierarchy and not engine.hierarchy
            if lacks_blocks or not engine.has_basis:
                engine = None  # a last resort without the blocks, or one that never ran
        if answer.status == "optimal":
            engine = engine or self._new_engine(lp, control)
            if engine is not None and engine is not old:
                with control.phase("setup"):
                    engine.make_ready()
        self.engine = engine


def given_hierarchy(model: Model, wish: str | Structure) -> Hierarchy | None:
    """Tagged, and checked against the model."""
    if wish == "given" and model.structure is None:
        raise InputError("structure is 'given', but the model has no structure")
    structure = None if wish == "none" else model.structure if isinstance(wish, str) else wish
    return None if structure is None else tagged(model.A, resolve(structure, model))


def detected_layout(matrix: Any, wish: str | Structure) -> Layout | None:
    hierarchy = detected(matrix, Options(structure=wish))
    return None if hierarchy is None else Layout.numbered(hierarchy)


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


def _log_links(lp: Lp, answer: Answer) -> None:
    is_wanted = answer.status == "optimal" and log.isEnabledFor(logging.INFO)
    if is_wanted and answer.vertex is not None and has_many_links(lp.matrix):
        log.info(links_in_words(lp, answer.vertex.x))


def _size(costs: NDArray[np.float64]) -> float:
    return float(np.abs(costs).sum())
