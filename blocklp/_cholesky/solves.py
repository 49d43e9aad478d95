"""Solving with L D Lᵀ. A panel's diagonal holds the reciprocals of its pivots."""

from __future__ import annotations

from blocklp._cholesky.numeric import Numbers
from blocklp._jit import Floats, kernel
from blocklp._jit.blas import PLAIN, TRANSPOSED, call_fortran

BLAS_ENTRIES = 1024  # a smaller panel is quicker without the call


@kernel
def solve(numbers: Numbers, x: Floats, scratch: Floats) -> None:
    """Overwrite `x` with the solution."""
    _forward(numbers, x, scratch)
    _backward(numbers, x, scratch)


@kernel
def _forward(numbers: Numbers, x: Floats, scratch: Floats) -> None:
    panels, values, rows = numbers.panels, numbers.values, numbers.panels.rows
    at = 0
    for panel in range(panels.count):
        first, height, head = panels.first[panel], panels.height[panel], panels.row_start[panel]
        width = panels.first[panel + 1] - first
        if width > 2 and width * height >= BLAS_ENTRIES:
            _forward_wide(numbers, panel, x, scratch)
            at += width * height
            continue
        j = 0
        while j + 1 < width:
            one = x[first + j]
            two = x[first + j + 1] - one * values[at + j + 1]
            x[first + j], x[first + j + 1] = one * values[at + j], two * values[at + height + j + 1]
            j += 2
            for i in range(j, height):
                x[rows[head + i]] -= one * values[at + i] + two * values[at + height + i]
            at += 2 * height
        if j < width:
            one = x[first + j]
            x[first + j] = one * values[at + j]
            for i in range(width, height):
                x[rows[head + i]] -= one * values[at + i]
            at += height


@kernel
def _backward(numbers: Numbers, x: Floats, scratch: Floats) -> None:
    panels, values, rows = numbers.panels, numbers.values, numbers.panels.rows
    at = panels.value_start[panels.count]
    for panel in range(panels.count - 1, -1, -1):
        first, height, head = panels.first[panel], panels.height[panel], panels.row_start[panel]
        width = panels.first[panel + 1] - first
        if width > 2 and width * height >= BLAS_ENTRIES:
            _backward_wide(numbers, panel, x, scratch)
            at -= width * height
            continue
        # The newest values come last in each sum, to wait less for them.
        if width & 1:
            width, at = width - 1, at - height
            one = x[first + width]
            for i in range(height - 1, width, -1):
                one -= values[at + i] * x[rows[head + i]]
            x[first + width] = one
        while width:
            width, at = width - 2, at - 2 * height
            one, two = x[first + width], x[first + width + 1]
            for i in range(height - 1, width + 1, -1):
                known = x[rows[head + i]]
                one -= values[at + i] * known
                two -= values[at + height + i] * known
            x[first + width], x[first + width + 1] = one - values[at + width + 1] * two, two


@kernel
def _forward_wide(numbers: Numbers, panel: int, x: Floats, scratch: Floats) -> None:
    panels = numbers.panels
    own, height = x[panels.first[panel] : panels.first[panel + 1]], panels.height[panel]
    block, width = numbers.values[panels.value_start[panel] :], len(own)
    for j in range(width):
        known = own[j]
        for i in range(j + 1, width):
            own[i] -= known * block[j * height + i]
    below, rows = height - width, panels.rows[panels.row_start[panel] + width :]
    call_fortran(
        numbers.blas.dgemv,
        (PLAIN, below, width, 1.0, block[width:], height, own, 1, 0.0, scratch, 1),
    )
    for i in range(below):
        x[rows[i]] -= scratch[i]
    for j in range(width):
        own[j] *= block[j * (height + 1)]


@kernel
def _backward_wide(numbers: Numbers, panel: int, x: Floats, scratch: Floats) -> None:
    panels = numbers.panels
    own, height = x[panels.first[panel] : panels.first[panel + 1]], panels.height[panel]
    block, width = numbers.values[panels.value_start[panel] :], len(own)
    below, rows = height - width, panels.rows[panels.row_start[panel] + width :]
    for i in range(below):
        scratch[i] = x[rows[i]]
    call_fortran(
        numbers.blas.dgemv,
        (TRANSPOSED, below, width, -1.0, block[width:], height, scratch, 1, 1.0, own, 1),
    )
    for j in range(width - 1, -1, -1):
        total = own[j]
        for i in range(width - 1, j, -1):
            total -= block[j * height + i] * own[i]
        own[j] = total
