"""Numba's disk cache, keyed on everything that goes into a kernel's machine code.

Numba's own key is the date of the kernel's file, which misses a changed constant, struct or inlined
helper in another file. Here the key is part of the file name, so an upgrade never reads old code,
and two processes that compile at once write equal files.
"""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache

from blocklp._jit.struct import StructClass, fields, nested_classes


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def _toolchain() -> str:
    sources = [path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))]
    return _digest(repr((numba.__version__, sources)))


@cache
def _layout(cls: StructClass) -> str:
    seen, waiting = {}, [cls]
    while waiting:
        current = waiting.pop()
        if current not in seen:
            seen[current] = fields(current)
            waiting += [c for hint, _ in seen[current].values() for c in nested_classes(hint)]
    return _digest(repr(seen))


def _interface(kernel: Any) -> str:
    layouts = [_layout(cls) for hint in kernel.hints.values() for cls in nested_classes(hint)]
    return repr((kernel.name, kernel.hints, layouts))


def _describe(value: Any, names: tuple[str, ...]) -> str:
    if hasattr(value, "inlined"):
        return fingerprint(value) if value.inlined else _interface(value)
    if isinstance(value, StructClass):
        return _layout(value)
    if isinstance(value, ModuleType) and value.__name__.startswith("blocklp"):
        members = [vars(value)[name] for name in names if name in vars(value)]
        return repr([_describe(member, ()) for member in members])
    if isinstance(value, int | float | str | bytes | tuple):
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


class _KernelCache(FunctionCache):
    def __init__(self, kernel: Any, announce: Callable[[], None]) -> None:
        super().__init__(kernel.function)
        self._announce = announce
        version = self._impl.filename_base.rpartition(".")[2]
        checks = "checked" if numba.config.BOUNDSCHECK else "fast"
        self._family = f"{kernel.name}.{version}.{checks}."
        self._stem = self._family + fingerprint(kernel)
        self._cache_file = IndexDataCacheFile(self._cache_path, self._stem, source_stamp=0)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged file costs one compile, and is then replaced
            compiled = None
            self._remove(lambda name: True)
        if compiled is None:
            self._announce()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk should not fail the solve
            super().save_overload(signature, compiled)
        self._remove(lambda name: not name.startswith(self._stem))

    def _remove(self, chosen: Callable[[str], bool]) -> None:
        with contextlib.suppress(OSError):
            for path in Path(self._cache_path).glob(f"{self._family}*.nb[ic]"):
                if chosen(path.name):
                    path.unlink()


def open_cache(kernel: Any, announce: Callable[[], None]) -> Any:
    """The kernel's cache, or none where no folder is writable. `announce` reports a miss."""
    try:
        return _KernelCache(kernel, announce)
    except RuntimeError:
        announce()
        return NullCache()
