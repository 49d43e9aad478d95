"""The sections, lines and fields of MPS and its relatives: time, stoch and basis files."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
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
_BLANK, _LINE_END, _STAR = b" \n*"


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
            words, first = self.words, self.first[at]
            cause = f"expected {form}, but found {quoted(words.line_text(first, self.count[at]))}"
            raise words.source.error(int(words.start[first]), cause, _FieldCountError)

    def pairs(self, skipped: Any) -> tuple[Longs, Words, Words]:
        """The line, name and value of each pair that follows the skipped fields."""
        pair_count = (self.count - skipped) >> 1
        line = np.repeat(np.arange(len(self)), pair_count)
        place = (self.first + skipped)[line]
        place[1:] += 2 * (line[1:] == line[:-1])
        return line, self.words[place], self.words[place + 1]

    def without_comments(
        self, earliest: int, names: NameTable | None = None, mark: str = "$"
    ) -> Lines:
        """Cut lines at a word that opens with the mark, unless it is one of the names."""
        marked = np.flatnonzero(self.words.initials() == ord(mark))
        if len(marked) == 0:
            return self
        if names is not None:
            marked = marked[self.words[marked].find_in(names) == UNKNOWN]
        marked = np.append(marked, len(self.words) + earliest)
        cut = marked[np.searchsorted(marked, self.first + earliest)]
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
            lines.require(lines.count == 0, "a section header")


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
    may_be_fixed = isinstance(free, _FieldCountError) and _in_columns(source, free.position)
    raise fixed_error if may_be_fixed and came_further else free


def _in_columns(source: Source, position: int) -> bool:
    """Whether the line leaves the columns between the first fixed fields blank."""
    begin = source.data.rfind(b"\n", 0, position) + 1
    line = source.data[begin : min(source.line_end(begin), begin + 400)].decode(errors="ignore")
    return not (line[3:4] + line[12:14] + line[22:24]).strip()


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
