"""Rules for coefficients and bounds that MPS and LP files share."""

from __future__ import annotations

import numpy as np

from blocklp._formats.source import Source
from blocklp._formats.words import Mask, Words, repeats
from blocklp._jit import Floats, Ints

SEVERAL_OBJECTIVES = "several objectives are not supported; combine them into one"


def set_bounds(bounds: Floats, names: Words, columns: Ints, values: Floats, side: str) -> Mask:
    """Apply one side's bounds in the file's order, and return which columns got one."""
    impossible = np.inf if side == "lower" else -np.inf
    names.refuse(values == impossible, f"the {side} bound of {{}} cannot be {impossible}")
    last = ~repeats(columns[::-1])[::-1]
    bounds[columns[last]] = values[last]
    names.note(bounds[columns] != values, f"a later line replaces this {side} bound of {{}}")
    given = np.zeros(len(bounds), np.bool_)
    given[columns] = True
    return given


def note_relaxed(source: Source, count: int) -> None:
    if count:
        columns = "1 integer column is" if count == 1 else f"{count} integer columns are"
        source.notes.append(f"{source.name}: {columns} relaxed to continuous")
