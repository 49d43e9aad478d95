"""Blocks given as a list of dicts, as in a structure file."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._structure.hierarchy import DENSE, MINUS, PLUS, SPARSE, TAG_NAMES, UNTAGGED, Hierarchy
from blocklp._structure.named_matrix import NamedMatrix

MAX_DEPTH = 10_000
LINKS = {"rows": MINUS, "columns": PLUS}
_KEYS = ("name", "parent", "linked_by", "rows", "columns", "kind")
_KINDS = {name: tag for tag, name in enumerate(TAG_NAMES)}
_LARGEST_INDEX = np.iinfo(np.int32).max

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 120


def brief(value: object) -> str:
    """A value for a message, however large it is."""
    try:
        return _short.repr(value)
    except ValueError:  # an integer with too many digits to print
        return f"a huge {type(value).__name__}"


class Listing:
    """A checked tree of blocks whose rows and columns are not yet matched with a model's."""

    def __init__(self, blocks: Iterable[Mapping[str, Any]]) -> None:
        given = _as_list(blocks, "blocks")
        if not given:
            raise InputError("a structure needs at least one block")
        names = [_name_of(block, at) for at, block in enumerate(given)]
        parents = _parents(given, names)
        order = _parents_first(parents, names)
        place = np.argsort(order)
        given = [given[at] for at in order]
        self.block_names = [names[at] for at in order]
        self.parent = np.r_[-1, place[np.array(parents)[order[1:]]]]
        self.sign = np.array([_sign_of(block) for block in given])
        has_children = np.bincount(self.parent[1:], minlength=len(given)) > 0
        self.tag = np.array(list(map(_tag_of, given, has_children)), np.int8)
        self.rows = _members(given, "row")
        self.columns = _members(given, "column")

    def hierarchy(self, model: NamedMatrix) -> Hierarchy:
        row_home = self.rows.homes(model.row_names, self.block_names)
        col_home = self.columns.homes(model.col_names, self.block_names)
        return replace(Hierarchy.untagged(self.parent, self.sign, row_home, col_home), tag=self.tag)


@dataclass(frozen=True)
class _Members:
    """The listed rows or columns: those given by name, then those given by index."""

    noun: str
    names: list[str]
    indices: NDArray[np.int64]
    blocks: NDArray[np.int64]

    def homes(self, known: Sequence[str], block_names: list[str]) -> NDArray[np.int32]:
        places = np.r_[places_of(self.names, known), self.indices]
        for at in np.flatnonzero((places < 0) | (places >= len(known))):
            start = f"block {block_names[self.blocks[at]]!r} lists {self.noun}"
            if at < len(self.names):
                raise InputError(f"{start} {brief(self.names[at])}, which is not in the model")
            raise InputError(f"{start} {places[at]}, but the model has {len(known)} {self.noun}s")
        for place in np.flatnonzero(np.bincount(places) > 1):
            first, second = (block_names[block] for block in self.blocks[places == place][:2])
            start = f"{self.noun} {known[int(place)]!r}"
            raise InputError(f"{start} is listed twice, in blocks {first!r} and {second!r}")
        homes = np.zeros(len(known), np.int32)
        homes[places] = self.blocks
        return homes


def places_of(names: Sequence[str], known: Sequence[str]) -> NDArray[np.int64]:
    """Where each name stands among the known ones, or -1."""
    place = dict(zip(known, range(len(known)), strict=True)) if names else {}
    return np.fromiter(map(place.get, names, repeat(-1)), np.int64, len(names))


def _as_list(given: Any, what: str) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{what} must be a list, not {brief(given)}")
    if isinstance(given, range) and given[_LARGEST_INDEX:]:
        raise InputError(f"{what} is longer than any model")
    return list(given)


def _name_of(block: Any, at: int) -> str:
    if not isinstance(block, Mapping):
        raise InputError(f"blocks[{at}] must be a dict with a 'name', not {brief(block)}")
    name = block.get("name")
    if not isinstance(name, str):
        raise InputError(f"blocks[{at}] needs a string as its 'name', not {brief(name)}")
    for key in block:
        if key not in _KEYS:
            raise InputError(
                f"block {name!r} has the unknown key {brief(key)}; the keys are {', '.join(_KEYS)}"
            )
    return str(name)


def _parents(blocks: list[Any], names: list[str]) -> list[int]:
    place: dict[str, int] = {}
    for at, name in enumerate(names):
        if place.setdefault(name, at) != at:
            raise InputError(f"two blocks are named {name!r}")
    parents = []
    for name, block in zip(names, blocks, strict=True):
        parent = block.get("parent")
        if parent is not None and not (isinstance(parent, str) and parent in place):
            raise InputError(f"block {name!r} has the parent {brief(parent)}, which is not a block")
        parents.append(-1 if parent is None else place[parent])
    roots = [name for name, parent in zip(names, parents, strict=True) if parent < 0]
    if len(roots) > 1:
        raise InputError(
            f"blocks {roots[0]!r} and {roots[1]!r} both have no parent, but only the root may"
            " lack one; make independent parts the children of an empty root"
        )
    return parents


def _parents_first(parents: list[int], names: list[str]) -> list[int]:
    """The given order, except that a block's ancestors are moved before it."""
    unseen, climbing = -1, -2
    depth = [unseen] * len(parents)
    order = []
    for block in range(len(parents)):
        path = []
        while block >= 0 and depth[block] == unseen:
            depth[block] = climbing
            path.append(block)
            block = parents[block]
        if block >= 0 and depth[block] == climbing:
            raise InputError(f"block {names[block]!r} is its own ancestor")
        for level, member in enumerate(reversed(path), depth[block] + 1 if block >= 0 else 0):
            if level > MAX_DEPTH:
                raise InputError(f"block {names[member]!r} is past the depth limit of {MAX_DEPTH}")
            depth[member] = level
            order.append(member)
    return order


def _sign_of(block: Mapping[str, Any]) -> int:
    link = block.get("linked_by")
    if block.get("parent") is None:
        if link is not None:
            raise InputError(f"block {block['name']!r} has 'linked_by' but no 'parent'")
        return MINUS
    if not (isinstance(link, str) and link in LINKS):
        raise InputError(
            f"block {block['name']!r} needs 'linked_by' to be 'rows' or 'columns',"
            f" not {brief(link)}"
        )
    return LINKS[link]


def _tag_of(block: Mapping[str, Any], has_children: bool) -> int:
    kind = block.get("kind")
    if kind is None:
        return UNTAGGED
    if not (isinstance(kind, str) and kind in _KINDS):
        raise InputError(
            f"block {block['name']!r} has the unknown kind {brief(kind)};"
            f" the kinds are {', '.join(TAG_NAMES)}"
        )
    if has_children and _KINDS[kind] not in (SPARSE, DENSE):
        raise InputError(f"block {block['name']!r} has children, so it cannot be of kind {kind!r}")
    return UNTAGGED if has_children else _KINDS[kind]


def _members(blocks: list[Any], noun: str) -> _Members:
    lists = [_list_in(block, f"{noun}s") for block in blocks]
    items = list(chain.from_iterable(lists))
    owners = np.repeat(np.arange(len(blocks)), list(map(len, lists)))
    if set(map(type, items)) <= {str}:
        return _Members(noun, items, np.empty(0, np.int64), owners)
    names, indices = [], []
    for at, item in enumerate(items):
        if isinstance(item, str):
            names.append(str(item))
        elif (type(item) is int or isinstance(item, np.integer)) and 0 <= item < _LARGEST_INDEX:
            indices.append(item)
        else:
            raise InputError(
                f"block {blocks[owners[at]]['name']!r} lists {brief(item)} among its {noun}s,"
                " which is neither a name nor an index from 0"
            )
    is_name = np.fromiter(map(isinstance, items, repeat(str)), bool, len(items))
    owners = np.r_[owners[is_name], owners[~is_name]]
    return _Members(noun, names, np.array(indices, np.int64), owners)


def _list_in(block: Mapping[str, Any], key: str) -> list[Any]:
    given = block.get(key, [])
    return given if type(given) is list else _as_list(given, f"{key!r} of block {block['name']!r}")
