"""A Pyomo model's active part as a `Model`, with its names and its Blocks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.util import IncompatibleModelError, get_objective
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.component_namer import index_repr
from pyomo.repn import generate_standard_repn

from blocklp._model import Model
from blocklp._names import Names
from blocklp._structure.labels import OPEN
from blocklp.interfaces._hints import Grouping
from blocklp.interfaces._kept import Keys, hashes
from blocklp.interfaces._names import distinct
from blocklp.interfaces._rows import Rows

# Only a component that can be deactivated says anything by itself. These kinds are understood.
_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}


class Translation:
    """`constraints` and `columns` hold the component behind each row and column of `model`."""

    def __init__(self, block: Any, relax_integrality: bool) -> None:
        _refuse_unknown_components(block)
        self.block = block
        self.columns: Any = ComponentMap()
        self.constraints = list(block.component_data_objects(pyo.Constraint, active=True))
        self.objective = objective = get_objective(block)
        priced, prices, offset = self._terms(0 if objective is None else objective.expr, objective)
        rows = Rows()
        for constraint in self.constraints:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            columns, values, constant = self._terms(body, constraint)
            rows.add(columns, values, lower, upper, constant)
        cost = np.zeros(len(self.columns))
        cost[priced] = prices
        bounds = [_bounds(variable, relax_integrality) for variable in self.columns]
        lower, upper = np.reshape(bounds, (-1, 2)).T
        row_names, col_names = _ComponentNames(self.constraints), _ComponentNames(self.columns)
        self.keys = Keys(hashes(row_names.parts), hashes(col_names.parts))
        self.model = Model(
            cost,
            rows.matrix(len(cost)),
            rows.lower,
            rows.upper,
            lower,
            upper,
            objective is not None and objective.sense == pyo.maximize,
            offset=offset,
            name=block.name,
            row_names=row_names,
            col_names=col_names,
        )

    def groupings(self) -> list[Grouping]:
        """For each depth, the Block of that depth in which each variable lies."""
        owners = [variable.parent_block() for variable in self.columns]
        paths = {key: self._path(b) for key, b in {id(owner): owner for owner in owners}.items()}
        number = {key: at for at, key in enumerate(paths)}
        owner_numbers = np.array([number[id(owner)] for owner in owners], np.int64)
        groupings = []
        for depth in range(max(map(len, paths.values()), default=0)):
            labels: dict[str, int] = {}
            codes = [
                labels.setdefault(path[depth], len(labels)) if depth < len(path) else OPEN
                for path in paths.values()
            ]
            groupings.append(Grouping(np.array(codes)[owner_numbers], list(labels)))
        return groupings

    def _path(self, block: Any) -> list[str]:
        path = []
        while block is not None and block is not self.block:
            path.append(block.local_name)
            block = block.parent_block()
        return [] if block is None else path[::-1]

    def _terms(self, expression: Any, owner: Any) -> tuple[list[int], Sequence[float], float]:
        terms = generate_standard_repn(expression, quadratic=False)
        if not terms.is_linear():
            raise IncompatibleModelError(
                f"blocklp solves only linear models, and {owner.name} is not linear"
            )
        place = self.columns.setdefault
        columns = [place(variable, len(self.columns)) for variable in terms.linear_vars]
        return columns, terms.linear_coefs, terms.constant


class _ComponentNames(Names):
    """`parts` has each member's component name, and its index if it has one."""

    def __init__(self, members: Iterable[Any]) -> None:
        names: dict[int, str] = {}
        self.parts: list[tuple[Any, ...]] = []
        for member in members:
            component = member.parent_component()
            if (name := names.get(id(component))) is None:
                name = names[id(component)] = (member if component is None else component).name
            is_whole = component is member or component is None
            self.parts.append((name,) if is_whole else (name, member.index()))

    @cached_property
    def _names(self) -> list[str]:
        return distinct("".join([name, *map(index_repr, index)]) for name, *index in self.parts)

    def __len__(self) -> int:
        return len(self.parts)

    def name(self, at: int) -> str:
        return self._names[at]


def _refuse_unknown_components(block: Any) -> None:
    for kind in block.collect_ctypes(active=True) - _UNDERSTOOD:
        if issubclass(kind, ActiveComponent) or not issubclass(kind, pyo.Component):
            for component in block.component_data_objects(kind, active=True):
                raise IncompatibleModelError(
                    f"blocklp solves only linear models, and {component.name} is a {kind.__name__}"
                )


def _bounds(variable: Any, relax_integrality: bool) -> tuple[float, float]:
    if getattr(variable.ctype, "__name__", "") == "DerivativeVar":  # until it is discretised
        raise IncompatibleModelError(
            f"{variable.name} is a derivative; discretise the model before solving it"
        )
    if not relax_integrality and not variable.is_continuous():
        raise IncompatibleModelError(
            f"blocklp solves only continuous models, and {variable.name} is discrete; "
            "set the option relax_integrality=True to solve the relaxation"
        )
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper
