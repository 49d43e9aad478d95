"""Zeroed memory for kernels. It lives until the struct that Python made, and its views, go.

Nothing is freed earlier, so keep scratch arrays in a struct and grow them geometrically.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any, TypeVar

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import from_dtype, types

from blocklp._jit.internals import cgutils
from blocklp._jit.intrinsics import lowered
from blocklp._jit.kernel import Kernel
from blocklp._jit.span import WORD, Chars, Flags, Floats, Ints, Longs, SpanType, make_span
from blocklp._jit.struct import Struct, release_with, word_count

AnyStruct = TypeVar("AnyStruct", bound=Struct)
_POINTER = WORD.as_pointer()
_HEADER_WORDS = 2  # the link to the owner's previous allocation, padded for alignment
_MOST_ITEMS = 1 << 56  # more, or a negative count, could wrap round to a small size

# Kernels allocate through this pointer, so that a test can make any one allocation fail.
calloc = ctypes.cast(ctypes.pythonapi.PyMem_RawCalloc, ctypes.c_void_p)
llvm.add_symbol("blocklp_calloc", ctypes.addressof(calloc))


def _allocate(context: Any, builder: Any, owner: Any, count: Any, item_size: int) -> Any:
    size = builder.add(builder.mul(count, WORD(item_size)), WORD(8 * _HEADER_WORDS))
    size = builder.select(builder.icmp_unsigned("<", count, WORD(_MOST_ITEMS)), size, WORD(-1))
    module, symbol = builder.module, "blocklp_calloc"
    kind = ir.FunctionType(_POINTER, [WORD, WORD]).as_pointer()
    pointer = module.globals.get(symbol) or ir.GlobalVariable(module, kind, symbol)
    block = builder.call(builder.load(pointer), [size, WORD(1)])
    with builder.if_then(cgutils.is_null(builder, block), likely=False):
        context.call_conv.return_user_exc(builder, MemoryError, ("out of memory",))
    # Atomic, because threads may grow different parts of one owner.
    head = builder.inttoptr(builder.load(owner), _POINTER)
    builder.store(builder.atomic_rmw("xchg", head, builder.ptrtoint(block, WORD), "seq_cst"), block)
    return builder.gep(block, [WORD(_HEADER_WORDS)])


def _emit_span(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    span, count = signature.return_type, args[-1]
    item_size = context.get_abi_sizeof(context.get_data_type(span.stored))
    data = _allocate(context, builder, args[0], count, item_size)
    return make_span(context, builder, span, data, count)


def _emit_struct(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    struct = _allocate(context, builder, args[0], WORD(word_count(signature.return_type.cls)), 8)
    builder.store(builder.load(args[0]), struct)
    return struct


def _allocator(dtype: Any) -> Callable[[Struct, int], Any]:
    span = SpanType(from_dtype(np.dtype(dtype)))

    @lowered(lambda owner, count: span(owner, types.int64), _emit_span)
    def allocate(owner: Struct, count: int) -> Any:
        return np.zeros(count, dtype)

    return allocate


floats: Callable[[Struct, int], Floats] = _allocator(np.float64)
ints: Callable[[Struct, int], Ints] = _allocator(np.int32)
longs: Callable[[Struct, int], Longs] = _allocator(np.int64)
flags: Callable[[Struct, int], Flags] = _allocator(np.int8)
chars: Callable[[Struct, int], Chars] = _allocator(np.uint8)


@lowered(lambda owner, cls: cls.instance_type, _emit_struct)
def new(owner: Struct, cls: type[AnyStruct]) -> AnyStruct:
    """A zeroed struct."""
    return cls()


@lowered(lambda owner, cls, count: SpanType(cls.instance_type)(owner, cls, types.int64), _emit_span)
def structs(owner: Struct, cls: type[AnyStruct], count: int) -> list[AnyStruct]:
    """A list of structs, each to be assigned before it is read."""
    return [None] * count  # type: ignore[list-item]


def _emit_free(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    block = builder.inttoptr(args[0], _POINTER)
    previous = builder.load(block)
    kind = ir.FunctionType(ir.VoidType(), [_POINTER])
    builder.call(cgutils.get_or_insert_function(builder.module, kind, "PyMem_RawFree"), [block])
    return previous


@lowered(lambda block: types.int64, _emit_free)
def _free(block: int) -> int:
    """Free one allocation and return the one before it. With the JIT off there are none."""
    return 0


def _release(block: int) -> None:
    while block:
        block = _free(block)


release_with(Kernel(_release, inlined=False))
