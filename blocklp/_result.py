"""What a solve returns, and what it reports on the way."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from blocklp._model import Basis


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


@dataclass(eq=False)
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
    stats: Stats = field(default_factory=Stats)
