"""Structs: mutable records that Python and kernels share, passed as a single pointer.

Layout, in 8-byte words: word 0 points at the head of the owner's list of allocations; then each
field in order, a span taking two words and anything else one. A struct made in Python owns all
that kernels allocate through it, and frees it when the last Python view of it goes.
"""

from __future__ import annotations

import ctypes
import typing
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, from_dtype, types
from numba.core.imputils import lower_cast, lower_getattr_generic, lower_setattr_generic
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import models, register_model, typeof_impl

from blocklp._jit.span import DTYPES, WORD, SpanType, check_array, make_span, tag_access

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.none}
_C_SCALARS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}
_word_at = ctypes.c_int64.from_address


class StructClass(type):
    """Lets a kernel name a struct class, as in `new(owner, Vector)`."""


class Struct(metaclass=StructClass):
    """Fields are annotations: int, float, bool, an array alias, a Struct, or a list of Structs.

    Scalars start at zero and arrays empty.
    """

    _address: int
    _owner: _Owner

    def __init__(self, **values: Any) -> None:
        if config.DISABLE_JIT:
            for name, (hint, _) in fields(type(self)).items():
                empty = np.empty(0, DTYPES[hint]) if hint in DTYPES else None
                setattr(self, name, hint() if hint in _C_SCALARS else empty)
        else:
            self._owner = _Owner(word_count(type(self)))
            self._address = self._owner.address
        for name, value in values.items():
            if name not in fields(type(self)):
                raise TypeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)

    def __reduce__(self) -> Any:
        raise TypeError(f"{type(self).__name__} holds raw addresses and cannot be pickled")


class _Owner:
    """Keeps a root struct's memory alive, with every Python object that it points to."""

    def __init__(self, words: int) -> None:
        from blocklp._jit.memory import release

        self.release = release.entry()
        self.words = (ctypes.c_int64 * (words + 1))()
        self.address = ctypes.addressof(self.words)
        self.words[0] = self.address + 8 * words
        self.held: dict[int, Any] = {}  # by the address of the field that Python assigned
        self.borrowed: dict[int, Any] = {}  # by id: arguments of kernels that returned a struct

    def __del__(self) -> None:
        if hasattr(self, "words") and self.words[-1]:
            self.release(self.words[-1])


class _Window:
    """Shows kernel memory to NumPy, and keeps its owner alive meanwhile."""

    def __init__(self, keep: Any, data: int, size: int, dtype: np.dtype[Any]) -> None:
        self.keep = keep
        self.__array_interface__ = {
            "data": (data or id(self), False),  # NumPy refuses a null address
            "shape": (size,),
            "typestr": dtype.str,
            "version": 3,
        }


def _array_at(owner: _Owner, at: int, dtype: np.dtype[Any]) -> Any:
    keep = owner, owner.held.get(at)
    return np.asarray(_Window(keep, _word_at(at).value, _word_at(at + 8).value, dtype))


def _view(cls: Any, address: int, owner: _Owner) -> Any:
    if not address:
        return None
    fields(cls)
    view = object.__new__(cls)
    view._address, view._owner = address, owner
    return view


def _point(owner: _Owner, at: int, array: Any, keep: Any) -> None:
    owner.held[at] = keep
    _word_at(at).value, _word_at(at + 8).value = array.ctypes.data, len(array)


def _foreign(array: Any, owner: _Owner) -> Any:
    """What `owner` must hold for `array`. Holding a view of itself, it would never be freed."""
    window = array
    while isinstance(window, np.ndarray):
        window = window.base
    if not isinstance(window, _Window):
        return array
    return [item for item in window.keep if getattr(item, "_owner", item) is not owner]


def _accessor(name: str, hint: Any, offset: int) -> property:
    def get(self: Struct) -> Any:
        at = self._address + offset
        if hint in _C_SCALARS:
            return _C_SCALARS[hint].from_address(at).value
        if hint in DTYPES:
            return _array_at(self._owner, at, DTYPES[hint])
        if isinstance(hint, StructClass):
            held, address = self._owner.held.get(at), _word_at(at).value
            return held if held and held._address == address else _view(hint, address, self._owner)
        addresses = _array_at(self._owner, at, np.dtype(np.int64)).tolist()
        return [_view(hint.__args__[0], address, self._owner) for address in addresses]

    def put(self: Struct, value: Any) -> None:
        at = self._address + offset
        if hint in _C_SCALARS:
            _C_SCALARS[hint].from_address(at).value = hint(value)
        elif hint in DTYPES:
            check_array(value, DTYPES[hint], name)
            _point(self._owner, at, value, _foreign(value, self._owner))
        elif isinstance(hint, StructClass):
            if value._owner is not self._owner:
                self._owner.held[at] = value
            _word_at(at).value = value._address
        else:
            addresses = np.array([item._address for item in value], np.int64)
            _point(self._owner, at, addresses, (addresses, list(value)))

    return property(get, put)


@cache
def fields(cls: StructClass) -> dict[str, tuple[Any, int]]:
    """Each field's annotation and word offset. Also installs the Python accessors."""
    layout, offset = {}, 1
    for name, hint in typing.get_type_hints(cls).items():
        if not name.startswith("_"):
            layout[name] = hint, offset
            if not config.DISABLE_JIT:
                setattr(cls, name, _accessor(name, hint, 8 * offset))
            offset += 1 if hint in _C_SCALARS or isinstance(hint, StructClass) else 2
    return layout


def nested_classes(hint: Any) -> list[StructClass]:
    if isinstance(hint, StructClass):
        return [hint]
    return [hint.__args__[0]] if typing.get_origin(hint) is list else []


@cache
def word_count(cls: StructClass) -> int:
    return 2 + max((offset for _, offset in fields(cls).values()), default=0)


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


def adopt(words: tuple[Any, ...], hint: Any, args: tuple[Any, ...]) -> Any:
    """A Python view of the struct or span that a kernel returned, owned by its first argument."""
    if not isinstance(hint, StructClass):
        return np.asarray(_Window(args, words[0], words[1], DTYPES[hint]))
    owner = args[0]._owner
    for value in args[1:]:  # the struct may point into any of them
        if isinstance(value, (Struct, np.ndarray)):
            owner.borrowed.update((id(memory), memory) for memory in _memory_of(value, owner))
    view = _view(hint, words[0], owner)
    if view is not None:
        view._arguments = args  # covers those that hold the owner, and so cannot be held by it
    return view


def _memory_of(value: Any, owner: _Owner) -> list[Any]:
    """What keeps `value` valid, short of anything that holds `owner` and would close a cycle."""
    found, waiting = [], [value]
    while waiting:
        item = waiting.pop()
        if not isinstance(item, (_Owner, np.ndarray)):
            waiting += _parts(item)
        elif item is not owner and id(item) not in owner.borrowed:
            if not _holds(item, owner):
                found.append(item)
            elif isinstance(item, np.ndarray):
                waiting.append(item.base)
    return found


def _holds(start: Any, owner: _Owner) -> bool:
    seen, waiting = set(), [start]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen:
            seen.add(id(item))
            waiting += _parts(item)
    return id(owner) in seen


def _parts(item: Any) -> list[Any]:
    if isinstance(item, _Owner):
        return [*item.held.values(), *item.borrowed.values()]
    if isinstance(item, Struct):
        return [item._owner, vars(item).get("_arguments")]
    if isinstance(item, np.ndarray):
        return [item.base]
    if isinstance(item, _Window):
        return [item.keep]
    return list(item) if isinstance(item, (tuple, list)) else []
