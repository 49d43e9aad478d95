"""Sums of products in twice the usual precision, for terms so large that rounding hides errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocklp._jit import Floats, inline, kernel
from blocklp._sparse import Matrix, as_matrix

_SPLITTER = 2.0**27 + 1


def exact_product(compressed: Any, dense: Floats) -> tuple[Floats, Floats]:
    """A CSC or CSR array times `dense`, as rounded sums and what those leave out."""
    sums, rests = np.zeros((2, compressed.shape[0]))
    dense = np.ascontiguousarray(dense, np.float64)
    _add_products(as_matrix(compressed), compressed.format == "csc", dense, sums, rests)
    return sums, rests


def exact_dot(one: Floats, other: Floats) -> float:
    count = len(one)
    line = Matrix(line_count=1, start=np.array([0, count], np.int32))
    line.index, line.value = np.arange(count, dtype=np.int32), np.ascontiguousarray(one)
    total, rest = np.zeros((2, 1))
    _add_products(line, False, np.ascontiguousarray(other, np.float64), total, rest)
    return float(total[0] + rest[0])


@inline
def _halves(value: float) -> tuple[float, float]:
    spread = _SPLITTER * value
    high = spread - (spread - value)
    return high, value - high


@kernel
def _add_products(
    lines: Matrix, are_columns: bool, dense: Floats, sums: Floats, rests: Floats
) -> None:
    """Dekker's product and Knuth's sum each give their own rounding error exactly."""
    for line in range(lines.line_count):
        for at in range(lines.start[line], lines.start[line + 1]):
            i, j = (lines.index[at], line) if are_columns else (line, lines.index[at])
            a, b, before = lines.value[at], dense[j], sums[i]
            if b != 0.0:
                (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
                lost = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
                sums[i] = total = before + product
                taken = total - before
                rests[i] = rests[i] + lost + ((before - (total - taken)) + (product - taken))
