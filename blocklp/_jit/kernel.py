"""The `kernel` and `inline` decorators: numba.njit with our options, linking and cache.

Numba would copy a callee into each caller and optimise it there again, so compile time would grow
with the depth of the call chain. A kernel is instead compiled once, on its first call, and other
kernels reach it through a slot that holds its address. A solve so compiles only what it runs.
"""

from __future__ import annotations

import ctypes
import functools
import typing
from collections.abc import Callable
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from blocklp._jit import build, cache, headroom, native
from blocklp._jit.clock import work_clock
from blocklp._jit.internals import cgutils, global_compiler_lock, lower, templates
from blocklp._jit.interrupts import ctrl_c_deferred, run_sheltered
from blocklp._jit.intrinsics import Function
from blocklp._jit.span import WORD
from blocklp._jit.struct_type import numba_type

_BY_SLOT: dict[int, Kernel] = {}
_listeners: list[Callable[[], None]] = []


class Kernel:
    """A function whose one signature is its annotations."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inlined = function, inlined
        self.name = f"{function.__module__}.{function.__qualname__}"
        self._entry = 0
        self._call = function if inlined else None
        self._slot = ctypes.c_int64(0)
        _BY_SLOT[ctypes.addressof(self._slot)] = self
        llvm.add_symbol(f"slot.{self.name}", ctypes.addressof(self._slot))

    def __repr__(self) -> str:
        return f"<kernel {self.name}>"

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def __call__(self, *args: Any) -> Any:
        return (self._call or self.entry())(*args)

    @functools.cached_property
    def hints(self) -> dict[str, Any]:
        return typing.get_type_hints(self.function)

    @functools.cached_property
    def signature(self) -> Any:
        *arguments, result = map(numba_type, self.hints.values())
        return result(*arguments)

    def entry(self) -> Callable[..., Any]:
        """What Python calls, compiled if need be."""
        if self._call is None:
            self.compile()
            self._call = native.caller(self._entry, self.name, self.hints)
        return self._call

    def compile(self) -> None:
        """Load the kernel from the cache, or else build it."""
        if self._entry:
            return
        with work_clock().stopped():
            # Numba's lock, since we share its state with the user's own Numba functions.
            with ctrl_c_deferred(), global_compiler_lock:
                headroom.require(headroom.TO_LOAD)
                if not self._entry and (code := cache.read(self)):
                    self._load(code)
            if not self._entry:
                headroom.require(headroom.TO_COMPILE)  # a new thread can die for want of it
                run_sheltered(self._build)

    def _build(self) -> None:
        with global_compiler_lock:
            if not self._entry:
                for listener in _listeners:
                    listener()
                code = build.object_code(self.function, self.signature, self._symbol)
                cache.write(self, code)
                self._load(code)

    def _load(self, code: bytes) -> None:
        self._slot.value, self._entry = native.load(code, self._symbol)

    @property
    def _symbol(self) -> str:
        return f"{self.name}.{cache.fingerprint(self)}"

    @functools.cached_property
    def _lowered(self) -> Any:
        return lower(self.function, self.signature, inlined=True)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        emit = self._emit_inlined_call if self.inlined else self._emit_call
        lower_builtin(self, *self.signature.args)(lambda *args: emit(*args))
        members = {"key": self, "cases": [self.signature], "unsafe_casting": False}
        return types.Function(type(self.name, (templates.ConcreteTemplate,), members))

    def _emit_inlined_call(self, context: Any, builder: Any, signature: Any, args: Any) -> Any:
        context.add_linking_libs([self._lowered.library])
        return context.call_internal(builder, self._lowered.fndesc, signature, args)

    def _emit_call(self, context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, convention, symbol = builder.module, context.call_conv, f"slot.{self.name}"
        slot = module.globals.get(symbol) or ir.GlobalVariable(module, WORD, symbol)
        with builder.if_then(cgutils.is_scalar_zero(builder, builder.load(slot)), likely=False):
            link_type = ir.FunctionType(WORD, [slot.type])
            link = cgutils.get_or_insert_function(module, link_type, "blocklp_link")
            with builder.if_then(cgutils.is_scalar_zero(builder, builder.call(link, [slot]))):
                convention.return_exc(builder)
        kind = convention.get_function_type(signature.return_type, signature.args)
        callee = builder.inttoptr(builder.load(slot), kind.as_pointer())
        status, result = convention.call_function(
            builder, callee, signature.return_type, signature.args, args
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


def _link(slot: int) -> None:
    _BY_SLOT[slot].compile()


llvm.add_symbol("blocklp_linker", id(_link))


def kernel(function: Function) -> Function:
    """Compile on first call, from Python or from a kernel. Runs without the GIL."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, False))


def inline(function: Function) -> Function:
    """Copy a small helper into each kernel that calls it."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, True))


def all_kernels() -> list[Kernel]:
    """Those imported so far."""
    kernels = [] if numba.config.DISABLE_JIT else list(_BY_SLOT.values())
    return [each for each in kernels if not each.inlined]


def unbuilt_kernels() -> list[str]:
    """The names of those that are not on disk."""
    with ctrl_c_deferred(), global_compiler_lock:
        return [each.name for each in all_kernels() if not cache.read(each)]


def compile_all() -> None:
    """Compile, or load from the cache, every kernel imported so far."""
    for each in all_kernels():
        each.compile()


def on_compile(listener: Callable[[], None]) -> None:
    """Call `listener` before each compile that the cache could not spare."""
    _listeners.append(listener)
