"""A small package of kernels, run in new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import blocklp

PARTS = """
from blocklp._jit import Struct, inline, kernel

STEP = 1

class Pair(Struct):
    first: int
    second: int

@inline
def doubled(value: int) -> int:
    return 2 * value

@kernel
def offset() -> int:
    return 100
"""
SUMS = """
from blocklp._jit import kernel
from parts import STEP, Pair, doubled, offset

@kernel
def total(pair: Pair) -> int:
    return doubled(pair.first) + STEP + offset()
"""
START = """
from blocklp._jit import on_compile
from parts import Pair
from sums import total

compiles = []
on_compile(lambda: compiles.append(1))
pair = Pair(first=5, second=7)
"""
REPORT = "print(total(pair), len(compiles))"
PACKAGE = Path(blocklp.__file__).parent
KERNELS = 3  # total, offset, and the one that frees a struct


class Install:
    def __init__(self, root, name="install"):
        self.folder, self.home, self.cache = root / name, root / "home", root / "cache"
        self.folder.mkdir()
        (self.folder / "parts.py").write_text(PARTS)
        (self.folder / "sums.py").write_text(SUMS)
        self.settings = {"NUMBA_CACHE_DIR": str(self.cache)}

    def copy_blocklp(self, marker=None):
        """Use a copy of blocklp, beside the file that marks a checkout or an install."""
        shutil.copytree(PACKAGE, self.folder / "blocklp", ignore=lambda *_: ["__pycache__"])
        if marker:
            (self.folder / marker).touch()
        self.settings = {}
        return self

    def start(self, script=REPORT):
        environment = {key: value for key, value in os.environ.items() if "NUMBA" not in key}
        environment |= {"HOME": str(self.home), "XDG_CACHE_HOME": str(self.home)} | self.settings
        environment["PYTHONPATH"] = self.settings.get("PYTHONPATH", str(PACKAGE.parent))
        return subprocess.Popen(
            [sys.executable, "-B", "-c", START + script],
            cwd=self.folder,
            env=environment,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    def run(self, script=REPORT):
        return finish(self.start(script))

    def edit(self, old, new):
        path = self.folder / "parts.py"
        path.write_text(path.read_text().replace(old, new))


def finish(process):
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, errors) == (0, "")
    return tuple(map(int, output.split()))


def block(folder):
    """Nobody, root included, can make a folder where a file is."""
    folder.touch()
