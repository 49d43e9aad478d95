"""What a solve returns, and what it reports on the way."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._model import Basis, Model
from blocklp._names import Names, NumberedNames, place_of

if TYPE_CHECKING:
    from blocklp._structure.layout import Layout
    from blocklp._structure.structure import Structure

LazyLayout: TypeAlias = "Layout | Callable[[], Layout | None] | None"

SHOWN = 20  # the lines of a report that are printed


@dataclass(frozen=True)
class Progress:
    """What a callback is shown. The objective and infeasibility are estimates, or NaN."""

    phase: str
    iterations: int
    round: int
    objective: float
    infeasibility: float
    seconds: float


@dataclass
class Stats:
    """What ran. `times` and `pivots` are by phase; `end_blocks` counts blocks by their handler."""

    path: str = ""
    times: dict[str, float] = field(default_factory=dict)
    pivots: dict[str, int] = field(default_factory=dict)
    end_blocks: dict[str, int] = field(default_factory=dict)
    rounds: int = 0
    reinversions: int = 0


class Move(NamedTuple):
    """A right-hand side that a repair moved. `percent` is None where the old one is zero."""

    row: str
    block: str | None
    old: float
    new: float
    percent: float | None

    def __str__(self) -> str:
        block = "" if self.block is None else f" in block {self.block}"
        percent = "" if self.percent is None else f" ({self.percent:+.4g}%)"
        return f"{self.row}{block}: {self.old:.10g} -> {self.new:.10g}{percent}"


@dataclass(eq=False, repr=False)
class Repair:
    """The least move of the right-hand sides that makes a model feasible, and the moved model."""

    total: float
    row_shift: NDArray[np.float64]
    moves: list[Move]
    model: Model

    def __repr__(self) -> str:
        return f"<Repair: {counted(len(self.moves), 'row')} moved, total {self.total:.6g}>"

    def __str__(self) -> str:
        return listed(repr(self)[1:-1], self.moves)


@dataclass(eq=False, repr=False)
class Result:
    """Arrays are in the model's order and units; what a status does not give is None."""

    status: str
    objective: float | None = None
    x: NDArray[np.float64] | None = None
    row_activity: NDArray[np.float64] | None = None
    row_duals: NDArray[np.float64] | None = None
    reduced_costs: NDArray[np.float64] | None = None
    basis: Basis | None = None
    iterations: int = 0
    ray: NDArray[np.float64] | None = None
    repair: Repair | None = None
    stats: Stats = field(default_factory=Stats)
    message: str = ""
    row_names: Names = field(default_factory=lambda: NumberedNames("r", 0))
    col_names: Names = field(default_factory=lambda: NumberedNames("c", 0))
    _layout: LazyLayout = None

    def value(self, column: str | int) -> float:
        """A column's value, by its name or index."""
        return self._entry("x", place_of(column, self.col_names, "column"))

    def reduced_cost(self, column: str | int) -> float:
        """A column's reduced cost, by its name or index."""
        return self._entry("reduced_costs", place_of(column, self.col_names, "column"))

    def activity(self, row: str | int) -> float:
        """A row's value, by its name or index."""
        return self._entry("row_activity", place_of(row, self.row_names, "row"))

    def dual(self, row: str | int) -> float:
        """A row's dual value, by its name or index."""
        return self._entry("row_duals", place_of(row, self.row_names, "row"))

    def _entry(self, array: str, at: int) -> float:
        values = getattr(self, array)
        if values is None:
            raise InputError(f"a result with status {self.status!r} has no {array}")
        return float(values[at])

    @property
    def structure(self) -> Structure | None:
        """The structure that was given, else the one that detection finds in the model."""
        return None if (layout := self._blocks()) is None else layout.structure

    @property
    def row_blocks(self) -> list[str] | None:
        """The name of each row's block in `structure`."""
        return None if (layout := self._blocks()) is None else layout.row_blocks()

    @property
    def col_blocks(self) -> list[str] | None:
        """The name of each column's block in `structure`."""
        return None if (layout := self._blocks()) is None else layout.col_blocks()

    def _blocks(self) -> Layout | None:
        """The solve saw only the blocks of the presolved model, so these are found on demand."""
        layout = self._layout = self._layout() if callable(self._layout) else self._layout
        return layout

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_layout": self._blocks()}

    def __repr__(self) -> str:
        parts = [self.status]
        if self.objective is not None:
            parts.append(f"objective {self.objective:.10g}")
        if self.repair is not None:
            parts.append(f"{counted(len(self.repair.moves), 'row')} moved")
        return f"<Result: {', '.join(parts)}, {counted(self.iterations, 'pivot')}>"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(heading: str, items: Sequence[object]) -> str:
    rest = [f"and {len(items) - SHOWN} more"] if len(items) > SHOWN else []
    return "\n  ".join([heading, *map(str, items[:SHOWN]), *rest])
