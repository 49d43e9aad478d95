"""Many words of a file at once, as positions in its text. Readers work on these with NumPy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.numerals import parse_numbers, why_not_a_number
from blocklp._formats.source import Source, quoted
from blocklp._jit import Chars, Floats, Ints, Longs, kernel
from blocklp._model import INFINITE

Mask = NDArray[np.bool_]
KEYWORD_LENGTH = 9  # seven bits each
_QUOTE, _LOWER_A, _LOWER_Z = b"'az"


@dataclass(frozen=True)
class Words:
    """Word k is `source.data[start[k]:stop[k]]`. In a message, `{}` stands for the word."""

    source: Source
    start: Longs
    stop: Longs

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, chosen: Any) -> Words:
        start, stop = self.start[chosen], self.stop[chosen]
        return Words(self.source, np.ascontiguousarray(start), np.ascontiguousarray(stop))

    def text(self, at: int) -> str:
        return self.source.data[self.start[at] : self.stop[at]].decode(errors="replace")

    def line_text(self, first: int, count: int) -> str:
        """For a message, the line that has those words."""
        start = int(self.start[first])
        line = self.source.data[start : self.source.line_end(start)][:1000]
        return " ".join(line.decode(errors="ignore").split())

    def initials(self) -> Chars:
        return self.source.chars[self.start]

    def after_letter(self) -> Words:
        """The numbers in words such as `J12` and `n-1.5`."""
        self.refuse(self.stop - self.start < 2, "expected a number directly after {}")
        return replace(self, start=self.start + 1)

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Raise an error at the first faulty word, if there is one."""
        if faulty.any():
            raise self.source.error(*self._first(faulty, cause))

    def note(self, doubtful: Mask, message: str) -> None:
        """Leave one warning for all the doubtful words, if there are any."""
        if doubtful.any():
            self.source.note(*self._first(doubtful, message), int(np.count_nonzero(doubtful)))

    def _first(self, chosen: Mask, message: str) -> tuple[int, str]:
        at = int(chosen.argmax())
        return int(self.start[at]), message.replace("{}", quoted(self.text(at)))

    def _parsed(self) -> Floats:
        return parse_numbers(self.source.chars, self.start, self.stop)

    def numbers(self) -> Floats:
        """The values, with huge ones made infinite."""
        values = self._parsed()
        unusual = ~(np.abs(values) < INFINITE)
        if unusual.any():
            faulty = np.isnan(values)
            self.refuse(faulty, "{} " + why_not_a_number(self.text(int(faulty.argmax()))))
            values[unusual] = np.copysign(np.inf, values[unusual])
        return values

    def finite_numbers(self) -> Floats:
        values = self.numbers()
        self.refuse(np.isinf(values), "{} counts as infinite, which only a bound can be")
        return values

    def add_to(self, table: NameTable) -> Ints:
        return table.add(self.source.chars, self.start, self.stop)

    def find_in(self, table: NameTable) -> Ints:
        return table.find(self.source.chars, self.start, self.stop)

    def look_up(self, table: NameTable, cause: str) -> Ints:
        """The numbers of names that must all be known."""
        numbers = self.find_in(table)
        self.refuse(numbers == UNKNOWN, cause)
        return numbers

    def which_of(self, *keywords: str) -> NDArray[np.int8]:
        """Each word's place among the keywords, or UNKNOWN. Case and quotes don't matter."""
        packed = np.empty(len(self), np.int64)
        _pack_keywords(self.source.chars, self.start, self.stop, packed)
        places = np.full(len(self), UNKNOWN, np.int8)
        for place, keyword in enumerate(keywords):
            code = sum(ord(char) << 7 * at for at, char in enumerate(reversed(keyword)))
            places[packed == code] = place
        return places


def repeats(keys: NDArray) -> Mask:
    """Which keys came before."""
    repeated = np.zeros(len(keys), np.bool_)
    if (keys[1:] <= keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        repeated[order[1:]] = np.diff(keys[order]) == 0
    return repeated


def spanned(first: Longs, last: Longs) -> Longs:
    """All the places from each first to its last."""
    length = last + 1 - first
    return np.repeat(last + 1 - np.cumsum(length), length) + np.arange(length.sum())


def latest(marked: Mask) -> Longs:
    """For each place, the last marked place up to it, or -1."""
    return np.maximum.accumulate(np.where(marked, np.arange(len(marked)), -1))


@kernel
def _pack_keywords(chars: Chars, start: Longs, stop: Longs, packed: Longs) -> None:
    """Each short ASCII word as one integer, in upper case and without quotes. Others give 0."""
    for at in range(len(start)):
        code = length = 0
        for char in chars[start[at] : stop[at]]:
            if char != _QUOTE:
                length += 1
                if length > KEYWORD_LENGTH or char > 127:
                    code = 0
                    break
                code = code << 7 | int(char) - 32 * int(_LOWER_A <= char <= _LOWER_Z)
        packed[at] = code
