"""LLVM ends the process when it runs out of memory, so we ask for its room before calling it."""

from __future__ import annotations

import mmap

# Bytes of address space. More refuses work that would have fitted; less risks that abort.
TO_LOAD = 16 << 20
TO_COMPILE = 256 << 20  # the first compile also imports much of Numba and SciPy


def require(size: int) -> None:
    try:
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY).close()  # no page of it is touched
    except OSError:
        raise MemoryError(f"out of memory: preparing a kernel needs {size >> 20} MB") from None
