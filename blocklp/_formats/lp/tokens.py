"""Cutting an LP file into names, numbers and signs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from blocklp._formats.source import FALSE_SIGNS, LOOKALIKE, Source, quoted
from blocklp._formats.words import Mask, Words
from blocklp._jit import Chars, Flags, Longs, kernel

# GLUED starts like a number and goes on like a name, as `3x` does. A LABEL is followed by a colon.
NAME, NUMBER, GLUED, PLUS, MINUS, LESS, GREATER, EQUAL, COLON, NONLINEAR = range(10)
LABEL, INFINITY, FREE, END = range(10, 14)
KIND_COUNT = 14
_BLANK, _COMMENT = 14, 15  # only characters have these kinds
_LINE_END, _POINT, _LOWER_E, _OPEN_BRACKET = b"\n.e["


@dataclass(frozen=True)
class Tokens:
    words: Words
    kind: Flags
    opens_line: Mask
    number_stop: Longs  # where the part that is a number ends

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, chosen: Any) -> Tokens:
        arrays = self.kind, self.opens_line, self.number_stop
        return Tokens(self.words[chosen], *(array[chosen] for array in arrays))


def tokenise(source: Source) -> Tokens:
    """The file's tokens, where the colon after a label is left out."""
    character_kinds = np.full(256, NAME, np.int8)
    character_kinds[: ord(" ") + 1] = _BLANK
    kinds = PLUS, MINUS, LESS, GREATER, EQUAL, COLON, NONLINEAR, NONLINEAR, _COMMENT
    character_kinds[list(b"+-<>=:*^\\")] = kinds
    character_kinds[list(b"0123456789")] = NUMBER
    count = 0
    for _ in ("to count", "to keep"):
        start, stop, number_stop = np.empty((3, count), np.int64)
        kind, opens_line = np.empty((2, count), np.int8)
        count = _scan(source.chars, character_kinds, start, stop, number_stop, kind, opens_line)
    tokens = Tokens(Words(source, start, stop), kind, opens_line.view(np.bool_), number_stop)
    labels = np.flatnonzero((kind[:-1] <= GLUED) & (kind[1:] == COLON))
    kind[labels] = LABEL
    kept = np.ones(count, np.bool_)
    kept[labels + 1] = False
    if not source.data.isascii():
        _refuse_lookalikes(tokens)
    return tokens[kept]


def _refuse_lookalikes(tokens: Tokens) -> None:
    """A false sign, or a false blank at the edge of a name, would silently make a new column."""
    words = tokens.words
    for found in LOOKALIKE.finditer(words.source.data):
        at = int(np.searchsorted(words.start, found.start(), "right")) - 1
        if at < 0 or found.start() >= words.stop[at] or tokens.kind[at] == LABEL:
            continue
        at_edge = found.start() == tokens.number_stop[at] or found.end() == words.stop[at]
        if at_edge or found[0].decode() in FALSE_SIGNS:
            raise words.source.error(found.start(), f"{quoted(words.text(at))} cannot be a name")


@kernel
def _number_end(chars: Chars, kind_of: Flags, begin: int) -> int:
    """The end of the longest number that starts at `begin`."""
    at, has_digit, has_point = begin, False, False
    while at < len(chars):
        if kind_of[chars[at]] == NUMBER:
            has_digit = True
        elif chars[at] == _POINT and not has_point:
            has_point = True
        else:
            break
        at += 1
    if not has_digit:
        return begin
    end = at
    if at + 1 < len(chars) and chars[at] | 0x20 == _LOWER_E:
        at += 2 if PLUS <= kind_of[chars[at + 1]] <= MINUS else 1
        while at < len(chars) and kind_of[chars[at]] == NUMBER:
            end = at = at + 1
    return end


@kernel
def _scan(
    chars: Chars,
    kind_of: Flags,
    start: Longs,
    stop: Longs,
    number_stop: Longs,
    kinds: Flags,
    opens_line: Flags,
) -> int:
    """Count the tokens, and keep as many as there is room for."""
    at = count = 0
    new_line = True
    while at < len(chars):
        kind, begin, number_end = int(kind_of[chars[at]]), at, at
        if kind == _COMMENT:
            while at < len(chars) and chars[at] != _LINE_END:
                at += 1
            continue
        at += 1
        if kind == _BLANK:
            new_line = new_line or chars[begin] == _LINE_END
            continue
        if chars[begin] == _OPEN_BRACKET:  # inside a name it is an ordinary character
            kind = NONLINEAR
        elif kind <= NUMBER:
            at = number_end = _number_end(chars, kind_of, begin)
            while at < len(chars) and kind_of[chars[at]] <= NUMBER:
                at += 1
            kind = NAME if number_end == begin else NUMBER if number_end == at else GLUED
        elif LESS <= kind <= EQUAL and at < len(chars):
            following = int(kind_of[chars[at]])
            if LESS <= following <= EQUAL and max(kind, following) == EQUAL:
                kind = min(kind, following)
                at += 1
        if count < len(kinds):
            start[count], stop[count], number_stop[count] = begin, at, number_end
            kinds[count], opens_line[count] = kind, int(new_line)
        count += 1
        new_line = False
    return count
