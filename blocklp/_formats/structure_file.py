"""Structure files: our own JSON form, and the choice between it and .dec."""

from __future__ import annotations

import contextlib
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._formats.dec import format_dec, parse_dec
from blocklp._formats.text import FilePath, path_text, read_text, split_extension, write_atomically
from blocklp._model import Model, snapshot
from blocklp._structure.hierarchy import TAG_NAMES, UNTAGGED, Hierarchy
from blocklp._structure.listing import LINKS, brief
from blocklp._structure.structure import Structure, resolve

VERSION = 1
# The second form is JSON after a stray line, which is best reported as such.
_JSON_SIGN = re.compile(r'\A\s*[{\[]|"blocks"\s*:')


def attach_structure(model: Model, source: Structure | FilePath) -> None:
    """Give a checked model a structure, with its names already turned into indices."""
    if isinstance(source, Structure):
        model.structure = _placed(source, model)
        return
    path = path_text(source)
    text = _with_accents_as_in(model, read_text(path))
    is_json = _JSON_SIGN.search(text)
    structure = _parse_json(text, path) if is_json else parse_dec(text, path, model)
    with _naming(path):
        model.structure = _placed(structure, model)


def write_structure(structure: Structure, model: Model, path: FilePath) -> None:
    """Save a structure under the model's row and column names.

    A path that ends in .dec gets GCG's format, which holds one level of blocks; any other gets
    JSON. A further .gz, .bz2 or .xz compresses the file.
    """
    model = snapshot(model)
    hierarchy = resolve(structure, model)
    if split_extension(path)[1] == ".dec":
        with _naming(path_text(path)):
            text = format_dec(hierarchy, model)
    else:
        text = _format_json(hierarchy, structure.block_names, model)
    with write_atomically(path) as file:
        # A lone surrogate in a name comes out as its JSON escape.
        file.write(text.encode(errors="backslashreplace"))


def _with_accents_as_in(model: Model, text: str) -> str:
    """Editors differ on whether an accented letter is one character or two."""
    if text.isascii() or (names := "\n".join([*model.row_names, *model.col_names])).isascii():
        return text
    for form in ("NFC", "NFD"):
        if unicodedata.is_normalized(form, names):
            return unicodedata.normalize(form, text)
    return text


def _placed(structure: Structure, model: Model) -> Structure:
    return Structure._from_hierarchy(resolve(structure, model), structure.block_names)


@contextlib.contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse_json(text: str, path: str) -> Structure:
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a structure file") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    with _naming(path):
        if not isinstance(document, dict) or not {"version", "blocks"} <= document.keys():
            raise InputError(f'must hold an object like {{"version": {VERSION}, "blocks": [...]}}')
        version = document["version"]
        if version != VERSION or isinstance(version, bool):
            raise InputError(f"has version {brief(version)}, but only {VERSION} can be read")
        return Structure(document["blocks"])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"the key {brief(key)} appears twice in one object")
        members[key] = value
    return members


def _format_json(hierarchy: Hierarchy, names: Sequence[str], model: Model) -> str:
    rows = _by_block(model.row_names, hierarchy.row_home, len(names))
    columns = _by_block(model.col_names, hierarchy.col_home, len(names))
    link_names = {sign: name for name, sign in LINKS.items()}
    lines = []
    for at, name in enumerate(names):
        block: dict[str, Any] = {"name": name}
        if at:
            block["parent"] = names[hierarchy.parent[at]]
            block["linked_by"] = link_names[hierarchy.sign[at]]
        if hierarchy.tag[at] != UNTAGGED:
            block["kind"] = TAG_NAMES[hierarchy.tag[at]]
        block |= {"rows": rows[at], "columns": columns[at]}
        lines.append(json.dumps(block, ensure_ascii=False))
    return f'{{"version": {VERSION}, "blocks": [\n  ' + ",\n  ".join(lines) + "\n]}\n"


def _by_block(names: Sequence[str], homes: NDArray[np.int32], count: int) -> list[list[str]]:
    groups: list[list[str]] = [[] for _ in range(count)]
    for name, home in zip(names, homes.tolist(), strict=True):
        groups[home].append(name)
    return groups
