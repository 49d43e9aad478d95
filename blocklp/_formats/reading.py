"""`blocklp.read`: tell a file's format and hand it to its reader."""

from __future__ import annotations

from typing import TYPE_CHECKING

from blocklp._formats.source import Source
from blocklp._formats.text import FilePath

if TYPE_CHECKING:
    from blocklp._model import Model
    from blocklp._structure.structure import Structure


def read(path: FilePath, structure: FilePath | Structure | None = None) -> Model:
    """Read a model from an MPS file."""
    from blocklp._formats.mps import read_mps

    source = Source(path)
    model = read_mps(source)
    source.issue_warnings()
    if structure is not None:
        from blocklp._formats.structure_file import attach_structure

        attach_structure(model, structure)
    return model
