"""Cutting an LP file into names, numbers and signs."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocklp._formats.source import FALSE_SIGNS, LOOKALIKE, Source, quoted
from blocklp._formats.words import Mask, Words, spanned
from blocklp._jit import Chars, Flags, Longs, inline, kernel

# GLUED starts like a number and goes on like a name, as `3x` does. A LABEL is followed by a colon.
NAME, NUMBER, GLUED, PLUS, MINUS, LESS, GREATER, EQUAL, COLON, NONLINEAR = range(10)
LABEL, INFINITY, FREE, END = range(10, 14)
KIND_COUNT = 14
_BLANK, _COMMENT, _OPEN, _CLOSE = range(14, 18)  # only characters have these kinds
_SPANNING = 18  # a name with brackets round something that could also end it
TOUCHING, SPACED, NEW_LINE = range(3)  # the gap before a token

_LINE_END, _SPACE, _POINT, _LOWER_E, _SQUARE, _BACKSLASH = b"\n .e[\\"
_MAX_DEPTH = 8  # of brackets in a name; a limit keeps the search for their ends linear
_INNER_BACKSLASH = re.compile(rb"\\(?<=[^\s*]\\)[^\s*]")


@dataclass(frozen=True)
class Tokens:
    words: Words
    kind: Flags
    gap: Flags
    number_stop: Longs  # where the part that is a number ends

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, chosen: Any) -> Tokens:
        arrays = self.kind, self.gap, self.number_stop
        return Tokens(self.words[chosen], *(array[chosen] for array in arrays))

    def opens_line(self, places: Any) -> Mask:
        return self.gap[places] == NEW_LINE

    def join(self, first: Longs, last: Longs, kind: int) -> Mask:
        """Stretch each first token over those up to the last, and return which tokens remain."""
        self.words.stop[first], self.kind[first] = self.words.stop[last], kind
        remaining = np.ones(len(self), np.bool_)
        remaining[spanned(first + 1, last)] = False
        return remaining


def is_sign(kind: Flags) -> Mask:
    return (kind == PLUS) | (kind == MINUS)


def is_relation(kind: Flags) -> Mask:
    return (kind >= LESS) & (kind <= EQUAL)


def tokenise(source: Source, backslash_in_names: bool) -> Tokens:
    """The file's tokens, where the colon after a label is left out."""
    kind_of = np.full(256, NAME, np.int8)
    kind_of[: _SPACE + 1] = _BLANK
    kind_of[list(b"+-<>=:*^")] = PLUS, MINUS, LESS, GREATER, EQUAL, COLON, NONLINEAR, NONLINEAR
    kind_of[list(b"0123456789")] = NUMBER
    kind_of[list(b"([{")], kind_of[list(b")]}")] = _OPEN, _CLOSE
    kind_of[_BACKSLASH] = NAME if backslash_in_names else _COMMENT
    count = 0
    for _ in ("to count", "to keep"):
        start, stop, number_stop = np.empty((3, count), np.int64)
        kind, gap = np.empty((2, count), np.int8)
        count = _scan(source.chars, kind_of, start, stop, number_stop, kind, gap)
    tokens = Tokens(Words(source, start, stop), kind, gap, number_stop)
    spanning = kind == _SPANNING
    kind[spanning] = NAME
    kept = _mark_labels(tokens)
    message = "{} is read as one name; other readers split it inside the brackets"
    tokens.words.note(spanning & kept & (kind == NAME), message)
    tokens = tokens[kept]
    if not source.data.isascii():
        _refuse_lookalikes(tokens)
    _note_backslash(tokens)
    return tokens


def _mark_labels(tokens: Tokens) -> Mask:
    """Return which tokens remain. A line's first word is one label if it ends in a colon."""
    kind, gap = tokens.kind, tokens.gap
    colons = np.flatnonzero(kind == COLON)
    ending = colons[np.append(gap, np.int8(SPACED))[colons + 1] != TOUCHING]
    ending = ending[(gap[ending] == TOUCHING) & (gap[ending - 1] == TOUCHING)]
    word_starts = np.flatnonzero(gap != TOUCHING) if len(ending) else ending
    first = word_starts[np.searchsorted(word_starts, ending) - 1]
    first, ending = first[tokens.opens_line(first)], ending[tokens.opens_line(first)]
    kept = tokens.join(first, ending - 1, LABEL)
    kept[ending] = False
    colons = colons[kept[colons] & (colons > 0)]
    named = colons[kind[colons - 1] <= GLUED]
    named = named[~tokens.opens_line(named) | tokens.opens_line(named - 1)]
    named = named[(gap[named] == TOUCHING) | ~is_sign(kind[named - 2])]
    kind[named - 1], kept[named] = LABEL, False
    nameless = colons[kept[colons] & tokens.opens_line(colons) & (colons + 1 < len(kind))]
    nameless = nameless[gap[nameless + 1] != TOUCHING]
    kept[nameless], gap[nameless + 1] = False, NEW_LINE
    return kept


def _note_backslash(tokens: Tokens) -> None:
    """In `a\\b`, the backslash may belong to a name or open a comment."""
    words = tokens.words
    for found in _INNER_BACKSLASH.finditer(words.source.data):
        at = int(np.searchsorted(words.start, found.start())) - 1
        if at >= 0 and found.start() <= words.stop[at] and tokens.kind[at] in (NAME, GLUED):
            reading = "part of the name" if found.start() < words.stop[at] else "a comment after"
            message = f"a backslash is read as {reading} {quoted(words.text(at))}; readers differ"
            return words.source.note(found.start(), message)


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


@inline
def _bracket_end(chars: Chars, kind_of: Flags, begin: int) -> tuple[int, bool]:
    """Where the bracket at `begin` is closed, and whether that reading is open to doubt.

    Only square brackets may hold blanks. Signs are beyond doubt in those, since a reader that
    would split there allows no square brackets in names.
    """
    is_square, depth, in_doubt = chars[begin] == _SQUARE, 0, False
    for at in range(begin, len(chars)):
        kind = kind_of[chars[at]]
        if kind <= NUMBER:
            continue
        depth += int(kind == _OPEN) - int(kind == _CLOSE)
        if depth == 0:
            return at + 1, in_doubt
        if depth > _MAX_DEPTH or (kind == _BLANK and not (is_square and chars[at] == _SPACE)):
            break
        in_doubt = in_doubt or kind == _BLANK or (kind <= MINUS and not is_square)
    return begin + 1, False


@inline
def _word_end(chars: Chars, kind_of: Flags, number_end: int) -> tuple[int, bool]:
    """The end of the name that follows a number, if any, and whether brackets put it in doubt."""
    at, in_doubt = number_end, False
    while at < len(chars):
        kind = kind_of[chars[at]]
        if kind == _OPEN and at > number_end:
            at, doubtful = _bracket_end(chars, kind_of, at)
            in_doubt = in_doubt or doubtful
        elif kind <= NUMBER or kind >= _OPEN:
            at += 1
        else:
            break
    return at, in_doubt


@kernel
def _scan(
    chars: Chars,
    kind_of: Flags,
    start: Longs,
    stop: Longs,
    number_stop: Longs,
    kinds: Flags,
    gaps: Flags,
) -> int:
    """Count the tokens, and keep as many as there is room for."""
    at = count = 0
    gap = NEW_LINE
    while at < len(chars):
        kind, begin, number_end = int(kind_of[chars[at]]), at, at
        at += 1
        if kind == _BLANK:
            gap = max(gap, NEW_LINE if chars[begin] == _LINE_END else SPACED)
            continue
        if chars[begin] == _BACKSLASH:
            while at < len(chars) and chars[at] != _LINE_END:
                at += 1
            continue
        if chars[begin] == _SQUARE:  # inside a name it is an ordinary character
            kind = NONLINEAR
        elif kind <= NUMBER or kind >= _OPEN:
            number_end = _number_end(chars, kind_of, begin)
            at, in_doubt = _word_end(chars, kind_of, number_end)
            if number_end == begin:
                kind = _SPANNING if in_doubt else NAME
            else:
                kind = NUMBER if number_end == at else GLUED
        elif LESS <= kind <= EQUAL and at < len(chars):
            following = int(kind_of[chars[at]])
            if LESS <= following <= EQUAL and max(kind, following) == EQUAL:
                kind = min(kind, following)
                at += 1
        if count < len(kinds):
            start[count], stop[count], number_stop[count] = begin, at, number_end
            kinds[count], gaps[count] = kind, gap
        count += 1
        gap = TOUCHING
    return count
