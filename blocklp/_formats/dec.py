"""GCG's .dec files: one level of blocks, with linking rows, linking columns or both."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from blocklp._errors import InputError, InputWarning
from blocklp._model import Model
from blocklp._structure.hierarchy import Hierarchy
from blocklp._structure.labels import BORDER, LINKING, OPEN, Codes, Labelling, inferred
from blocklp._structure.listing import brief
from blocklp._structure.structure import Structure

_SETTINGS = {"PRESOLVED", "NBLOCKS", "CONSDEFAULTMASTER", "INCOMPLETE"}
# What each section lists, and whether a block number follows its keyword.
_SECTIONS = {
    keyword: (noun, numbered)
    for keywords, noun, numbered in (
        ("BLOCK BLOCKCONS BLOCKCONSS", "row", True),
        ("MASTERCONS MASTERCONSS", "row", False),
        ("BLOCKVAR BLOCKVARS", "column", True),
        ("LINKINGVAR LINKINGVARS MASTERVAR MASTERVARS STATICVAR STATICVARS", "column", False),
    )
    for keyword in keywords.split()
}
_KEYWORDS = _SETTINGS | _SECTIONS.keys()
_MAX_DIGITS = 18


class _Side:
    """The rows or the columns, with the block number under which each was listed."""

    def __init__(self, noun: str, names: Sequence[str]) -> None:
        self.noun = noun
        self.place = dict(zip(names, range(len(names)), strict=True))
        self.numbers = [OPEN] * len(names)

    def awaits(self, word: str) -> bool:
        return word in self.place and self.numbers[self.place[word]] == OPEN

    def codes(self, block_numbers: list[int]) -> Codes:
        numbers = np.array(self.numbers, np.int64)
        return np.where(numbers < 0, numbers, np.searchsorted(block_numbers, numbers))


class _Parser:
    def __init__(self, path: str, model: Model) -> None:
        self.path, self.line = path, 0
        self.sides = {"row": _Side("row", model.row_names)}
        self.sides["column"] = _Side("column", model.col_names)
        self.settings: dict[str, int] = {}
        self.block_numbers: set[int] = set()
        self.side: _Side | None = None
        self.block_number = LINKING

    def refuse(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def parse(self, text: str) -> None:
        words = self._words(text)
        for word in words:
            # A row may be called "block"; only capitals always make a keyword.
            is_name = self.side is not None and word not in _KEYWORDS and self.side.awaits(word)
            if not is_name and word.upper() in _KEYWORDS:
                self._open(word.upper(), words)
            elif self.side is not None:
                self._list(self.side, word)
            elif self.settings:
                raise self.refuse(f"expected a keyword such as BLOCK, but found {brief(word)}")
        if self.side is None and not self.block_numbers and "NBLOCKS" not in self.settings:
            raise InputError(f"{self.path}: is neither a JSON structure file nor a .dec file")

    def _words(self, text: str) -> Iterator[str]:
        for number, line in enumerate(text.split("\n"), 1):
            whole = line.strip()
            if not whole:
                continue
            self.line = number
            if self.side is not None and self.side.awaits(whole):  # names may hold blanks
                yield whole
            else:
                yield from whole.partition("\\")[0].split()

    def _open(self, keyword: str, words: Iterator[str]) -> None:
        if keyword in _SETTINGS:
            self.side = None
            self.settings[keyword] = value = self._number(keyword, words)
            if keyword != "NBLOCKS" and value > 1:
                raise self.refuse(f"{keyword} must be 0 or 1, not {value}")
            if keyword == "PRESOLVED" and value:
                raise self.refuse("PRESOLVED 1 describes SCIP's presolved model, not this one")
            return
        noun, numbered = _SECTIONS[keyword]
        self.block_number = self._number(keyword, words) if numbered else LINKING
        self.side = self.sides[noun]
        if numbered:
            self.block_numbers.add(self.block_number)

    def _number(self, keyword: str, words: Iterator[str]) -> int:
        word = next(words, "")
        if not (word.isascii() and word.isdigit() and len(word) <= _MAX_DIGITS):
            found = brief(word) if word else "the end of the file"
            raise self.refuse(f"{keyword} must be followed by a whole number, not {found}")
        return int(word)

    def _list(self, side: _Side, name: str) -> None:
        if not side.awaits(name):
            cause = "is listed twice" if name in side.place else "is not in the model"
            raise self.refuse(f"{side.noun} {brief(name)} {cause}")
        side.numbers[side.place[name]] = self.block_number


def parse_dec(text: str, path: str, model: Model) -> Structure:
    """The structure that a .dec file gives a model. Blocks are named by their numbers."""
    parser = _Parser(path, model)
    parser.parse(text)
    numbers, settings = sorted(parser.block_numbers), parser.settings
    if settings.get("NBLOCKS", len(numbers)) != len(numbers):
        warnings.warn(
            f"{path}: NBLOCKS is {settings['NBLOCKS']}, but {len(numbers)} blocks are listed",
            InputWarning,
            stacklevel=2,
        )
    rows, columns = (parser.sides[noun].codes(numbers) for noun in ("row", "column"))
    if settings.get("CONSDEFAULTMASTER", 1) and not settings.get("INCOMPLETE", 0):
        rows[rows == OPEN] = LINKING
    labelling = Labelling(list(map(str, numbers)), rows, columns)
    hierarchy, names = labelling.hierarchy(model), labelling.block_names
    if hierarchy.is_end[BORDER]:
        hierarchy = hierarchy.without_empty(BORDER)
        del names[BORDER]
    return Structure._from_hierarchy(hierarchy, names)


def format_dec(hierarchy: Hierarchy, model: Model) -> str:
    """The text of a .dec file. Columns are listed only where the rows do not imply their block."""
    ends = np.flatnonzero(hierarchy.is_end & (hierarchy.row_counts + hierarchy.col_counts > 0))
    if len(np.unique(hierarchy.parent[ends])) > 1:
        raise InputError("a .dec file cannot hold nested blocks; write a .json file instead")
    code = np.full(hierarchy.block_count, LINKING)
    code[ends] = np.arange(len(ends))
    rows, columns = code[hierarchy.row_home], code[hierarchy.col_home]
    entries = model.A.tocoo()
    implied = inferred(np.full(len(columns), OPEN), entries.col, rows[entries.row])
    is_stated = columns != np.maximum(implied, LINKING)
    row_groups = _groups(model.row_names, rows, np.arange(len(rows)), len(ends))
    column_groups = _groups(model.col_names, columns, np.flatnonzero(is_stated), len(ends))
    lines = ["PRESOLVED", "0", "NBLOCKS", str(len(ends))]
    for number in range(1, len(ends) + 1):
        lines += [f"BLOCK {number}", *row_groups[number]]
        if column_groups[number]:
            lines += [f"BLOCKVARS {number}", *column_groups[number]]
    lines += ["MASTERCONSS", *row_groups[0]]
    if column_groups[0]:
        lines += ["LINKINGVARS", *column_groups[0]]
    return "\n".join([*lines, ""])


def _groups(names: Sequence[str], codes: Codes, chosen: Codes, count: int) -> list[list[str]]:
    """The chosen names that link, then those of each block."""
    groups: list[list[str]] = [[] for _ in range(count + 1)]
    for at, code in zip(chosen.tolist(), codes[chosen].tolist(), strict=True):
        name = names[at]
        if name.split() != [name] or not name.isprintable() or "\\" in name:
            raise _unwritable(name, "has a blank, a backslash or an unprintable character")
        if name.upper() in _KEYWORDS:
            raise _unwritable(name, "is a keyword")
        groups[code + 1].append(name)
    return groups


def _unwritable(name: str, cause: str) -> InputError:
    return InputError(
        f"a .dec file cannot hold the name {brief(name)}, which {cause}; write a .json file instead"
    )
