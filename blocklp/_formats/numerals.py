"""Decimal text to the nearest double.

A kernel multiplies the digits by a power of ten in double-double arithmetic, and keeps the result
if no error that it could have made would change the rounding. Python settles the rest.
"""

from __future__ import annotations

import math
import re
from functools import cache

import numpy as np

from blocklp._jit import Chars, Floats, Longs, inline, kernel

_LARGEST_POWER = 120
_FULL = 10**17  # one more digit still fits 63 bits
_PRODUCT_ERROR = 2.0**-95
_SPLITTER = 2.0**27 + 1
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _LOWER_D, _LOWER_E = b"+-.09de"
_LOWER_CASE = 0x20
_NUMBER = re.compile(rb"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:[ed][-+]?\d++)?|inf(?:inity)?)", re.I)


def parse_numbers(chars: Chars, start: Longs, stop: Longs) -> Floats:
    """The value of each word. The first that is not a number gives NaN, and later ones may too."""
    values = np.empty(len(start))
    _parse_words(chars, start, stop, _powers_of_ten(), values)
    text = chars.data
    for at in np.flatnonzero(np.isnan(values)):
        word = bytes(text[start[at] : stop[at]]).lower()
        if not _NUMBER.fullmatch(word):
            break
        values[at] = float(word.replace(b"d", b"e"))
    return values


def why_not_a_number(word: str) -> str:
    """The end of a sentence that starts with the word."""
    if re.fullmatch(r"[-+]?[\d.]*,[\d.,]+([ed][-+]?\d+)?", word[:100], re.I):
        return "has a comma; write numbers with a decimal point and no thousands separator"
    return "is not a number"


@cache
def _powers_of_ten() -> Floats:
    """Each power as a rounded value, followed by what the rounding lost."""
    parts = []
    for exponent in range(-_LARGEST_POWER, _LARGEST_POWER + 1):
        above, below = 10 ** max(exponent, 0), 10 ** max(-exponent, 0)
        numerator, denominator = (above / below).as_integer_ratio()
        parts += [above / below, (above * denominator - numerator * below) / (below * denominator)]
    return np.array(parts)


@kernel
def _parse_words(chars: Chars, start: Longs, stop: Longs, powers: Floats, values: Floats) -> None:
    for word in range(len(start)):
        at, end = start[word], stop[word]
        sign = -1.0 if chars[at] == _MINUS else 1.0
        at += chars[at] == _MINUS or chars[at] == _PLUS
        digits = exponent = after_point = 0
        settled = False
        while at < end:
            char = int(chars[at])
            if _ZERO <= char <= _NINE and digits < _FULL:
                digits = 10 * digits + (char - _ZERO)
                exponent -= after_point
                settled = True
            elif char == _POINT and not after_point:
                after_point = 1
            elif not (char == _ZERO and after_point):
                break
            at += 1
        if at + 1 < end and _LOWER_D <= (chars[at] | _LOWER_CASE) <= _LOWER_E:
            step = -1 if chars[at + 1] == _MINUS else 1
            at += 1 + (at + 2 < end and (chars[at + 1] == _MINUS or chars[at + 1] == _PLUS))
            written = 0
            while at < end and _ZERO <= chars[at] <= _NINE and written < _LARGEST_POWER:
                written = 10 * written + (int(chars[at]) - _ZERO)
                at += 1
            exponent += step * written
        if settled and at == end and abs(exponent) <= _LARGEST_POWER:
            place = 2 * (exponent + _LARGEST_POWER)
            values[word] = sign * _rounded_product(digits, powers[place], powers[place + 1])
        else:
            values[word] = math.nan


@inline
def _rounded_product(digits: int, power: float, power_rest: float) -> float:
    """digits · (power + power_rest), or NaN if that is too near halfway between two doubles."""
    whole = float(digits)
    product = whole * power
    # Dekker's split gives the product's rounding error exactly.
    whole_high = whole * _SPLITTER - (whole * _SPLITTER - whole)
    power_high = power * _SPLITTER - (power * _SPLITTER - power)
    whole_low, power_low = whole - whole_high, power - power_high
    rest = whole_high * power_high - product + whole_high * power_low + whole_low * power_high
    rest += whole_low * power_low
    rest += whole * power_rest + (digits - int(whole)) * power
    slack = product * _PRODUCT_ERROR
    rounded = product + (rest - slack)
    return rounded if rounded == product + (rest + slack) else math.nan
