"""A kernel's key: everything that goes into its machine code but the processor, which has a folder.

Numba's own key is the kernel's file, which misses a changed constant, struct or inlined helper in
another file, and differs between two installs of the same code.
"""

from __future__ import annotations

import hashlib
import sys
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from blocklp._jit.internals import processor
from blocklp._jit.span import DTYPES
from blocklp._jit.struct import StructClass, fields, nested_classes

_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
# The modules that shape every kernel's code. An intrinsic elsewhere counts only for its callers.
_GENERATORS = "build internals intrinsics kernel memory span struct struct_type".split()
_ARRAY_NAMES = {repr(hint): f"{np.dtype(dtype)}[]" for hint, dtype in DTYPES.items()}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _source(module: str) -> str:
    """From the module's bytecode, since a bundle may have no source."""
    spec: Any = find_spec(f"{__package__}.{module}")
    return _digest(repr([*_ingredients(spec.loader.get_code(spec.name), {})]))


def _spelled(value: Any) -> str:
    """The same in every process, and with every version of NumPy."""
    text = repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)
    for spelling, name in _ARRAY_NAMES.items():
        text = text.replace(spelling, name)
    return text


@cache
def processor_key() -> str:
    return _digest(repr(processor()))[:8]


@cache
def _toolchain() -> str:
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    return _digest(repr((versions, settings, [*map(_source, _GENERATORS)])))


@cache
def _own_layout(cls: StructClass) -> tuple[str, list[StructClass]]:
    nested = [inner for hint, _ in fields(cls).values() for inner in nested_classes(hint)]
    return _digest(_spelled((cls, fields(cls)))), nested


@cache
def _layout(cls: StructClass) -> str:
    seen, waiting = {}, [cls]
    while waiting:
        current = waiting.pop()
        if current not in seen:
            seen[current], nested = _own_layout(current)
            waiting += nested
    return _digest(repr([*seen.values()]))


@cache
def _interface(kernel: Any) -> str:
    layouts = [_layout(cls) for hint in kernel.hints.values() for cls in nested_classes(hint)]
    return _spelled((kernel.name, kernel.hints, layouts))


def _describe(value: Any, names: tuple[str, ...]) -> str:
    if hasattr(value, "inlined"):
        return fingerprint(value) if value.inlined else _interface(value)
    if isinstance(value, StructClass):
        return _layout(value)
    if isinstance(value, ModuleType):
        members = [vars(value)[name] for name in names if name in vars(value)]
        return repr([_describe(member, ()) for member in members])
    if isinstance(value, np.ndarray):
        return repr((value.dtype, value.tolist()))
    if isinstance(value, int | float | str | bytes | tuple | np.generic):
        return repr(value)
    package, _, module = str(getattr(value, "__module__", "")).rpartition(".")
    return getattr(value, "__name__", "") + (_source(module) if package == __package__ else "")


def _ingredients(code: CodeType, scope: dict[str, Any]) -> Iterator[str]:
    yield code.co_code.hex()
    for constant in code.co_consts:
        is_code = isinstance(constant, CodeType)
        yield from _ingredients(constant, scope) if is_code else [_spelled(constant)]
    for name in code.co_names:
        yield name + _describe(scope.get(name), code.co_names)


@cache
def fingerprint(kernel: Any) -> str:
    body = _ingredients(kernel.function.__code__, kernel.function.__globals__)
    return _digest(repr([_toolchain(), _interface(kernel), *body]))
