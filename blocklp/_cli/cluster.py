"""The connection that `--executor` asks for."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from blocklp._errors import InputError

CONNECT_SECONDS = 10


def connected(address: str | None) -> AbstractContextManager[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        return nullcontext()
    if ":" not in address:  # given none, Dask would start a cluster of its own
        raise InputError(f"--executor must look like tcp://HOST:8786, not {address!r}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--executor needs Dask: install blocklp with its dask extra") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--executor: no Dask scheduler at {address}: {error}") from None
