"""The choice of path for a solve that has no basis yet."""

from __future__ import annotations

from blocklp._control import Control
from blocklp._presolve.arranged import Arranged
from blocklp._simplex.crash import crash
from blocklp._simplex.state import PRIMAL, Simplex


def cold_start(arranged: Arranged, simplex: Simplex, control: Control) -> None:
    """Leave a starting basis in `simplex.status`."""
    import os

    if os.environ.get("CRASH", "1") == "1":
        crash(simplex, simplex.method != PRIMAL)
