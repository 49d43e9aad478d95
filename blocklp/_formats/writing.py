"""`blocklp.write`: choose a format by the extension, and hand the model to its writer."""

from __future__ import annotations

from blocklp._errors import InputError
from blocklp._formats import mps_writer
from blocklp._formats.lp import writer as lp_writer
from blocklp._formats.output import NameRules
from blocklp._formats.text import FilePath, path_text, split_extension, write_atomically
from blocklp._model import INFINITE, Model, snapshot

WRONG_EXTENSION = "models are written as MPS or LP, so use the extension .mps or .lp"


def write(model: Model, path: FilePath) -> None:
    """Write the model in CPLEX LP format if the path ends in .lp, and otherwise as MPS.

    A further .gz, .bz2 or .xz compresses the file. Every number reads back exactly. Names that
    the format cannot hold are mended, with a warning.
    """
    model, name = snapshot(model), path_text(path)
    extension, rules = split_extension(name)[1], name_rules(name)
    if extension in (".smps", ".tim", ".sto", ".dec", ".json", ".nl"):
        raise InputError(f"{name}: {WRONG_EXTENSION}")
    if abs(model.offset) >= INFINITE:
        raise InputError(f"{name}: {rules.format} cannot express the offset {model.offset:g}")
    rows, columns = (rules.mended(names, name) for names in (model.row_names, model.col_names))
    if extension == ".lp":
        pieces = lp_writer.pieces(model, rows, columns)
    else:
        pieces = mps_writer.Writer(model, name, rows, columns).pieces()
    with write_atomically(name) as file:
        for text in pieces:
            file.write(text.encode())


def name_rules(path: str) -> NameRules:
    """The rules by which `write` mends names for this path."""
    return lp_writer.LP_NAMES if split_extension(path)[1] == ".lp" else mps_writer.MPS_NAMES
