"""Listing a block's nonzeros after a solve that did not track them."""

from __future__ import annotations

from blocklp._jit import Floats, Ints, kernel, lowest_bit


@kernel
def list_nonzeros_in(value: Floats, index: Ints) -> int:
    """The comparisons go 64 at a time into a word, which the compiler can vectorise."""
    count, whole = 0, len(value) & -64
    for start in range(0, whole, 64):
        word = 0
        for bit in range(64):
            word |= (1 if value[start + bit] != 0.0 else 0) << bit
        while word:
            index[count] = start + lowest_bit(word)
            word &= word - 1
            count += 1
    for position in range(whole, len(value)):
        index[count] = position
        count += value[position] != 0.0
    return count
