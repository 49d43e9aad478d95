"""Puts compiled kernels into the wheel. It runs only when asked to: see docs/kernels.md."""

from __future__ import annotations

import os
import platform
import re
import subprocess
import sys
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

TARGET = "from blocklp._jit.prebuilt import BASELINE, FOLDER; print(BASELINE, FOLDER)"


class KernelsHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._cache = TemporaryDirectory()
        if version == "editable":
            return
        baseline, folder = self._python("-c", TARGET).split()
        settings = {"NUMBA_CPU_NAME": baseline, "NUMBA_CPU_FEATURES": ""}
        self._python("-m", "blocklp", "warmup", NUMBA_CACHE_DIR=self._cache.name, **settings)
        for path in sorted(Path(self._cache.name).rglob("*.nbo")):
            build_data["force_include"][str(path)] = f"blocklp/{folder}/{path.name}"
        # Any Python can use the wheel, since one that the kernels don't fit compiles its own.
        build_data.update(pure_python=False, tag=f"py3-none-{_platform_tag()}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._cache.cleanup()

    def _python(self, *arguments: str, **settings: str) -> str:
        """Runs on the source tree, without the builder's own settings for Numba and Python."""
        ignored = "NUMBA_", "PYTHONOPTIMIZE", "PYTHONSAFEPATH"
        kept = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=self.root, env=kept | settings, text=True)


def _platform_tag() -> str:
    if sys.platform == "darwin":  # Python's own tag may name two architectures
        return f"macosx_11_0_{platform.machine()}"
    tag = re.sub(r"\W", "_", sysconfig.get_platform())
    # Kernels are linked only when they are loaded, so they need no particular version of glibc.
    return tag.replace("linux", "manylinux_2_17") if platform.libc_ver()[0] == "glibc" else tag
