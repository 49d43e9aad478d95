"""`blocklp warmup`. Numba compiles one function at a time, so each core gets a process."""

from __future__ import annotations

import os
import pkgutil
import subprocess
import sys
import time
from argparse import Namespace
from collections import deque
from contextlib import suppress
from importlib import import_module

import blocklp
from blocklp._cli.display import Display
from blocklp._cli.streams import SUCCESS
from blocklp._errors import InputError
from blocklp._jit import compile_all, thread_pool
from blocklp._jit.folders import can_save
from blocklp._jit.kernel import all_kernels, unbuilt_kernels
from blocklp._machine import memory_limit, usable_cores

# These have no kernels, and some need libraries that may be missing.
_SKIPPED = ("blocklp.interfaces", "blocklp._cli", "blocklp._linprog", "blocklp.__main__")
_WORKER = "import sys; sys.path[:] = sys.argv[1:]; from blocklp._cli.warmup import serve; serve()"
WORKER_BYTES = 600e6
FEWEST_KERNELS = 10  # for each worker; it takes about as long to start as these do to compile


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    began = time.perf_counter()
    display.working("compiling")
    import_kernels()
    if names := unbuilt_kernels():
        if not can_save():
            raise InputError("no cache folder is writable; set NUMBA_CACHE_DIR to one that is")
        display.announce_compile()
    count = int(min(usable_cores(), len(names) / FEWEST_KERNELS, memory_limit() / WORKER_BYTES - 1))
    # A frozen application's executable is not a Python that takes arguments.
    if count > 1 and sys.executable and not getattr(sys, "frozen", False):
        compile_in_workers(names, count)
    compile_all()  # also what a worker failed at, so that its error shows here
    return SUCCESS, f"Everything is compiled; that took {time.perf_counter() - began:.0f} s."


def import_kernels() -> None:
    for module in pkgutil.walk_packages(blocklp.__path__, "blocklp."):
        if not module.name.startswith(_SKIPPED):
            import_module(module.name)


def compile_in_workers(names: list[str], count: int) -> None:
    waiting = deque(names)
    with thread_pool(count) as pool:
        try:
            for feeder in [pool.submit(_feed_worker, waiting) for _ in range(count)]:
                feeder.result()
        finally:
            waiting.clear()


def _feed_worker(waiting: deque[str]) -> None:
    """Start a worker, and name a kernel whenever it has finished the last."""
    command, pipe = [sys.executable, "-c", _WORKER, *sys.path], subprocess.PIPE
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # its idle threads take memory
    with (
        suppress(OSError, IndexError),
        subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
        ) as worker,
    ):
        assert worker.stdin and worker.stdout
        while worker.stdout.readline():
            worker.stdin.write(f"{waiting.popleft()}\n".encode())
            worker.stdin.flush()


def serve() -> None:
    """A worker's life. It ends with its input, and so also when the command is killed."""
    import_kernels()
    kernels = {each.name: each for each in all_kernels()}
    while True:
        print(flush=True)
        if not (name := sys.stdin.readline().strip()):
            return
        kernels[name].compile()
