"""The records of a binary .nl file, as the lines and words that its text form would have.

A record is a line without its blanks and its end: the same letter, if any, and then raw numbers.
Records without a letter are known only by the count in the record before them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blocklp._formats.sections import Lines
from blocklp._formats.source import Source
from blocklp._formats.words import Words
from blocklp._jit import Chars, Flags, Floats, Longs, Struct, inline, kernel

_BATCH_WORDS = 1 << 17  # Ctrl-C is heard between batches
_MOST_FIELDS = 4

# A field's form. That of an integer is its width in bytes, and a bare letter has width 0.
_BARE, _REAL, _STRING, _NO_FIELD = 0, -1, -2, -3
_REAL_BYTES, _LENGTH_BYTES = 8, 4
_FORMS = {"-": _BARE, "r": _REAL, "t": _STRING, "s": 2, "l": 4}
_INTEGER_FORMS = {"b": {"i": 4, "o": 4}, "z": {"i": 4, "o": 2}, "h": {"i": 8, "o": 2}}
_LAYOUTS = {"CLkKxdv": "i", "OJGf": "ii", "V": "iii", "S": "iit", "F": "iiit", "rb3": "-"}
_LAYOUTS |= {"0": "-rr", "124": "-r", "5": "-ii", "n": "r", "s": "s", "l": "l", "o": "o", "h": "t"}
_PAIR, _INTEGER_PAIR, _COUNT = range(256, 259)  # layouts without a letter
_LIST_OPERATORS = 11, 12, 54, 59, 60, 61, 64, 70, 71, 74, 75  # a count follows each
_REAL_SUFFIX = 4

_UPPER_J, _UPPER_G, _UPPER_V, _UPPER_S, _LOWER_X, _LOWER_D, _LOWER_K, _UPPER_K, _LOWER_O = (
    b"JGVSxdkKo"
)
_FIRST_BOUND, _LAST_BOUND = b"05"
_NO_LETTER, _NAME = 0, 1

_CUT_SHORT, _UNKNOWN_LETTER, _NEGATIVE_COUNT = 1, 2, 3
_CAUSES = {
    _CUT_SHORT: "the file ends within this record or its segment, so it may be cut short",
    _UNKNOWN_LETTER: "no record starts like this, so the file is damaged, or was copied as text",
    _NEGATIVE_COUNT: "this record has a negative count",
}


@dataclass(frozen=True)
class Fields(Words):
    """Words whose numbers are already known."""

    letter: Chars
    value: Floats

    def __getitem__(self, chosen: Any) -> Fields:
        parts = self.start, self.stop, self.letter, self.value
        return Fields(self.source, *(np.ascontiguousarray(part[chosen]) for part in parts))

    def text(self, at: int) -> str:
        if self.letter[at] == _NAME:
            return super().text(at)
        letter = chr(self.letter[at]).strip("\0")
        is_bare = letter and self.stop[at] - self.start[at] == 1
        return letter if is_bare else letter + repr(float(self.value[at])).removesuffix(".0")

    def line_text(self, first: int, count: int) -> str:
        return " ".join(map(self.text, range(first, first + count)))

    def initials(self) -> Chars:
        return self.letter

    def after_letter(self) -> Fields:
        return replace(self, letter=np.zeros_like(self.letter))

    def _parsed(self) -> Floats:
        return np.where(self.letter == _NO_LETTER, self.value, np.nan)


class _Walk(Struct):
    chars: Chars
    is_big_endian: bool
    layouts: Flags
    takes_count: Flags  # by operator
    at: int
    owed: int  # records without a letter that are still to come
    owed_layout: int
    fault: int
    # One batch of words.
    word_count: int
    start: Longs
    stop: Longs
    bits: Longs
    form: Flags
    letter: Chars
    opens_line: Flags


def records(source: Source, is_big_endian: bool) -> Lines:
    """All that follows the header."""
    walk = _Walk()
    walk.chars, walk.at, walk.is_big_endian = source.chars, source.binary_start, is_big_endian
    walk.layouts = _layouts(chr(source.data[0]).lower())
    walk.takes_count = np.bincount(_LIST_OPERATORS).astype(np.int8)
    room = min(len(source.data), _BATCH_WORDS) + _MOST_FIELDS
    walk.start, walk.stop, walk.bits = (np.empty(room, np.int64) for _ in range(3))
    walk.form, walk.opens_line = np.empty(room, np.int8), np.empty(room, np.int8)
    walk.letter = np.empty(room, np.uint8)
    batches = [_next_batch(walk, source)]
    while walk.at < len(source.data):
        batches.append(_next_batch(walk, source))
    opens_line, *parts = map(np.concatenate, zip(*batches, strict=True))
    first = np.flatnonzero(opens_line)
    return Lines(Fields(source, *parts), first, np.diff(first, append=len(opens_line)))


def _layouts(variant: str) -> Flags:
    """The forms of the fields, in a row for each byte and for each layout without a letter."""
    forms = _FORMS | _INTEGER_FORMS[variant]
    rows = {ord(letter): fields for letters, fields in _LAYOUTS.items() for letter in letters}
    table = np.full((_COUNT + 1, _MOST_FIELDS), _NO_FIELD, np.int8)
    for row, fields in (rows | {_PAIR: "ir", _INTEGER_PAIR: "ii", _COUNT: "i"}).items():
        table[row, : len(fields)] = [forms[field] for field in fields]
    return table.ravel()


def _next_batch(walk: _Walk, source: Source) -> list[np.ndarray]:
    _split_records(walk)
    if walk.fault:
        raise source.error(walk.at, _CAUSES[walk.fault])
    count = walk.word_count
    bits, form = walk.bits[:count], walk.form[:count]
    value = np.where(form == _REAL, bits.view(np.float64), bits)
    parts = walk.opens_line, walk.start, walk.stop, walk.letter
    return [*(part[:count].copy() for part in parts), value]


@kernel
def _split_records(walk: _Walk) -> None:
    """Fill a batch. At a fault, `walk.at` stays at the start of its record."""
    walk.word_count = 0
    while walk.at < len(walk.chars) and walk.word_count + _MOST_FIELDS <= len(walk.start):
        first = walk.word_count
        layout = walk.owed_layout if walk.owed else int(walk.chars[walk.at])
        end = _split_record(walk, layout)
        if not walk.fault:
            _count_owed(walk, layout, first, len(walk.chars) - end)
        if walk.fault:
            return
        walk.at = end
    if walk.owed and walk.at == len(walk.chars):
        walk.fault = _CUT_SHORT


@inline
def _split_record(walk: _Walk, layout: int) -> int:
    """Add a word for each field, and return the record's end. The letter joins the first word."""
    first, at = walk.word_count, walk.at + int(layout < _PAIR)
    for form in walk.layouts[layout * _MOST_FIELDS : (layout + 1) * _MOST_FIELDS]:
        if form == _NO_FIELD:
            break
        width = _REAL_BYTES if form == _REAL else _LENGTH_BYTES if form == _STRING else int(form)
        if width > len(walk.chars) - at:
            walk.fault = _CUT_SHORT
            return at
        bits = _integer(walk, at, width)
        if form == _STRING:
            at, width = at + width, bits
            if not 0 <= width <= len(walk.chars) - at:
                walk.fault = _NEGATIVE_COUNT if width < 0 else _CUT_SHORT
                return at
        word = walk.word_count
        walk.start[word], walk.stop[word], walk.bits[word] = at, at + width, bits
        walk.form[word], walk.opens_line[word] = form, int(word == first)
        walk.letter[word] = _NAME if form == _STRING else _NO_LETTER
        walk.word_count += 1
        at += width
    walk.start[first] = walk.at
    if walk.word_count == first:
        walk.fault = _UNKNOWN_LETTER
    elif _FIRST_BOUND <= layout <= _LAST_BOUND:
        walk.bits[first] = layout - _FIRST_BOUND
    elif layout < _PAIR:
        walk.letter[first] = layout
    return at


@inline
def _integer(walk: _Walk, at: int, width: int) -> int:
    """Those bytes as a signed integer."""
    value = 0
    for place in range(width):
        byte = int(walk.chars[at + (place if walk.is_big_endian else width - 1 - place)])
        value = 256 * value + byte - 256 * int(place == 0 and byte > 127)
    return value


@inline
def _count_owed(walk: _Walk, layout: int, first: int, bytes_left: int) -> None:
    """Note how many records without a letter follow this one, and their layout."""
    if layout >= _PAIR:
        walk.owed -= 1
        return
    number = int(walk.bits[first])
    if layout == _UPPER_J or layout == _UPPER_G or layout == _UPPER_V:
        walk.owed, walk.owed_layout = walk.bits[first + 1], _PAIR
    elif layout == _UPPER_S:
        walk.owed = walk.bits[first + 1]
        walk.owed_layout = _PAIR if number & _REAL_SUFFIX else _INTEGER_PAIR
    elif layout == _LOWER_X or layout == _LOWER_D:
        walk.owed, walk.owed_layout = number, _PAIR
    elif layout == _LOWER_K or layout == _UPPER_K:
        walk.owed, walk.owed_layout = number, _COUNT
    elif layout == _LOWER_O and 0 <= number < len(walk.takes_count):
        walk.owed, walk.owed_layout = walk.takes_count[number], _COUNT
    if not 0 <= walk.owed <= bytes_left:
        walk.fault = _NEGATIVE_COUNT if walk.owed < 0 else _CUT_SHORT
