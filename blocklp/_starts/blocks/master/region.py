"""Where the search for the linking prices or values stands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from blocklp._starts.blocks.subproblems.data import SubproblemArrays
from blocklp._structure.hierarchy import MINUS

Array = NDArray[np.float64]

FIRST_RADIUS = 0.2  # of the size that the subproblems' data suggest for a trial point
WIDEST = 1e7  # likewise; a step this long points to a model without an optimum
SAMPLE = 4096


@dataclass
class Region:
    centre: Array  # the best trial point so far
    radius: float  # of the next step, in any one link
    widest: float
    has_run_off: bool = False  # the search left all bounds, or found no room inside them
    step_size: float = 0.0  # the proximal master's step for a unit of imbalance; 0 until known
    gap: float = 1.0  # the least yet, relative, that the cuts have left open

    def note_gap(self, gap: float) -> None:
        self.gap = min(self.gap, gap)


def first_region(arrays: SubproblemArrays, lowest: Array, highest: Array) -> Region:
    """A price is about a cost, and a value about a bound, over the entry of a tie."""
    scales = (arrays.cost,) if arrays.sign == MINUS else (arrays.lower, arrays.upper)
    size = _typical(*scales) / _typical(arrays.tie_value)
    return Region(np.clip(0.0, lowest, highest), FIRST_RADIUS * size, WIDEST * size)


def _typical(*arrays: Array) -> float:
    sizes = np.abs(np.concatenate([array[:: 1 + len(array) // SAMPLE] for array in arrays]))
    sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
    return float(sizes[len(sizes) // 2]) if len(sizes) else 1.0
