"""Finding the core, time and stoch files that belong together."""

from __future__ import annotations

import os

from blocklp._errors import InputError
from blocklp._formats.source import Source
from blocklp._formats.text import FilePath, path_text, split_extension

ROLES = {".cor": "core", ".core": "core", ".tim": "time", ".time": "time"}
ROLES |= {".sto": "stoch", ".stoc": "stoch", ".stoch": "stoch"}
_ORDER = ("core", "time", "stoch")


def find_files(
    source: Source, role: str, time: FilePath | None, stoch: FilePath | None
) -> list[str]:
    """The three paths. `role` says which of them `source` is, or that it is a list of them."""
    path = source.name
    found = _listed(source) if role == "list" else {role: path}
    for other, given in (("time", time), ("stoch", stoch)):
        if given is not None:
            found[other] = path_text(given)
    for wanted in _ORDER:
        if wanted not in found:
            near = (sibling(known, wanted) for known in list(found.values()))
            found[wanted] = next(filter(None, near), "") or _refuse_missing(path, wanted)
    return [found[wanted] for wanted in _ORDER]


def sibling(path: str, role: str) -> str | None:
    """The file of that role with the same stem, compressed alike if there is a choice."""
    stem = os.path.basename(split_extension(path)[0])
    stems = {name: split_extension(name)[0] for name in _beside(path, role)}
    matches = [name for name in stems if stems[name].lower() == stem.lower()]
    matches.sort(key=lambda name: (stems[name] != stem, name[-3:] != path[-3:], len(name)))
    return os.path.join(os.path.dirname(path), matches[0]) if matches else None


def _beside(path: str, role: str) -> list[str]:
    try:
        names = os.listdir(os.path.dirname(path) or ".")
    except OSError:
        return []
    extensions = {name: split_extension(name)[1] for name in names}
    return sorted(name for name in names if ROLES.get(extensions[name]) == role)


def _refuse_missing(path: str, role: str) -> str:
    others = _beside(path, role)
    choices = f" (beside it: {', '.join(others[:12])})" if others else ""
    advice = "read the core file, and give this one with --time or --stoch"
    if role != "core":
        advice = f"name one with --{role}, or {role}= in Python"
    raise InputError(f"{path}: no {role} file has the same stem; {advice}{choices}")


def _listed(source: Source) -> dict[str, str]:
    path, text = source.name, source.data[: 1 << 20].decode(errors="ignore")
    lines = (line.strip() for line in text.split("\n"))
    names = [line for line in lines if line and not line.startswith(("*", "#"))]
    if len(names) != len(_ORDER):
        raise InputError(f"{path}: must list a core, a time and a stoch file, one on each line")
    roles = [ROLES.get(split_extension(name)[1], "core") for name in names]
    paths = [os.path.join(os.path.dirname(path), name) for name in names]
    return dict(zip(roles if set(roles) == set(_ORDER) else _ORDER, paths, strict=True))
