"""SciPy's BLAS, called from kernels.

A routine's address differs from process to process, so it is never part of a kernel's code: it
travels in a `Blas` struct. Matrices are stored by columns, and passed as the span that starts at
their first entry, with the distance between their columns.
"""

from __future__ import annotations

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from blocklp._jit.headroom import TO_IMPORT_BLAS, require
from blocklp._jit.internals import cgutils
from blocklp._jit.intrinsics import lowered
from blocklp._jit.span import SpanType
from blocklp._jit.struct import Struct

# As a Fortran integer, each is also its letter followed by zeros, in either byte order.
PLAIN, TRANSPOSED = ord("N") * 0x01000001, ord("T") * 0x01000001

# Routines only read their integers. Where the low half comes first, a 64-bit one thus also serves
# a BLAS that takes 32 bits.
_INTEGER = "int64" if sys.byteorder == "little" else "int32"


class Blas(Struct):
    dgemm: int
    dgemv: int


def load_blas() -> Blas:
    """A new struct each time, since a failed kernel would spoil a shared one for good."""
    return Blas(**_addresses())


@cache
def _addresses() -> dict[str, int]:
    require(TO_IMPORT_BLAS)
    from scipy import show_config
    from scipy.linalg import cython_blas

    build = show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    if _INTEGER == "int32" and build.get("cython blas ilp64"):
        raise ImportError(
            "blocklp cannot use a BLAS with 64-bit integers on a big-endian machine. "
            'Install a SciPy that is built without ILP64, or pass method="dual".'
        )
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    name = name_of(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))
    capsules = {routine: cython_blas.__pyx_capi__[routine] for routine in ("dgemm", "dgemv")}
    return {routine: pointer(each, name(each)) for routine, each in capsules.items()}


def _type_call(address: Any, arguments: Any) -> Any:
    return types.none(types.int64, types.Tuple([types.unliteral(each) for each in arguments]))


def _emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pointers = []
    for kind, value in zip(signature.args[1], cgutils.unpack_tuple(builder, args[1]), strict=True):
        if isinstance(kind, SpanType):
            pointers.append(builder.extract_value(value, 0))
        else:
            if isinstance(kind, types.Integer):
                value = context.cast(builder, value, kind, getattr(types, _INTEGER))
            pointers.append(cgutils.alloca_once_value(builder, value))
    routine = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
    builder.call(builder.inttoptr(args[0], routine.as_pointer()), pointers)
    return context.get_dummy_value()


@lowered(_type_call, _emit_call)
def call_fortran(address: int, arguments: tuple[Any, ...]) -> None:
    """Call a routine that takes integers, floats and arrays, all by reference."""
    arrays = [
        each
        if isinstance(each, np.ndarray)
        else np.array([each], np.float64 if isinstance(each, float) else _INTEGER)
        for each in arguments
    ]
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)
    routine(*[array.ctypes.data for array in arrays])
