"""What a struct is inside a kernel: a pointer to the words that struct.py lays out."""

from __future__ import annotations

import typing
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.extending import lower_cast, models, register_model, typeof_impl

from blocklp._jit.internals import (
    Conversion,
    lower_getattr_generic,
    lower_setattr_generic,
    templates,
)
from blocklp._jit.span import DTYPES, WORD, SpanType, make_span, tag_access
from blocklp._jit.struct import Struct, StructClass, fields

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}


def numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hint in DTYPES:
        return SpanType(from_dtype(DTYPES[hint]))
    if isinstance(hint, StructClass):
        return StructType(hint)
    if typing.get_origin(hint) is list:
        return SpanType(numba_type(hint.__args__[0]))
    if typing.get_origin(hint) is tuple:
        return types.Tuple([numba_type(item) for item in hint.__args__])
    raise TypeError(f"a kernel cannot take {hint}")


class StructType(types.Type):
    def __init__(self, cls: StructClass) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        """Any struct can stand where an owner of memory is asked for."""
        return Conversion.safe if other == StructType(Struct) else None


@lower_cast(StructType, StructType)
def _as_owner(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return value


@register_model(StructType)
class StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: StructType) -> None:
        super().__init__(manager, struct, WORD.as_pointer())


@typeof_impl.register(StructClass)
def _type_of_class(cls: StructClass, context: Any) -> Any:
    return types.TypeRef(StructType(cls))


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        layout = fields(struct.cls)
        return numba_type(layout[name][0]) if name in layout else None


def _word(builder: Any, struct: Any, offset: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(struct, [WORD(offset)], inbounds=True), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get_field(context: Any, builder: Any, struct: StructType, value: Any, name: str) -> Any:
    hint, offset = fields(struct.cls)[name]
    kind, tag = numba_type(hint), f"{struct}.{offset}"

    def load(at: int, llvm_type: Any) -> Any:
        return tag_access(builder, builder.load(_word(builder, value, at, llvm_type)), tag)

    if isinstance(kind, SpanType):
        data = load(offset, ir.IntType(8).as_pointer())
        return make_span(context, builder, kind, data, load(offset + 1, WORD))
    return context.data_model_manager[kind].from_data(
        builder, load(offset, context.get_data_type(kind))
    )


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    struct, given = signature.args
    hint, offset = fields(struct.cls)[name]
    kind = numba_type(hint)
    value = context.cast(builder, args[1], given, kind)
    if isinstance(kind, SpanType):
        words = [builder.extract_value(value, 0), builder.extract_value(value, 1)]
    else:
        words = [context.data_model_manager[kind].as_data(builder, value)]
    for at, word in enumerate(words, offset):
        store = builder.store(word, _word(builder, args[0], at, word.type))
        tag_access(builder, store, f"{struct}.{offset}")
