"""The folders that hold compiled kernels. Each has a subfolder for each kind of processor."""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path

import numba

from blocklp._jit.internals import user_cache_dir

_PACKAGE = Path(__file__).parents[1]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _default_folders() -> list[Path]:
    """This copy's own folder, which goes along into an image, and one that all copies share."""
    shared = Path(user_cache_dir("blocklp", appauthor=False))
    if any(_PACKAGE.parent.glob("blocklp-*-info")):
        # Not inside the package: an uninstall would leave that folder, and it could be imported.
        return [_PACKAGE.parent / "__pycache__" / "blocklp", shared]
    own = _PACKAGE / "__pycache__" / "kernels"
    is_checkout = (_PACKAGE.parent / "pyproject.toml").exists()
    # A copy that is bundled with an application keeps to itself if it can.
    return [own, shared] if is_checkout or not _is_writable(own) else [own]


@cache
def cache_folders() -> list[Path]:
    """In the order of reading. All that are writable are written to."""
    if not numba.config.CACHE_DIR:
        return _default_folders()
    chosen = Path(numba.config.CACHE_DIR, "blocklp").absolute()
    return [chosen] if _is_writable(chosen) else [chosen, *_default_folders()]
