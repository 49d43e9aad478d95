"""Eight floats that a kernel works on at once, with the processor's vector instructions.

LLVM splits them over as many registers as the processor needs. Sums run in a fixed order, so the
results do not depend on that. With the JIT off, lanes are a NumPy array.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import lower_builtin, models, register_model, type_callable

from blocklp._jit.internals import cgutils, processor
from blocklp._jit.intrinsics import lowered
from blocklp._jit.span import WORD, Floats, tag_access

Lanes = Floats
_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), 8), ir.IntType(32)
_MASK = ir.VectorType(ir.IntType(1), 8)
_ZEROS = _VECTOR([0.0] * 8)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType("Lanes")


def aligned(size: int) -> Floats:
    """Uninitialised, and beginning on a cache line, so that no whole lanes straddle two."""
    memory = np.empty(size + 7)
    skipped = -memory.ctypes.data % 64 // 8
    return memory[skipped : skipped + size]


def _operation(result: Any, emit: Callable[..., Any]) -> Callable[[Any], Any]:
    """`emit(context, builder, *arguments)` gets integers as words."""

    def typer(a: Any = None, b: Any = None, c: Any = None, d: Any = None) -> Any:
        given = [each for each in (a, b, c, d) if each is not None]
        return result(*(types.int64 if isinstance(x, types.Integer) else x for x in given))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = emit(context, builder, *args)
        return context.get_dummy_value() if result is types.none else value

    return lowered(typer, lower)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _place(context: Any, builder: Any, span: Any, at: Any, count: Any) -> Any:
    if config.BOUNDSCHECK:
        is_past = builder.icmp_signed(">", builder.add(at, count), builder.extract_value(span, 1))
        with builder.if_then(builder.or_(is_past, builder.icmp_signed("<", at, WORD(0)))):
            message = f"index out of bounds in {context.fndesc.qualname}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    return builder.gep(builder.extract_value(span, 0), [at])


def _load(context: Any, builder: Any, span: Any, at: Any) -> Any:
    place = builder.bitcast(_place(context, builder, span, at, WORD(8)), _VECTOR.as_pointer())
    return tag_access(builder, builder.load(place, align=8), "Span[float64]")


def _store(context: Any, builder: Any, span: Any, at: Any, lanes: Any) -> None:
    place = builder.bitcast(_place(context, builder, span, at, WORD(8)), _VECTOR.as_pointer())
    tag_access(builder, builder.store(lanes, place, align=8), "Span[float64]")


def _shuffled(builder: Any, lanes: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(_INDEX, 8)(order))


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, 8)(ir.Undefined)
    return _shuffled(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * 8)


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.VectorType(WORD, 8)([*range(8)]), _repeated(builder, count))


def _load_first(context: Any, builder: Any, span: Any, at: Any, count: Any) -> Any:
    result = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(builder.icmp_signed(">=", count, WORD(8)), likely=True) as (whole, part):
        with whole:
            builder.store(_load(context, builder, span, at), result)
        with part:
            masked = _place(context, builder, span, at, count), _INDEX(8), _first(builder, count)
            builder.store(
                _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, *masked, _ZEROS), result
            )
    return builder.load(result)


def _store_first(context: Any, builder: Any, span: Any, at: Any, count: Any, lanes: Any) -> None:
    with builder.if_else(builder.icmp_signed(">=", count, WORD(8)), likely=True) as (whole, part):
        with whole:
            _store(context, builder, span, at, lanes)
        with part:
            masked = _place(context, builder, span, at, count), _INDEX(8), _first(builder, count)
            _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), lanes, *masked)


def _expand(context: Any, builder: Any, span: Any, at: Any, bits: Any) -> Any:
    count = builder.ctpop(bits)
    mask = builder.bitcast(builder.trunc(bits, ir.IntType(8)), _MASK)
    place = _place(context, builder, span, at, count)
    return _call(builder, "llvm.masked.expandload.v8f64", _VECTOR, place, mask, _ZEROS)


def _fused(builder: Any, one: Any, other: Any, added: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v8f64", _VECTOR, one, other, added)


def _lesser(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", other, one), other, one)


def _greater(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", other, one), other, one)


def _folded(builder: Any, lanes: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    for half in (4, 2, 1):
        lanes = combine(builder, lanes, _shuffled(builder, lanes, [k ^ half for k in range(8)]))
    return builder.extract_element(lanes, _INDEX(0))


def _is_wide() -> bool:
    return "+avx512f" in processor()[2].split(",")


@_operation(types.boolean, lambda context, builder: ir.IntType(1)(_is_wide()))
def has_wide_registers() -> bool:
    """Whether one register holds all eight lanes. It is a constant to the compiler."""
    return False


@_operation(_LANES, _load)
def load(span: Floats, at: int) -> Lanes:
    return span[at : at + 8].copy()


@_operation(types.none, _store)
def store(span: Floats, at: int, lanes: Lanes) -> None:
    span[at : at + 8] = lanes


def _prefetch(context: Any, builder: Any, span: Any, at: Any) -> None:
    place = builder.gep(builder.extract_value(span, 0), [at])
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INDEX(0), _INDEX(3), _INDEX(1))


@_operation(types.none, _prefetch)
def prefetch(span: Floats, at: int) -> None:
    """Ask for a place to be brought into the cache. It may lie outside the span."""


@_operation(_LANES, _load_first)
def load_first(span: Floats, at: int, count: int) -> Lanes:
    """Up to `count` values, and then zeros."""
    return np.append(span[at : at + min(count, 8)], np.zeros(8))[:8]


@_operation(types.none, _store_first)
def store_first(span: Floats, at: int, count: int, lanes: Lanes) -> None:
    span[at : at + min(count, 8)] = lanes[:count]


@_operation(_LANES, _expand)
def expand(span: Floats, at: int, bits: int) -> Lanes:
    """Consecutive values in the lanes whose bits are set. Quick only with wide registers."""
    lanes = np.zeros(8)
    lanes[bits >> np.arange(8) & 1 == 1] = span[at : at + int(bits).bit_count()]
    return lanes


@_operation(_LANES, lambda context, builder, value: _repeated(builder, value))
def repeat(value: float) -> Lanes:
    return np.full(8, value)


@_operation(_LANES, lambda c, builder, lanes, n: builder.select(_first(builder, n), _ZEROS, lanes))
def without_first(lanes: Lanes, count: int) -> Lanes:
    return np.where(np.arange(8) < count, 0.0, lanes)


@_operation(types.float64, lambda c, builder, lanes, k: builder.extract_element(lanes, k))
def lane(lanes: Lanes, k: int) -> float:
    return lanes[k]


@_operation(_LANES, lambda context, builder, *lanes: _fused(builder, *lanes))
def multiply_add(one: Lanes, other: Lanes, added: Lanes) -> Lanes:
    return one * other + added


@_operation(_LANES, lambda c, builder, lanes: _call(builder, "llvm.fabs.v8f64", _VECTOR, lanes))
def sizes(lanes: Lanes) -> Lanes:
    return np.abs(lanes)


@_operation(_LANES, lambda context, builder, *lanes: _lesser(builder, *lanes))
def lesser(one: Lanes, other: Lanes) -> Lanes:
    """Where `other` is NaN, `one`."""
    return np.where(other < one, other, one)


@_operation(_LANES, lambda context, builder, *lanes: _greater(builder, *lanes))
def greater(one: Lanes, other: Lanes) -> Lanes:
    """Where `other` is NaN, `one`."""
    return np.where(other > one, other, one)


@_operation(types.float64, lambda c, builder, lanes: _folded(builder, lanes, ir.IRBuilder.fadd))
def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@_operation(types.float64, lambda context, builder, lanes: _folded(builder, lanes, _greater))
def largest(lanes: Lanes) -> float:
    return float(lanes.max())


def _any_negative(context: Any, builder: Any, lanes: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", lanes, _ZEROS), ir.IntType(8))
    return builder.icmp_unsigned("!=", bits, ir.IntType(8)(0))


@_operation(types.boolean, _any_negative)
def any_negative(lanes: Lanes) -> bool:
    return bool((lanes < 0.0).any())


def _define(function: Callable[..., Any], instruction: str) -> None:
    def typer(one: Any, other: Any) -> Any:
        return _LANES if one == other == _LANES else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args)

    type_callable(function)(lambda context: typer)
    lower_builtin(function, _LanesType, _LanesType)(emit)


for _name, _instruction in ("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv"):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _emit_products(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Keeps as many sums at once as half of the registers hold."""
    outs, lefts = (cgutils.unpack_tuple(builder, each) for each in args[:2])
    right, depth = args[2:]
    blocks = [*zip(outs, lefts, strict=True)]
    groups, columns = ([blocks], 8) if _is_wide() else ([[each] for each in blocks], 4)
    for group, first in ((each, at) for each in groups for at in range(0, 8, columns)):
        taken = range(first, first + columns)
        sums = [[cgutils.alloca_once_value(builder, _ZEROS) for _ in taken] for _ in group]
        with cgutils.for_range(builder, depth) as loop:
            at = builder.mul(loop.index, WORD(8))
            rows = [_load(context, builder, left, at) for _, left in group]
            for k, column in enumerate(taken):
                place = _place(context, builder, right, builder.add(at, WORD(column)), WORD(1))
                factor = _repeated(builder, builder.load(place))
                for row, own in zip(rows, sums, strict=True):
                    builder.store(_fused(builder, row, factor, builder.load(own[k])), own[k])
        for (out, _), own in zip(group, sums, strict=True):
            for column, sum_ in zip(taken, own, strict=True):
                at = WORD(8 * column)
                left = builder.fsub(_load(context, builder, out, at), builder.load(sum_))
                _store(context, builder, out, at, left)
    return context.get_dummy_value()


@lowered(lambda outs, lefts, right, n: types.none(outs, lefts, right, types.int64), _emit_products)
def subtract_products(
    outs: tuple[Floats, ...], lefts: tuple[Floats, ...], right: Floats, depth: int
) -> None:
    """out -= left rightᵀ for each pair. All have eight rows and are stored by columns."""
    for out, left in zip(outs, lefts, strict=True):
        out[:64] -= (right[: 8 * depth].reshape(-1, 8).T @ left[: 8 * depth].reshape(-1, 8)).ravel()
