"""Names kept as bytes and numbered by a hash table, so that reading makes no Python strings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from blocklp._jit import Chars, Ints, Longs, inline, kernel
from blocklp._names import Names

UNKNOWN = -1
_LINE_END = ord("\n")
_LOW_31 = 2**31 - 1
# No result depends on it, and no file can be built to make its names collide.
_HASH_MULTIPLIER = int.from_bytes(os.urandom(4)) & _LOW_31 | 0x40000001


class PackedNames(Names):
    """Names in one UTF-8 string, each followed by a line end."""

    def __init__(self, text: bytes, start: Longs) -> None:
        self._text, self._start = text, start

    def __len__(self) -> int:
        return len(self._start) - 1

    def __iter__(self) -> Iterator[str]:
        return iter(self._text.decode().split("\n")[:-1])

    def name(self, at: int) -> str:
        return self._text[self._start[at] : self._start[at + 1] - 1].decode()


class NameTable:
    """Numbers names from 0 in the order in which they are first added.

    `_pool[_start[k]:_start[k + 1]]` is name k and a line end. A used slot holds a name's hash in
    its upper half, and its number plus one in its lower half.
    """

    def __init__(self) -> None:
        self._count = 0
        self._pool = np.empty(0, np.uint8)
        self._start = np.zeros(1, np.int64)
        self._slots = np.zeros(1, np.int64)

    @classmethod
    def of(cls, names: Sequence[str]) -> tuple[NameTable, Ints]:
        """A table of the names, and the number that each of them got."""
        encoded = [name.encode(errors="replace") for name in names]
        edges = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        table = cls()
        return table, table.add(np.frombuffer(b"".join(encoded), np.uint8), edges[:-1], edges[1:])

    def __len__(self) -> int:
        return self._count

    def add(self, chars: Chars, start: Longs, stop: Longs) -> Ints:
        """The number of each word, new ones included."""
        self._reserve(len(start), int((stop - start).sum()) + len(start))
        return self._number(chars, start, stop, True)

    def find(self, chars: Chars, start: Longs, stop: Longs) -> Ints:
        """The number of each word, or UNKNOWN."""
        return self._number(chars, start, stop, False)

    def name(self, at: int) -> str:
        return self._pool[self._start[at] : self._start[at + 1] - 1].tobytes().decode()

    def names(self, chosen: NDArray[np.bool_] | None = None) -> PackedNames:
        start = self._start[: self._count + 1]
        pool, lengths = self._pool[: start[-1]], np.diff(start)
        if chosen is not None:
            pool, lengths = pool[np.repeat(chosen, lengths)], lengths[chosen]
        return PackedNames(pool.tobytes(), np.concatenate([[0], np.cumsum(lengths)]))

    def _number(self, chars: Chars, start: Longs, stop: Longs, adding: bool) -> Ints:
        numbers = np.empty(len(start), np.int32)
        table = self._slots, self._pool, self._start, self._count, _HASH_MULTIPLIER
        self._count = _number_words(*table, chars, start, stop, adding, numbers)
        return numbers

    def _reserve(self, names: int, size: int) -> None:
        names, size = names + self._count, size + int(self._start[self._count])
        if size > len(self._pool):
            self._pool = _grown(self._pool, size)
        if names >= len(self._start):
            self._start = _grown(self._start, names + 1)
        if 3 * names >= 2 * len(self._slots):
            start = self._start[: self._count + 1].copy()
            self._slots, self._count = np.zeros(1 << (3 * names).bit_length(), np.int64), 0
            self._number(self._pool, start[:-1], start[1:] - 1, True)


class FreshNames:
    """Makes names that differ from the taken ones and from each other."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = set(taken)
        self._copies: dict[str, int] = {}

    def like(self, stem: str) -> str:
        """The stem itself if it is free, or else `stem_2`, `stem_3` and so on."""
        name = stem
        while name in self.taken:
            self._copies[stem] = self._copies.get(stem, 1) + 1
            name = f"{stem}_{self._copies[stem]}"
        self.taken.add(name)
        return name


def _grown(array: NDArray, needed: int) -> NDArray:
    grown = np.empty(max(needed, 2 * len(array)), array.dtype)
    grown[: len(array)] = array
    return grown


@inline
def _is_name(pool: Chars, pool_start: Longs, number: int, word: Chars) -> bool:
    first = pool_start[number]
    if pool_start[number + 1] - first - 1 != len(word):
        return False
    for at in range(len(word)):
        if pool[first + at] != word[at]:
            return False
    return True


@kernel
def _number_words(
    slots: Longs,
    pool: Chars,
    pool_start: Longs,
    count: int,
    multiplier: int,
    chars: Chars,
    start: Longs,
    stop: Longs,
    adding: bool,
    numbers: Ints,
) -> int:
    """Look each word up by linear probing, and return the new count of names."""
    mask = len(slots) - 1
    for at in range(len(start)):
        word = chars[start[at] : stop[at]]
        code = 0
        for char in word:
            product = (code ^ int(char)) * multiplier
            code = (product ^ (product >> 31)) & _LOW_31
        place, number = code & mask, UNKNOWN
        while slots[place]:
            held = (slots[place] & _LOW_31) - 1
            if slots[place] >> 32 == code and _is_name(pool, pool_start, held, word):
                number = held
                break
            place = (place + 1) & mask
        if number == UNKNOWN and adding:
            number, end = count, pool_start[count]
            for char in word:
                pool[end] = char
                end += 1
            pool[end] = _LINE_END
            count += 1
            pool_start[count] = end + 1
            slots[place] = code << 32 | count
        numbers[at] = number
    return count
