"""The disk cache of object files.

The key is part of the file name, so an upgrade never reads old code, and two processes that compile
at once write equivalent files. No failure here may fail a solve: the kernel is just compiled again.
"""

from __future__ import annotations

import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from blocklp._jit import prebuilt
from blocklp._jit.fingerprint import fingerprint, processor_key
from blocklp._jit.folders import cache_folders

_CHECKSUM_BYTES = 32
_LABEL_LENGTH = 40  # enough to recognise a kernel; Windows allows a path 260 characters in all
_DAY = 24 * 3600
_KEPT_DAYS = 30  # after its last use; another version that shares the folder may want a file again


def _label(kernel: Any) -> str:
    """The end of the kernel's name, in letters that any file system takes."""
    name = kernel.name.removeprefix("blocklp.")[-_LABEL_LENGTH:].lstrip(".")
    return "".join(letter if letter.isalnum() or letter == "." else "_" for letter in name)


def _paths(kernel: Any) -> list[Path]:
    name = f"{_label(kernel)}.{fingerprint(kernel)}.nbo"
    return [folder / processor_key() / name for folder in cache_folders()]


def _checked(content: bytes) -> bytes | None:
    code = content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == content[:_CHECKSUM_BYTES] else None


def read(kernel: Any) -> bytes | None:
    """The kernel's object file from the first folder that has it, or else from the wheel.

    The folders before that one get a copy.
    """
    paths = _paths(kernel)
    for at, path in enumerate(paths):
        with suppress(OSError):
            if code := _checked(content := path.read_bytes()):
                with suppress(OSError):
                    if _idle_days(path) > 1:
                        os.utime(path)
                _save(paths[:at], content)
                return code
    return _checked(prebuilt.read(paths[0].name))


def write(kernel: Any, code: bytes) -> None:
    _save(_paths(kernel), hashlib.sha256(code).digest() + code)


def _save(paths: list[Path], content: bytes) -> None:
    for path in paths:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            _replace(path, content)
            _remove_idle_versions(path)


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_name(f"{os.urandom(8).hex()}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _idle_days(path: Path) -> float:
    return (time.time() - path.stat().st_mtime) / _DAY


def _remove_idle_versions(path: Path) -> None:
    """Only this processor's: another kind of node may come back to its own after any time."""
    prefix = path.name.rsplit(".", 2)[0] + "."
    for name in os.listdir(path.parent):
        with suppress(OSError):
            if name.startswith(prefix) and _idle_days(path.with_name(name)) > _KEPT_DAYS:
                path.with_name(name).unlink()
