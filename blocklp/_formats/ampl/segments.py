"""The header and the segments of an .nl file, text or binary."""

from __future__ import annotations

import contextlib
import re
import sys
from dataclasses import dataclass

import numpy as np

from blocklp._formats.ampl.binary import records
from blocklp._formats.sections import Lines, Section
from blocklp._formats.source import NL_HEADER_LINES, Source
from blocklp._formats.words import Words, repeats, spanned
from blocklp._jit import Floats, Longs
from blocklp._model import MAX_NONZEROS

_LEAST_FIELDS = 1, 3, 2, 2, 2, 2, 2, 2, 2, 3  # older writers leave out the later counts
_HEADS = b"COVJGSFLrbkKxd"
_FIRST_LINE = re.compile(r"g\d*", re.I | re.A)
USUAL_OPTIONS = 1, 1, 0
_WITH_TOLERANCE = 3  # as the second option
_BYTE_ORDERS = {0: sys.byteorder, 1: "little", 2: "big"}  # by the kind of arithmetic


@dataclass(frozen=True)
class Header:
    options: tuple[int, ...]  # a solution file repeats these
    bound_tolerance: float | None  # and this
    byte_order: str | None  # of a binary file
    columns: int
    rows: int
    objectives: int
    binaries: int  # these and then the integers are the last columns
    integers: int
    nonlinear_integers: int
    row_entries: int
    objective_entries: int
    has_names: bool


def whole_numbers(words: Words, limit: int, noun: str) -> Longs:
    """The values, which must be from 0 and below the limit."""
    values = words.numbers()
    fitting = (values >= 0) & (values < limit) & (values == np.floor(values))
    words.refuse(~fitting, f"{{}} cannot be {noun} in this file")
    return values.astype(np.int64)


def counts(words: Words) -> Longs:
    return whole_numbers(words, MAX_NONZEROS, f"a count (the limit is {MAX_NONZEROS})")


class Segments:
    """A segment is a line that opens with its letter, and the lines up to the next such line."""

    def __init__(self, source: Source) -> None:
        self.source = source
        text = Section(source, "", "", 0, range(source.binary_start or len(source.data)))
        lines = text.lines(fixed=False).without_comments(0, mark="#")
        lines = lines[lines.count > 0]
        self.header = _header(source, lines[:NL_HEADER_LINES])
        order = self.header.byte_order
        self.lines = records(source, order == "big") if order else lines[NL_HEADER_LINES:]
        self.letter = self.lines.field(0).initials()
        is_head = np.isin(self.letter, list(_HEADS))
        self.lines[:1].require(is_head[:1], "a segment")
        self._heads = np.flatnonzero(is_head)
        self._lengths = np.diff(self._heads, append=len(self.lines)) - 1
        if not order and not source.data.rstrip(b" \t").endswith(b"\n"):
            source.note(len(source.data), "the last line has no end, so it may be cut short")

    def of(self, letter: str, fields: int = 1) -> tuple[Lines, Longs, Longs]:
        """Those segments' first lines, and where their other lines begin, and how many they are."""
        chosen = self.letter[self._heads] == ord(letter)
        heads = self.lines[self._heads[chosen]]
        heads.require(heads.count == fields, f"{letter} and {fields} words in all")
        return heads, self._heads[chosen] + 1, self._lengths[chosen]

    def first_of(self, letter: str) -> Words:
        return self.lines[self._heads[self.letter[self._heads] == ord(letter)][:1]].field(0)

    def pairs(self, begin: Longs, length: Longs, limit: int, noun: str) -> tuple[Longs, Floats]:
        """The index and the value on each line of the ranges."""
        lines = self.lines[spanned(begin, begin + length - 1)]
        lines.require(lines.count == 2, "an index and a value")
        return whole_numbers(lines.field(0), limit, noun), lines.field(1).finite_numbers()


def indices(heads: Lines, limit: int, noun: str) -> Longs:
    """What the segments belong to. Nothing has two of a kind."""
    places = whole_numbers(heads.field(0).after_letter(), limit, noun)
    heads.field(0).refuse(repeats(places), "there is a second segment {}")
    return places


def require_lengths(heads: Lines, length: Longs, declared: Longs | int) -> None:
    names = heads.field(0)
    names.refuse(length < declared, "the segment {} lacks lines, so the file may be cut short")
    names.refuse(length > declared, "the segment {} has too many lines")


def _header(source: Source, lines: Lines) -> Header:
    if not (source.binary_start or (len(lines) and _FIRST_LINE.fullmatch(lines.field(0).text(0)))):
        raise source.error(0, "is not a text .nl file, which starts with g, nor a binary one")
    if len(lines) < NL_HEADER_LINES:
        raise source.error(len(source.data), "the file ends in its header, so it may be cut short")
    lines.require(lines.count >= _LEAST_FIELDS, "more counts on this line of the header")
    words = [lines.words[at : at + n] for at, n in zip(lines.first, lines.count, strict=True)]
    sizes, _, _, _, kinds, discrete, entries, names, _ = (counts(w).tolist() for w in words[1:])
    arithmetic = sum(kinds[2:3])
    if source.binary_start and arithmetic not in _BYTE_ORDERS:
        cause = f"the numbers are of kind {arithmetic}, not IEEE's; in AMPL, use 'write gSTUB;'"
        raise source.error(int(words[5].start[0]), cause)
    if sizes[0] + sizes[1] + entries[0] > MAX_NONZEROS:
        cause = f"the model passes the limit of {MAX_NONZEROS} rows, columns and nonzeros"
        raise source.error(int(words[1].start[0]), cause)
    if sum(discrete) > sizes[0]:
        raise source.error(int(words[6].start[0]), "there are more integer columns than columns")
    return Header(
        *_options(lines.words.line_text(lines.first[0], lines.count[0])),
        _BYTE_ORDERS[arithmetic] if source.binary_start else None,
        sizes[0],
        sizes[1],
        sizes[2],
        discrete[0],
        discrete[1],
        sum(discrete[2:]),
        entries[0],
        entries[1],
        any(names),
    )


def _options(line: str) -> tuple[tuple[int, ...], float | None]:
    """The first line's options and tolerance. The model does not depend on them."""
    with contextlib.suppress(ValueError, IndexError):
        count, *words = line[1:].partition("#")[0].split()
        options = tuple(map(int, words[: int(count)]))
        if 3 <= len(options) <= 9 and max(map(abs, options)) < 2**31:
            return options, float(words[len(options)]) if options[1] == _WITH_TOLERANCE else None
    return USUAL_OPTIONS, None
