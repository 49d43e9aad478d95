"""A command's files: reading its model, and making sure early that its outputs can be written."""

from __future__ import annotations

import os
import tempfile
from argparse import Namespace

import blocklp
from blocklp._cli.display import Display
from blocklp._errors import InputError
from blocklp._formats.text import path_text, split_extension
from blocklp._formats.writing import WRONG_EXTENSION

STRUCTURE_WORDS = ("auto", "none", "given")


def read_model(arguments: Namespace, display: Display) -> blocklp.Model:
    """The model, with the structure that `--structure` names."""
    display.working(f"reading {arguments.file}")
    model = blocklp.read(
        arguments.file,
        _structure_file(arguments),
        time=arguments.time,
        stoch=arguments.stoch,
        sample=arguments.sample,
        seed=arguments.seed,
    )
    if arguments.structure == "none":
        model.structure = None
    if arguments.structure == "given" and model.structure is None:
        raise InputError(f"{arguments.file}: has no structure of its own; use --structure FILE")
    return model


def blocks_to_show(
    model: blocklp.Model, arguments: Namespace, display: Display
) -> blocklp.Structure | None:
    """The model's own blocks or else detected ones, whether or not they pay in a solve."""
    if model.structure is not None or arguments.structure == "none":
        return model.structure
    display.working("looking for blocks")
    from blocklp._structure.detection import detect

    hierarchy = detect(model.A)
    return None if hierarchy is None else blocklp.Structure._from_hierarchy(hierarchy)


def _structure_file(arguments: Namespace) -> str | None:
    return None if arguments.structure in STRUCTURE_WORDS else arguments.structure


def check_outputs(arguments: Namespace, *outputs: str | None) -> None:
    """Refuse a path that cannot be written, or that would overwrite another of the command's."""
    inputs = arguments.file, arguments.time, arguments.stoch, _structure_file(arguments)
    taken = {os.path.realpath(path_text(path)): "an input" for path in inputs if path is not None}
    for path in (path_text(path) for path in outputs if path is not None):
        if os.path.isdir(path) or not os.path.basename(path):
            raise InputError(f"{path}: cannot be written: it names a folder")
        if os.path.exists(path) and not os.path.isfile(path):
            continue  # a device or a pipe
        target = os.path.realpath(path)
        if target in taken:
            raise InputError(f"{path}: is also {taken[target]} of this command")
        taken[target] = "another output"
        probe(path)


def probe(path: str) -> None:
    target = os.path.realpath(path)
    try:
        tempfile.TemporaryFile(dir=os.path.dirname(target)).close()
        if len(os.fsencode(os.path.basename(target))) > 255:
            os.stat(target)  # raises if the file system cannot hold such a name
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def require_model_name(path: str | None) -> None:
    if path is not None and split_extension(path)[1] not in (".mps", ".lp", ""):
        raise InputError(f"{path}: {WRONG_EXTENSION}")


def write_structure(
    structure: blocklp.Structure | None, model: blocklp.Model, path: str, display: Display
) -> None:
    """A model without blocks is saved as one block, which is still a valid structure."""
    blocklp.write_structure(structure or blocklp.Structure([{"name": "root"}]), model, path)
    display.log(f"wrote the structure to {path}")
