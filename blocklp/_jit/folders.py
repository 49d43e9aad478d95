"""The folders that hold compiled kernels. Each has a subfolder for each kind of processor."""

from __future__ import annotations

import os
import sys
import tempfile
from functools import cache
from pathlib import Path

import numba

_PACKAGE = Path(__file__).parents[1]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _shared_folders() -> list[Path]:
    """The user's folder, if there is one. A relative path would lead into the working folder."""
    if sys.platform == "win32":
        places = [Path(os.environ.get("LOCALAPPDATA", ""), "blocklp", "Cache")]
    elif sys.platform == "darwin":
        places = [Path(os.path.expanduser("~/Library/Caches/blocklp"))]
    else:
        bases = os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")
        places = [Path(base, "blocklp") for base in bases]
    return [place for place in places if place.is_absolute()][:1]


def _default_folders() -> list[Path]:
    """This copy's own folder, which goes along into an image, and one that all copies share."""
    shared = _shared_folders()
    if any(_PACKAGE.parent.glob("blocklp-*-info")):
        # Not inside the package: an uninstall would leave that folder, and it could be imported.
        return [_PACKAGE.parent / "__pycache__" / "blocklp", *shared]
    own = _PACKAGE / "__pycache__" / "kernels"
    is_checkout = (_PACKAGE.parent / "pyproject.toml").exists()
    # A copy that is bundled with an application keeps to itself if it can.
    return [own, *shared] if is_checkout or not _is_writable(own) else [own]


@cache
def cache_folders() -> list[Path]:
    """In the order of reading. All that are writable are written to."""
    setting = os.path.expanduser(numba.config.CACHE_DIR)  # a Dockerfile leaves "~" as it is
    if not setting.strip() or setting.startswith("~"):
        return _default_folders()
    chosen = Path(setting, "blocklp").absolute()
    return [chosen] if _is_writable(chosen) else [chosen, *_default_folders()]


def can_save() -> bool:
    return any(map(_is_writable, cache_folders()))
