"""The `kernel` and `inline` decorators: numba.njit with our options, linking and cache.

Numba would copy a callee into each caller and optimise it there again, so compile time would grow
with the depth of the call chain. A kernel is instead compiled once, on its first call, and other
kernels reach it through a slot that holds its address. A solve so compiles only what it runs.
"""

from __future__ import annotations

import ctypes
import functools
import threading
import time
import typing
from collections.abc import Callable
from typing import Any, cast

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing.templates import ConcreteTemplate
from numba.extending import lower_builtin

from blocklp._jit.cache import open_cache
from blocklp._jit.intrinsics import Function
from blocklp._jit.span import DTYPES, WORD, check_array
from blocklp._jit.struct import StructClass, adopt, numba_type

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
_BY_SLOT: dict[int, Kernel] = {}
_thread = threading.local()
_listeners: list[Callable[[], None]] = []
_seconds = 0.0


class _LinkFailure(Exception):
    """Unwinds the kernels when a callee cannot be compiled, or Ctrl-C stops its compile."""


class Kernel:
    """A function whose one signature is its annotations."""

    def __init__(self, function: Callable[..., Any], inlined: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inlined = function, inlined
        self.name = f"{function.__module__}.{function.__qualname__}"
        self._compiled: Any = None
        self._slot = ctypes.c_int64(0)
        _BY_SLOT[ctypes.addressof(self._slot)] = self
        llvm.add_symbol(f"slot.{self.name}", ctypes.addressof(self._slot))

    def __repr__(self) -> str:
        return f"<kernel {self.name}>"

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def __call__(self, *args: Any) -> Any:
        if self.inlined:
            return self.function(*args)
        for place, name, hint in self._checked:
            if hint in DTYPES:
                check_array(args[place], DTYPES[hint], name)
            elif not isinstance(args[place], hint):
                raise TypeError(f"{name} needs a {hint.__name__}")
        try:
            result = self.entry()(*args)
        except _LinkFailure:
            raise _thread.__dict__.pop("failure") from None
        hint = self.hints["return"]
        is_view = isinstance(hint, StructClass) or hint in DTYPES
        return adopt(result, hint, args) if is_view else result

    @functools.cached_property
    def hints(self) -> dict[str, Any]:
        return typing.get_type_hints(self.function)

    @functools.cached_property
    def _checked(self) -> list[tuple[int, str, Any]]:
        return [
            (place, f"{self.name}({name})", hint)
            for place, (name, hint) in enumerate(self.hints.items())
            if name != "return" and hint not in (int, float, bool)
        ]

    @functools.cached_property
    def signature(self) -> Any:
        *arguments, result = map(numba_type, self.hints.values())
        return result(*arguments)

    def entry(self) -> Callable[..., Any]:
        """The compiled function, without argument checks."""
        return (self._compiled or self.compile()).entry_point

    def compile(self) -> Any:
        global _seconds
        with global_compiler_lock:
            if self._compiled is None:
                before, start = _seconds, time.perf_counter()
                self._compiled = self._load_or_build()
                _seconds = before + time.perf_counter() - start
        return self._compiled

    def _load_or_build(self) -> Any:
        if self.inlined:
            dispatcher = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(
                self.function
            )
        else:
            dispatcher = numba.njit(nogil=True, **_OPTIONS)(self.function)
            dispatcher._cache = open_cache(self, _announce)
        dispatcher.compile(self.signature)
        compiled = dispatcher.overloads[self.signature.args]
        self._dispatcher = dispatcher  # dropping it would unload the code
        if not self.inlined:
            self._slot.value = compiled.library.get_pointer_to_function(
                compiled.fndesc.mangled_name
            )
        return compiled

    @functools.cached_property
    def _numba_type_(self) -> Any:
        emit = self._emit_inlined_call if self.inlined else self._emit_call
        lower_builtin(self, *self.signature.args)(lambda *args: emit(*args))
        members = {"key": self, "cases": [self.signature], "unsafe_casting": False}
        return types.Function(type(self.name, (ConcreteTemplate,), members))

    def _emit_inlined_call(self, context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compiled = self.compile()
        context.add_linking_libs([compiled.library])
        return context.call_internal(builder, compiled.fndesc, signature, args)

    def _emit_call(self, context: Any, builder: Any, signature: Any, args: Any) -> Any:
        module, convention, symbol = builder.module, context.call_conv, f"slot.{self.name}"
        slot = module.globals.get(symbol) or ir.GlobalVariable(module, WORD, symbol)
        with builder.if_then(cgutils.is_scalar_zero(builder, builder.load(slot)), likely=False):
            link_type = ir.FunctionType(WORD, [slot.type])
            link = cgutils.get_or_insert_function(module, link_type, "blocklp_link")
            with builder.if_then(cgutils.is_scalar_zero(builder, builder.call(link, [slot]))):
                convention.return_user_exc(builder, _LinkFailure, ())
        kind = convention.get_function_type(signature.return_type, signature.args)
        callee = builder.inttoptr(builder.load(slot), kind.as_pointer())
        status, result = convention.call_function(
            builder, callee, signature.return_type, signature.args, args
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


@ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
def _link(slot: int) -> int:
    try:
        _BY_SLOT[slot].compile()
    except BaseException as failure:  # no exception can cross the compiled frames above us
        _thread.failure = failure
        return 0
    return 1


llvm.add_symbol("blocklp_link", ctypes.cast(_link, ctypes.c_void_p).value)


def kernel(function: Function) -> Function:
    """Compile on first call, from Python or from a kernel. Runs without the GIL."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, False))


def inline(function: Function) -> Function:
    """Copy a small helper into each kernel that calls it."""
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, True))


def compile_all() -> None:
    """Compile, or load from the cache, every kernel imported so far."""
    for item in list(_BY_SLOT.values()):
        if not item.inlined and not numba.config.DISABLE_JIT:
            item.compile()


def compile_seconds() -> float:
    """Time spent so far on compiling and loading kernels, which time limits leave out."""
    return _seconds


def on_compile(listener: Callable[[], None]) -> None:
    """Call `listener` before each compile that the cache could not spare."""
    _listeners.append(listener)


def _announce() -> None:
    for listener in _listeners:
        listener()
