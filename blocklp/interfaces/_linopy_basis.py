"""linopy's `warmstart_fn` and `basis_fn`."""

from __future__ import annotations

import copy
import os
from typing import Any

from blocklp._control import log
from blocklp._errors import InputError
from blocklp._formats.basis_file import read_basis, write_basis
from blocklp._formats.text import path_text
from blocklp._model import Basis, Model
from blocklp._names import ListedNames


class BasisFiles:
    """MPS basis files to start from and to leave. Either path may be None."""

    def __init__(self, source: Any, target: Any) -> None:
        self._source, self._target = (path_text(p) if p else "" for p in (source, target))
        folder = os.path.dirname(self._target) or os.curdir
        if os.path.isdir(self._target) or not os.path.isdir(folder):  # said before a long solve
            raise InputError(f"basis_fn: {self._target} is not a file in an existing folder")

    def read(self, lp: Model, matrices: Any) -> Basis | None:
        if not self._source:
            return None
        try:
            return read_basis(self._source, _labelled(lp, matrices))
        except InputError as error:
            if not self._target or os.path.realpath(self._source) != os.path.realpath(self._target):
                raise InputError(f"warmstart_fn: {error}") from None
            # In a chain of solves, the first finds no file, and a later one may be smaller.
            log.info("not starting from %s", error)
            return None

    def write(self, basis: Basis | None, lp: Model, matrices: Any) -> None:
        if not self._target:
            return
        if basis is None:
            log.warning("%s is not written, since the solve left no basis", self._target)
        else:
            write_basis(basis, _labelled(lp, matrices), self._target)


def _labelled(lp: Model, matrices: Any) -> Model:
    """With the names of linopy's own files, which other solvers and the next window share."""
    labelled = copy.copy(lp)
    labelled.row_names = ListedNames([f"c{label}" for label in matrices.clabels.tolist()])
    labelled.col_names = ListedNames([f"x{label}" for label in matrices.vlabels.tolist()])
    labelled.structure = None
    return labelled
