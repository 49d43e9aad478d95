"""The sections, lines and fields of MPS and its relatives: time, stoch and basis files."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.source import LineError, Source, quoted
from blocklp._formats.words import Mask, Words
from blocklp._jit import Chars, Longs, kernel

Result = TypeVar("Result")

_BATCH_BYTES = 1 << 20  # a batch's arrays stay in the cache, and Ctrl-C is heard between batches
_MAX_FIELDS = 8  # more than any line may have; further words are not split off
_SEQUENCE_COLUMN, _CARD_WIDTH = 72, 80  # fixed format may number its lines between these
_BLANK, _LINE_END, _STAR, _DOLLAR = b" \n*$"
_HEADER = re.compile(rb"[^\0- *]")
_LATER_HEADER = re.compile(rb"\n[^\0- *]")


class _FieldCountError(LineError):
    """What names with blanks lead to in free format."""


@dataclass(frozen=True)
class Lines:
    """Data lines: line k is `count[k]` words from `words[first[k]]` on. None is empty."""

    words: Words
    first: Longs
    count: Longs

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, chosen: Any) -> Lines:
        return Lines(self.words, self.first[chosen], self.count[chosen])

    def field(self, place: Any) -> Words:
        """A word from each line, which must be that long."""
        return self.words[self.first + place]

    def require(self, fitting: Mask, form: str) -> None:
        if not fitting.all():
            at = int(fitting.argmin())
            source, start = self.words.source, int(self.words.start[self.first[at]])
            line = source.data[start : source.line_end(start)][:1000].decode(errors="ignore")
            cause = f"expected {form}, but found {quoted(' '.join(line.split()))}"
            raise source.error(start, cause, _FieldCountError)

    def pairs(self, skipped: Any) -> tuple[Longs, Words, Words]:
        """The line, name and value of each pair that follows the skipped fields."""
        pair_count = (self.count - skipped) >> 1
        line = np.repeat(np.arange(len(self)), pair_count)
        place = (self.first + skipped)[line]
        place[1:] += 2 * (line[1:] == line[:-1])
        return line, self.words[place], self.words[place + 1]

    def without_comments(self, earliest: int, names: NameTable | None = None) -> Lines:
        """Cut lines at a word that opens with `$`, unless it is one of the names."""
        dollars = np.flatnonzero(self.words.source.chars[self.words.start] == _DOLLAR)
        if len(dollars) == 0:
            return self
        if names is not None:
            dollars = dollars[self.words[dollars].find_in(names) == UNKNOWN]
        dollars = np.append(dollars, len(self.words) + earliest)
        cut = dollars[np.searchsorted(dollars, self.first + earliest)]
        return replace(self, count=np.minimum(self.count, cut - self.first))


@dataclass(frozen=True)
class Section:
    source: Source
    keyword: str  # in upper case
    remark: str  # the rest of the header line
    position: int
    body: range

    def error(self, cause: str) -> LineError:
        return self.source.error(self.position, cause)

    def batches(self, fixed: bool) -> Iterator[Lines]:
        """The data lines, some thousands at a time. There is at least one batch."""
        room = min(len(self.body), _BATCH_BYTES) // 2 + _MAX_FIELDS + 2
        start, stop, first = np.empty((3, room), np.int64)
        begin = self.body.start
        while True:
            end = min(self.source.line_end(begin + _BATCH_BYTES), self.body.stop)
            count = _split_lines(self.source.chars[:end], begin, fixed, start, stop, first)
            words = Words(self.source, start[: first[count]].copy(), stop[: first[count]].copy())
            yield Lines(words, first[:count].copy(), np.diff(first[: count + 1]))
            if (begin := end) == self.body.stop:
                return

    def lines(self, fixed: bool) -> Lines:
        batches = list(self.batches(fixed))
        start = np.concatenate([batch.words.start for batch in batches])
        stop = np.concatenate([batch.words.stop for batch in batches])
        count = np.concatenate([batch.count for batch in batches])
        return Lines(Words(self.source, start, stop), np.cumsum(count) - count, count)

    def refuse_data(self) -> None:
        for lines in self.batches(False):
            lines.require(lines.count == 0, "a section header, which starts in column 1")


def split_sections(
    source: Source, kind: str, known: Container[str], refused: dict[str, str]
) -> tuple[list[Section], int]:
    """The sections before ENDATA, and where ENDATA is. `refused` describes unsupported ones."""
    data = source.data
    sections: list[Section] = []
    later = (match.start() + 1 for match in _LATER_HEADER.finditer(data))
    headers = chain([0] if _HEADER.match(data) else [], later, [len(data)])
    position = next(headers)
    Section(source, "", "", 0, range(position)).refuse_data()
    for following in headers:
        end = source.line_end(position)
        word, remark = _header_words(data[position:end])
        keyword = word.upper()
        if keyword == "ENDATA":
            return sections, position
        if keyword in refused:
            raise source.error(position, f"{keyword} ({refused[keyword]}) is not supported")
        if keyword not in known:
            cause = f"{quoted(word)} is not a section of {kind} (data lines start with a blank)"
            raise source.error(position, cause)
        sections.append(Section(source, keyword, remark, position, range(end, following)))
        source.check_section_count(len(sections), position)
        position = following
    if not sections:
        raise source.error(0, f"is empty, but should be {kind}")
    raise source.error(len(data), "the file ends without ENDATA, so it may be cut short")


def _header_words(line: bytes) -> tuple[str, str]:
    word, *remark = line.split(None, 1)
    return word.decode(), b"".join(remark).strip().decode()


def in_either_layout(source: Source, parse: Callable[[bool], Result]) -> Result:
    """Parse as free format or else as fixed, and report the attempt that came further."""
    errors, earlier_notes = [], len(source.notes)
    for fixed in (False, True):
        try:
            return parse(fixed)
        except LineError as error:
            errors.append(error.with_traceback(None))
            del source.notes[earlier_notes:]
    free, fixed_error = errors
    came_further = not isinstance(fixed_error, _FieldCountError) or (
        fixed_error.position > source.line_end(free.position)
    )
    raise fixed_error if isinstance(free, _FieldCountError) and came_further else free


@kernel
def _split_lines(
    chars: Chars, at: int, fixed: bool, start: Longs, stop: Longs, first: Longs
) -> int:
    """Split at white space, skipping blank and `*` lines, and return the count of lines.

    In fixed format, the words inside one of the name fields (columns 5-12, 15-22 and 40-47) are
    one word. Blank fields leave no word in either format.
    """
    line_count = word_count = first[0] = 0
    while at < len(chars):
        origin, open_field, skipping = at, 0, chars[at] == _STAR
        while at < len(chars) and chars[at] != _LINE_END:
            if skipping or chars[at] <= _BLANK:
                at += 1
                continue
            begin, column = at, at - origin
            while at < len(chars) and chars[at] > _BLANK:
                origin += chars[at] >> 6 == 2  # columns count characters, not UTF-8's bytes
                at += 1
            field = 4 if column < 14 else 14 if column < 39 else 39
            if not (fixed and field <= column and at - origin <= field + 8):
                field = 0
            if field and field == open_field:
                stop[word_count - 1] = at
            elif not (fixed and column >= _SEQUENCE_COLUMN and at - origin == _CARD_WIDTH):
                start[word_count], stop[word_count] = begin, at
                word_count += 1
                skipping = word_count - first[line_count] == _MAX_FIELDS
            open_field = field
        if word_count > first[line_count]:
            line_count += 1
            first[line_count] = word_count
        at += 1
    return line_count
