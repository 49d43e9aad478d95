"""`blocklp warmup`."""

from __future__ import annotations

import pkgutil
import time
from argparse import Namespace
from importlib import import_module

import blocklp
from blocklp._cli.display import Display
from blocklp._cli.streams import SUCCESS
from blocklp._jit import compile_all

# These have no kernels, and some need libraries that may be missing.
_SKIPPED = ("blocklp.interfaces", "blocklp._cli", "blocklp._linprog", "blocklp.__main__")


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    began = time.perf_counter()
    display.working("compiling")
    for module in pkgutil.walk_packages(blocklp.__path__, "blocklp."):
        if not module.name.startswith(_SKIPPED):
            import_module(module.name)
    compile_all()
    return SUCCESS, f"Everything is compiled; that took {time.perf_counter() - began:.0f} s."
