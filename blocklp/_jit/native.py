"""Loading a kernel's object file, and calling it from Python.

A call passes one buffer: the arguments, an 8-byte word each and two for an array; a word each for
the status and the address of an exception; and room for the result, laid out as a C struct.
"""

from __future__ import annotations

import ctypes
import pickle
import struct
import typing
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from blocklp._jit.internals import SUCCESSES, processor
from blocklp._jit.span import DTYPES, check_array
from blocklp._jit.spoilage import (
    Perishable,
    check_sound,
    close_call,
    close_failed_calls,
    open_calls,
)
from blocklp._jit.struct import StructClass, adopt

_CODES = {int: "q", float: "d", bool: "?"}
# PYFUNCTYPE raises the exception that a failed link left set.
_Entry = ctypes.PYFUNCTYPE(None)
# An array's data pointer follows its object header in NumPy's C API. `array.ctypes` is far slower.
_DATA_OFFSET = object.__basicsize__
_word_at = ctypes.c_int64.from_address

# Kernels call this for a callee that is not loaded yet. A ctypes callback would drop the exception
# of a failed compile or of Ctrl-C; this leaves it set, to be raised once the kernels have unwound.
_LINK = r"""
@blocklp_linker = external global i8
@format = private constant [2 x i8] c"L\00"
declare i32 @PyGILState_Ensure()
declare void @PyGILState_Release(i32)
declare ptr @PyObject_CallFunction(ptr, ptr, ...)
declare void @Py_DecRef(ptr)

define i64 @blocklp_link(i64 %slot) noinline optnone {
  %gil = call i32 @PyGILState_Ensure()
  %result = call ptr (ptr, ptr, ...) @PyObject_CallFunction(
      ptr @blocklp_linker, ptr @format, i64 %slot)
  call void @Py_DecRef(ptr %result)
  call void @PyGILState_Release(i32 %gil)
  %linked = ptrtoint ptr %result to i64
  ret i64 %linked
}
"""


@cache
def _engine() -> Any:
    processor()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_LINK), machine)
    engine.finalize_object()
    # Never unloaded: structs are freed by a kernel, even while Python exits.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine


def load(code: bytes, symbol: str) -> tuple[int, int]:
    """The addresses at which kernels and Python call the kernel."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(symbol), engine.get_function_address(f"{symbol}.entry")


def _exception(address: int) -> BaseException:
    """Numba's record of an exception starts with a pointer to a pickle, and its size."""
    pickled = struct.unpack("Pi", ctypes.string_at(address, struct.calcsize("Pi")))
    kind, arguments, _ = pickle.loads(ctypes.string_at(*pickled))
    return kind(*arguments)


def _codes(hint: Any) -> str:
    if typing.get_origin(hint) is tuple:
        return "".join(map(_codes, hint.__args__))
    return "qq" if hint in DTYPES else _CODES.get(hint, "q")


def caller(address: int, name: str, hints: dict[str, Any]) -> Callable[..., Any]:
    """A function that checks its arguments, and calls the kernel's entry."""
    *given, (_, returns) = hints.items()
    parameters = [(at, hint, f"{name}({key})") for at, (key, hint) in enumerate(given)]
    integers = [at for at, hint, _ in parameters if hint is int]
    structs = [each for each in parameters if isinstance(each[1], StructClass)]
    arrays = [(at, DTYPES[hint], place) for at, hint, place in parameters[::-1] if hint in DTYPES]
    inputs = struct.Struct("".join(_codes(hint) for _, hint in given).replace("?", "?7x"))
    outputs = struct.Struct(f"qq{_codes(returns)}0q")
    new_buffer, entry = ctypes.c_int64 * ((inputs.size + outputs.size) // 8), _Entry(address)
    status_at = inputs.size // 8
    is_view = isinstance(returns, StructClass) or returns in DTYPES
    is_scalar, is_none = returns in _CODES, returns is type(None)

    def call(*args: Any) -> Any:
        if open_calls:
            close_failed_calls()
        words, buffer, owners = [*args], new_buffer(), []
        for at in integers:
            words[at] = int(args[at])
        for at, cls, place in structs:
            if not isinstance(args[at], cls):
                raise TypeError(f"{place} needs a {cls.__name__}")
            owners.append(owner := args[at]._owner)
            if owner.sound_after is not Perishable.latest_failure:
                check_sound(owner)
            words[at] = args[at]._address
        for at, dtype, place in arrays:  # last first, since each takes two words
            check_array(args[at], dtype, place)
            words[at : at + 1] = _word_at(id(args[at]) + _DATA_OFFSET).value, len(args[at])
        try:
            inputs.pack_into(buffer, 0, *words)
        except struct.error as error:
            raise TypeError(f"{name} cannot take these arguments: {error}") from None
        key = id(buffer)
        try:
            open_calls[key] = buffer, status_at, owners
            entry(buffer)
            results = outputs.unpack_from(buffer, inputs.size)
            if results[0] not in SUCCESSES:
                raise _exception(results[1])
            del open_calls[key]
        except BaseException as failure:
            close_call(key, failure)
            raise
        if is_none:
            return None
        if is_view:
            return adopt(results[2:], returns, args)
        return results[2] if is_scalar else results[2:]

    return call
