"""Start-up of the command line, each time in a new process."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EXAMPLE = str(Path(__file__).resolve().parents[1] / "examples" / "company.mps")
SOLVE = "-m", "blocklp", "solve", EXAMPLE, "--quiet"
STRUCTURE = "--structure", str(Path(EXAMPLE).with_suffix(".blocks.json"))


def _python(*arguments: str, **environment: str) -> None:
    command = [sys.executable, *arguments]
    subprocess.run(command, env=os.environ | environment, check=True, stdout=subprocess.DEVNULL)


class Warm:
    timeout = 600

    def setup_cache(self) -> None:
        _python(*SOLVE)
        _python(*SOLVE, *STRUCTURE)

    def time_version(self) -> None:
        _python("-m", "blocklp", "--version")

    def time_small_solve(self) -> None:
        _python(*SOLVE)

    def time_small_solve_with_structure(self) -> None:
        _python(*SOLVE, *STRUCTURE)

    def time_bare_numba(self) -> None:
        """The floor for any program that runs a Numba function."""
        _python("-c", "import numba, scipy.sparse; numba.njit(lambda: 0)()")


class Compile:
    unit = "seconds"
    timeout = 600

    def track_first_solve(self) -> float:
        with tempfile.TemporaryDirectory() as empty_cache:
            began = time.perf_counter()
            _python(*SOLVE, NUMBA_CACHE_DIR=empty_cache)
            return time.perf_counter() - began
