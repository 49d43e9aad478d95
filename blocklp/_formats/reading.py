"""`blocklp.read`: tell a file's format and hand it to its reader."""

from __future__ import annotations

import os
import re
from numbers import Integral
from typing import TYPE_CHECKING, Any

from blocklp._errors import InputError
from blocklp._formats.smps.files import ROLES, find_files, sibling
from blocklp._formats.source import Source
from blocklp._formats.text import FilePath, path_text, split_extension

if TYPE_CHECKING:
    from blocklp._model import Model
    from blocklp._structure.structure import Structure

_FORMATS = {".mps": "mps", ".lp": "lp", ".nl": "nl", ".smps": "list"} | ROLES
_FIRST_WORD = re.compile(rb"(?:\s++|[*\\][^\n]*+)*+(\w*)")
_SNIFFED_BYTES = 1 << 20


def read(
    path: FilePath,
    structure: FilePath | Structure | None = None,
    *,
    time: FilePath | None = None,
    stoch: FilePath | None = None,
    sample: int | None = None,
    seed: int = 0,
) -> Model:
    """Read a model from an MPS, CPLEX LP, SMPS or .nl file, which may be compressed.

    `structure` is a `Structure`, or the path of a structure file or a .dec file.

    For SMPS, `path` is the core file, and `time` and `stoch` default to its siblings of the same
    stem. The model has a block for each node of the tree. `sample` draws that many scenarios in
    place of the whole tree, and the same `seed` gives the same ones.
    """
    name = path_text(path)
    sample = None if sample is None else _whole_number(sample, "sample", 1)
    try:
        model = _read_model(name, time, stoch, sample, _whole_number(seed, "seed", 0))
    except MemoryError:
        model = None  # raising here would keep the half-read model alive in the traceback
    if model is None:
        raise InputError(f"{name}: the model is too large for the available memory")
    if structure is not None:
        from blocklp._formats.structure_file import attach_structure

        attach_structure(model, structure)
    return model


def _read_model(
    name: str, time: FilePath | None, stoch: FilePath | None, sample: int | None, seed: int
) -> Model:
    kind = _FORMATS.get(split_extension(name)[1])
    source = Source(name, may_be_nl=kind in ("nl", None))
    kind = kind or _format_by_content(source)
    if kind == "mps" and (time is not None or stoch is not None):
        kind = "core"
    if kind not in ("mps", "lp", "nl"):
        from blocklp._formats.smps.expansion import read_smps

        paths = find_files(source, kind, time, stoch)
        return read_smps([source if path == name else Source(path) for path in paths], sample, seed)
    if any(option is not None for option in (time, stoch, sample)):
        raise InputError(f"{name}: time, stoch and sample need an SMPS model, which this is not")
    if kind == "lp":
        from blocklp._formats.lp.reader import read_lp

        model = read_lp(source)
    elif kind == "nl":
        from blocklp._formats.ampl.reader import NlFile
        from blocklp._formats.entries import note_relaxed

        file = NlFile(source)
        model = file.model
        note_relaxed(source, file.integer_count)
    else:
        from blocklp._formats.mps import parse_mps

        model = parse_mps(source).model()
    source.issue_warnings()
    return model


def _format_by_content(source: Source) -> str:
    if source.binary_start:
        return "nl"
    head = source.data[:_SNIFFED_BYTES]
    match = _FIRST_WORD.match(head)
    word = match[1].decode().lower() if match else ""
    listed = [line.strip().decode(errors="ignore") for line in head.strip().split(b"\n", 3)]
    folder = os.path.dirname(source.name)
    if len(listed) == 3 and all(os.path.isfile(os.path.join(folder, line)) for line in listed):
        return "list"
    if word in ("time", "stoch"):
        return word
    if re.fullmatch(r"g\d", word):
        return "nl"
    if word.startswith(("min", "max")) or head.lstrip().startswith((b"\\", b"/*", b"//")):
        return "lp"
    return "core" if sibling(source.name, "time") and sibling(source.name, "stoch") else "mps"


def _whole_number(value: Any, label: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{label} must be a whole number from {least}, not {value!r}")
    return int(value)
