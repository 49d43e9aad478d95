"""The one place that talks to Numba. docs/kernels.md explains how to write a kernel."""

from blocklp._jit.checkpoints import checkpoint, checkpoint_after_pass, listen, listening
from blocklp._jit.clock import compile_seconds, work_clock
from blocklp._jit.headroom import thread_pool
from blocklp._jit.intrinsics import highest_bit, lowest_bit
from blocklp._jit.kernel import compile_all, inline, kernel, on_compile
from blocklp._jit.memory import chars, flags, floats, ints, longs, new, structs
from blocklp._jit.span import Chars, Flags, Floats, Ints, Longs
from blocklp._jit.struct import Struct

__all__ = [
    "Chars",
    "Flags",
    "Floats",
    "Ints",
    "Longs",
    "Struct",
    "chars",
    "checkpoint",
    "checkpoint_after_pass",
    "compile_all",
    "compile_seconds",
    "flags",
    "floats",
    "highest_bit",
    "inline",
    "ints",
    "kernel",
    "listen",
    "listening",
    "longs",
    "lowest_bit",
    "new",
    "on_compile",
    "structs",
    "thread_pool",
    "work_clock",
]
