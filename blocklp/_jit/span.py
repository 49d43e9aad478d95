"""Spans: what a one-dimensional array is inside a kernel, a pointer and a length.

Numba's own arrays carry reference counts and negative-index checks, which cost more than the
arithmetic in sparse loops and make kernels slow to compile. A span offers `a[i]`, `a[i:j]`,
`len(a)`, `a.fill(x)` and iteration. Integers of any width are read as int64.
"""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from blocklp._jit.internals import RefType, cgutils, iternext_impl, templates

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Flags = NDArray[np.int8]
Chars = NDArray[np.uint8]

DTYPES: dict[Any, np.dtype[Any]] = {
    Floats: np.dtype(np.float64),
    Ints: np.dtype(np.int32),
    Longs: np.dtype(np.int64),
    Flags: np.dtype(np.int8),
    Chars: np.dtype(np.uint8),
}
WORD = ir.IntType(64)


class SpanType(types.IterableType):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"Span[{stored}]")

    @property
    def iterator_type(self) -> Any:
        return SpanIteratorType(self)


class SpanIteratorType(types.SimpleIteratorType):
    def __init__(self, span: SpanType) -> None:
        self.span = span
        super().__init__(f"iter({span})", span.item)


@register_model(SpanType)
class SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: SpanType) -> None:
        members = [("data", types.CPointer(span.stored)), ("size", types.int64)]
        super().__init__(manager, span, members)


@register_model(SpanIteratorType)
class SpanIteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: SpanIteratorType) -> None:
        members = [("span", iterator.span), ("index", types.EphemeralPointer(types.int64))]
        super().__init__(manager, iterator, members)


def make_span(context: Any, builder: Any, span: SpanType, data: Any, size: Any) -> Any:
    layout = context.get_value_type(span)
    value = builder.insert_value(layout(ir.Undefined), builder.bitcast(data, layout.elements[0]), 0)
    return builder.insert_value(value, size, 1)


def tag_access(builder: Any, instruction: Any, kind: str) -> Any:
    """Tell LLVM that accesses of different kinds never overlap, so it can hoist loads."""
    add = builder.module.add_metadata
    node = add([kind, add(["blocklp"]), WORD(0)])
    instruction.set_metadata("tbaa", add([node, node, WORD(0)]))
    return instruction


def _address(context: Any, builder: Any, value: Any, index: Any) -> Any:
    if config.BOUNDSCHECK:
        with builder.if_then(builder.icmp_unsigned(">=", index, builder.extract_value(value, 1))):
            message = f"index out of bounds in {context.fndesc.qualname}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    return builder.gep(builder.extract_value(value, 0), [index], inbounds=True)


def _load(context: Any, builder: Any, span: SpanType, value: Any, index: Any) -> Any:
    item = tag_access(builder, builder.load(_address(context, builder, value, index)), span.name)
    return context.cast(builder, item, span.stored, span.item)


def _store(context: Any, builder: Any, span: SpanType, value: Any, index: Any, item: Any) -> None:
    item = context.cast(builder, item, span.item, span.stored)
    tag_access(builder, builder.store(item, _address(context, builder, value, index)), span.name)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        span, index = args
        if isinstance(span, SpanType) and isinstance(index, types.Integer):
            return span.item(span, types.int64)
        if isinstance(span, SpanType) and isinstance(index, types.SliceType) and not index.has_step:
            return span(span, types.slice2_type)
        return None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, args: Any, _: Any) -> Any:
        span, index, item = args
        if isinstance(span, SpanType) and isinstance(index, types.Integer):
            if not (isinstance(item, types.Float) and span.item == types.int64):
                return types.none(span, types.int64, span.item)
        return None


@templates.infer_getattr
class _Methods(templates.AttributeTemplate):
    key = SpanType

    @templates.bound_function("span.fill")
    def resolve_fill(self, span: SpanType, args: Any, keywords: Any) -> Any:
        return types.none(span.item)


@type_callable(len)
def _type_len(context: Any) -> Any:
    return lambda span: types.int64 if isinstance(span, SpanType) else None


@lower_builtin(len, SpanType)
def _len(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], 1)


@lower_builtin(operator.getitem, SpanType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _load(context, builder, signature.args[0], *args)


@lower_builtin(operator.setitem, SpanType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    _store(context, builder, signature.args[0], *args)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, SpanType, types.SliceType)
def _get_slice(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    cut = context.make_helper(builder, signature.args[1], args[1])
    size = builder.extract_value(args[0], 1)
    stop = builder.select(builder.icmp_signed("<", cut.stop, size), cut.stop, size)
    data = builder.gep(builder.extract_value(args[0], 0), [cut.start])
    length = builder.sub(stop, cut.start)
    length = builder.select(builder.icmp_signed("<", length, WORD(0)), WORD(0), length)
    return make_span(context, builder, signature.args[0], data, length)


@lower_builtin("span.fill", SpanType, types.Any)
def _fill(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    with cgutils.for_range(builder, builder.extract_value(args[0], 1)) as loop:
        _store(context, builder, signature.args[0], args[0], loop.index, args[1])
    return context.get_dummy_value()


@lower_builtin("getiter", SpanType)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.span = args[0]
    iterator.index = cgutils.alloca_once_value(builder, WORD(0))
    return iterator._getvalue()


@lower_builtin("iternext", SpanIteratorType)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], args[0])
    index = builder.load(iterator.index)
    more = builder.icmp_signed("<", index, builder.extract_value(iterator.span, 1))
    result.set_valid(more)
    with builder.if_then(more):
        result.yield_(_load(context, builder, signature.args[0].span, iterator.span, index))
        builder.store(cgutils.increment_index(builder, index), iterator.index)


def check_array(array: Any, dtype: np.dtype[Any], place: str) -> None:
    """A span is raw memory, so any other array would be misread."""
    if not (
        isinstance(array, np.ndarray)
        and array.dtype == dtype
        and array.ndim == 1
        and array.flags.c_contiguous
    ):
        found = getattr(array, "dtype", type(array).__name__)
        raise TypeError(f"{place} needs a flat, contiguous {dtype} array, not {found}")
