"""Solving with L D Lᵀ, in place, on a vector of slots whose local copies begin at zero.

Each part but the top goes `forward`; then comes `through_top`; then those parts go `backward`.
A panel's diagonal holds the reciprocals of its pivots.
"""

from __future__ import annotations

from blocklp._cholesky.numeric import Numbers
from blocklp._cholesky.parts import add_copies, refresh_copies
from blocklp._jit import Floats, kernel
from blocklp._jit.blas import PLAIN, TRANSPOSED, call_fortran

BLAS_ENTRIES = 1024  # a smaller panel is quicker without the call


@kernel
def through_top(numbers: Numbers, x: Floats) -> None:
    parts = numbers.parts
    add_copies(parts, x)
    forward(numbers, parts.count - 1, x)
    backward(numbers, parts.count - 1, x)
    refresh_copies(parts, x)


@kernel
def forward(numbers: Numbers, part: int, x: Floats) -> None:
    panels, parts, values, rows = numbers.panels, numbers.parts, numbers.values, numbers.parts.rows
    begin, end = parts.first_panel[part], parts.first_panel[part + 1]
    scratch = numbers.scratch[parts.first_slot[part] :]
    ahead = parts.first_slot[part] - parts.first_column[part]
    at = panels.value_start[begin]
    for panel in range(begin, end):
        height, head = panels.height[panel], panels.row_start[panel]
        first, width = panels.first[panel] + ahead, panels.first[panel + 1] - panels.first[panel]
        if width > 2 and width * height >= BLAS_ENTRIES:
            _forward_wide(numbers, panel, x, x[first : first + width], scratch)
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
def backward(numbers: Numbers, part: int, x: Floats) -> None:
    panels, parts, values, rows = numbers.panels, numbers.parts, numbers.values, numbers.parts.rows
    begin, end = parts.first_panel[part], parts.first_panel[part + 1]
    scratch = numbers.scratch[parts.first_slot[part] :]
    ahead = parts.first_slot[part] - parts.first_column[part]
    at = panels.value_start[end]
    for panel in range(end - 1, begin - 1, -1):
        height, head = panels.height[panel], panels.row_start[panel]
        first, width = panels.first[panel] + ahead, panels.first[panel + 1] - panels.first[panel]
        if width > 2 and width * height >= BLAS_ENTRIES:
            _backward_wide(numbers, panel, x, x[first : first + width], scratch)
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
def _forward_wide(numbers: Numbers, panel: int, x: Floats, own: Floats, scratch: Floats) -> None:
    panels = numbers.panels
    height = panels.height[panel]
    block, width = numbers.values[panels.value_start[panel] :], len(own)
    for j in range(width):
        known = own[j]
        for i in range(j + 1, width):
            own[i] -= known * block[j * height + i]
    below, rows = height - width, numbers.parts.rows[panels.row_start[panel] + width :]
    call_fortran(
        numbers.blas.dgemv,
        (PLAIN, below, width, 1.0, block[width:], height, own, 1, 0.0, scratch, 1),
    )
    for i in range(below):
        x[rows[i]] -= scratch[i]
    for j in range(width):
        own[j] *= block[j * (height + 1)]


@kernel
def _backward_wide(numbers: Numbers, panel: int, x: Floats, own: Floats, scratch: Floats) -> None:
    panels = numbers.panels
    height = panels.height[panel]
    block, width = numbers.values[panels.value_start[panel] :], len(own)
    below, rows = height - width, numbers.parts.rows[panels.row_start[panel] + width :]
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
