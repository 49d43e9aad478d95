"""Sums of products in twice the usual precision, for terms so large that rounding hides errors."""

from __future__ import annotations

from typing import Any

import numpy as np

from blocklp._jit import Floats, inline, kernel
from blocklp._sparse import Matrix, as_matrix

_SPLITTER = 2.0**27 + 1


def exact_product(compressed: Any, dense: Floats) -> tuple[Floats, Floats]:
    """Each line of a CSC or CSR array times `dense`, as a rounded sum and what that leaves out."""
    lines = as_matrix(compressed)
    sums, rests = np.zeros((2, lines.line_count))
    _add_products(lines, np.ascontiguousarray(dense, np.float64), sums, rests)
    return sums, rests


def exact_dot(one: Floats, other: Floats) -> float:
    count = len(one)
    line = Matrix(line_count=1, start=np.array([0, count], np.int32))
    line.index, line.value = np.arange(count, dtype=np.int32), np.ascontiguousarray(one)
    total, rest = np.zeros((2, 1))
    _add_products(line, np.ascontiguousarray(other, np.float64), total, rest)
    return float(total[0] + rest[0])


@inline
def _halves(value: float) -> tuple[float, float]:
    spread = _SPLITTER * value
    high = spread - (spread - value)
    return high, value - high


@kernel
def _add_products(lines: Matrix, dense: Floats, sums: Floats, rests: Floats) -> None:
    """Dekker's product and Knuth's sum each give their own rounding error exactly."""
    for line in range(lines.line_count):
        total = rest = 0.0
        for at in range(lines.start[line], lines.start[line + 1]):
            a, b = lines.value[at], dense[lines.index[at]]
            (a_high, a_low), (b_high, b_low), product = _halves(a), _halves(b), a * b
            rest += a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
            before = total
            total += product
            taken = total - before
            rest += (before - (total - taken)) + (product - taken)
        sums[line], rests[line] = total, rest
