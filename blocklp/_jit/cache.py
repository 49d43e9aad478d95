"""The disk cache of object files, keyed on everything that goes into a kernel's machine code.

Numba's own key is the kernel's file, which misses a changed constant, struct or inlined helper in
another file. Here the key is part of the file name, so an upgrade never reads old code, and two
processes that compile at once write equivalent files. The folders are the ones Numba would choose.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching  # the locators, which have no public name
from numba.core.registry import cpu_target  # knows the processor that code is made for

from blocklp._jit.struct import StructClass, fields, nested_classes

_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
_CHECKSUM_BYTES = 32
_KEPT_SECONDS = 7 * 24 * 3600  # another version that shares the folder may be using its files


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _toolchain() -> str:
    sources = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    versions = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    processor = cpu_target.target_context.codegen().magic_tuple()
    return _digest(repr((versions, settings, processor, sources)))


@cache
def _own_layout(cls: StructClass) -> tuple[str, list[StructClass]]:
    nested = [inner for hint, _ in fields(cls).values() for inner in nested_classes(hint)]
    return _digest(repr((cls, fields(cls)))), nested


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
    return repr((kernel.name, kernel.hints, layouts))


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
    return getattr(value, "__name__", "")


def _ingredients(code: CodeType, scope: dict[str, Any]) -> Iterator[str]:
    yield code.co_code.hex()
    for constant in code.co_consts:
        is_code = isinstance(constant, CodeType)
        yield from _ingredients(constant, scope) if is_code else [repr(constant)]
    for name in code.co_names:
        yield name + _describe(scope.get(name), code.co_names)


@cache
def fingerprint(kernel: Any) -> str:
    body = _ingredients(kernel.function.__code__, kernel.function.__globals__)
    return _digest(repr([_toolchain(), _interface(kernel), *body]))


def _locators(kernel: Any) -> Iterator[Any]:
    place = kernel.function, kernel.function.__code__.co_filename
    if numba.config.CACHE_DIR:
        yield caching.UserProvidedCacheLocator(*place)
    if os.path.exists(place[1]):
        yield caching.InTreeCacheLocator(*place)
    yield caching.UserWideCacheLocator(*place)


def _path(locator: Any, kernel: Any) -> Path:
    return Path(locator.get_cache_path(), f"{kernel.name}.{fingerprint(kernel)}.nbo")


def read(kernel: Any) -> bytes | None:
    """The kernel's object file, from the first writable folder or a read-only one before it."""
    for locator in _locators(kernel):
        with contextlib.suppress(OSError):
            content = _path(locator, kernel).read_bytes()
            code = content[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == content[:_CHECKSUM_BYTES]:
                return code
        with contextlib.suppress(OSError):
            locator.ensure_cache_path()
            break
    return None


def write(kernel: Any, code: bytes) -> None:
    """Save the object file if any folder will take it. A full disk should not fail a solve."""
    for locator in _locators(kernel):
        with contextlib.suppress(OSError):
            path = _path(locator, kernel)
            path.parent.mkdir(parents=True, exist_ok=True)
            _replace(path, hashlib.sha256(code).digest() + code)
            for other in path.parent.glob(f"{kernel.name}.*.nbo"):
                with contextlib.suppress(OSError):
                    if other.stat().st_mtime < time.time() - _KEPT_SECONDS:
                        other.unlink()
            return


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(4).hex()}.nbo")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
