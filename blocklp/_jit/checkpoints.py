"""Points in long work that cannot pause, at which Ctrl-C and the thread's listener are heard.

A listener ends the work by raising. That unwinds the kernels and spoils their structs, as any
failure does. Checkpoints are placed by counted work, so short work meets none.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types

from blocklp._jit.interrupts import heed_ctrl_c
from blocklp._jit.intrinsics import lowered
from blocklp._jit.kernel import inline

SPACING = 1 << 24  # units of work between two checkpoints: some tens of milliseconds
LONG_PASS = 500_000  # entries; a pass over fewer is too short to need one

_SYMBOL = "blocklp_listen"
_thread = threading.local()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """The calling thread's checkpoints call `listener`."""
    outer, _thread.listener = getattr(_thread, "listener", None), listener
    try:
        yield
    finally:
        _thread.listener = outer


def _emit_listen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    module, python = builder.module, context.get_python_api(builder)
    function = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, ir.IntType(8), _SYMBOL)
    gil = python.gil_ensure()
    result = python.call_function_objargs(builder.bitcast(function, python.pyobj), [])
    python.decref(result)
    python.gil_release(gil)
    with builder.if_then(builder.icmp_unsigned("==", result, result.type(None)), likely=False):
        context.call_conv.return_exc(builder)
    return context.get_dummy_value()


@lowered(lambda: types.none(), _emit_listen)
def listen() -> None:
    """A checkpoint, here and now."""
    heed_ctrl_c()
    if (listener := getattr(_thread, "listener", None)) is not None:
        listener()


llvm.add_symbol(_SYMBOL, id(listen))


@inline
def checkpoint(before: int, after: int) -> None:
    """For a loop in which one turn has taken a count of work from `before` to `after`."""
    if before // SPACING != after // SPACING:
        listen()


@inline
def checkpoint_after_pass(entries: int) -> None:
    """Between passes over a whole matrix, graph or vector."""
    if entries >= LONG_PASS:
        listen()
