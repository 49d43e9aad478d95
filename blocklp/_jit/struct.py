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
from numba import config

from blocklp._jit.span import DTYPES, check_array
from blocklp._jit.spoilage import Perishable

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


class _Owner(Perishable):
    """Keeps a root struct's memory alive, with every Python object that it points to."""

    releaser: Any  # from `release_with`, since a kernel cannot be made before there are structs

    def __init__(self, words: int) -> None:
        self.release = self.releaser.entry()
        self.words = (ctypes.c_int64 * (words + 1))()
        self.address = ctypes.addressof(self.words)
        self.words[0] = self.address + 8 * words
        self.held: dict[int, Any] = {}  # by the address of the field that Python assigned
        self.borrowed: dict[int, Any] = {}  # by id: arguments of kernels that returned a struct

    def linked(self) -> list[Perishable]:
        found: list[Perishable] = []
        waiting = _parts(self)
        while waiting:
            item = waiting.pop()
            if isinstance(item, _Owner):
                found.append(item)
            elif not isinstance(item, (np.ndarray, _Window)):  # plain numbers lead nowhere
                waiting += _parts(item)
        return found

    def __del__(self) -> None:
        if hasattr(self, "words") and self.words[-1]:
            self.release(self.words[-1])


def release_with(kernel: Any) -> None:
    """Name the kernel that frees an owner's list of allocations."""
    _Owner.releaser = kernel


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
    others = [item for item in window.keep if getattr(item, "_owner", item) is not owner]
    return _Window(others, 0, 0, array.dtype)  # still a window, since no struct is reached by it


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
                self._owner.held[at], self._owner.sound_after = value, None
            _word_at(at).value = value._address
        else:
            addresses = np.array([item._address for item in value], np.int64)
            _point(self._owner, at, addresses, (addresses, list(value)))
            self._owner.sound_after = None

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
