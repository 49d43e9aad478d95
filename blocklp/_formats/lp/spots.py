"""Finding the words of an LP file that may be names, although they don't look like names.

Gurobi and PuLP write `a-b`, `1_north`, `12` and `inf` as columns. To CPLEX, and to most people,
those are a difference, a product and two numbers. This file says what each such word's place
allows, and `names.py` decides.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from blocklp._formats.lp.headers import SENSES, Section
from blocklp._formats.lp.tokens import (
    END,
    FREE,
    GLUED,
    INFINITY,
    LABEL,
    NAME,
    NEW_LINE,
    NUMBER,
    TOUCHING,
    Tokens,
    is_relation,
    is_sign,
)
from blocklp._formats.words import Mask
from blocklp._jit import Flags, Longs

KEYWORD, OBJECTIVE, ROWS, BOUNDS, LIST = range(5)
_AREAS = dict.fromkeys(SENSES, OBJECTIVE) | {"constraints": ROWS, "bounds": BOUNDS}
# What a place allows. In `2 <= 7` under Bounds, either the LEFT or the RIGHT number is a column.
NO_NAME, EITHER, ONLY_NAME, LEFT, RIGHT = range(5)
_MARGIN = 4  # how far a rule looks from a word


@dataclass(frozen=True)
class Spots:
    """Words between blanks, as their first and last tokens."""

    first: Longs
    last: Longs
    area: Flags
    allows: Flags
    is_numeral: Mask  # one number, or a word for infinity
    touches_sign: Mask

    def __getitem__(self, chosen: Any) -> Spots:
        return Spots(*(getattr(self, field.name)[chosen] for field in fields(self)))


class Surroundings:
    """The tokens' kinds and gaps, where keywords and the places past either end count as END."""

    def __init__(self, tokens: Tokens, sections: list[Section]) -> None:
        self.area = np.full(len(tokens), KEYWORD, np.int8)
        for name, begin, end in sections:
            self.area[begin:end] = _AREAS.get(name, LIST)
        # The margin also serves the negative places, which wrap round.
        self.kind = np.append(tokens.kind, np.full(_MARGIN, END, np.int8))
        self.gap = np.append(tokens.gap, np.full(_MARGIN, NEW_LINE, np.int8))
        keywords = np.flatnonzero(self.area == KEYWORD)
        self.kind[keywords] = END
        self.gap[keywords] = self.gap[keywords + 1] = NEW_LINE

    def spots(self, signs_start_names: bool) -> Spots:
        first, last = self._unusual_words(signs_start_names)
        area, is_numeral = self.area[first], (first == last) & self._is_number(first)
        allows = np.full(len(first), ONLY_NAME, np.int8)
        for chosen, rule in ((area <= ROWS, self._in_terms), (area == BOUNDS, self._in_bounds)):
            allows[chosen] = rule(first[chosen], last[chosen], is_numeral[chosen])
        spots = Spots(first, last, area, allows, is_numeral, self._touches_sign(first))
        return spots[~is_numeral | (allows != NO_NAME)]

    def _unusual_words(self, signs_start_names: bool) -> tuple[Longs, Longs]:
        kind, joined = self.kind, self.gap == TOUCHING
        labels = np.flatnonzero((kind[:-1] == LABEL) & joined[1:])
        in_name = joined[labels] | (self.area[labels] > ROWS) | (kind[labels - 1] == LABEL)
        in_name |= is_sign(kind[labels - 1]) | self._is_coefficient(labels - 1)
        joined[labels[~in_name] + 1] = False
        after_sign = is_sign(kind[:-1]) & ~joined[:-1]
        joined[1:] &= ~(after_sign & (kind[1:] != NAME) if signs_start_names else after_sign)
        is_number = (kind[:-1] == NUMBER) | (kind[:-1] == INFINITY)
        unusual = joined[1:] | (kind[:-1] == GLUED) | (is_number & ~self._precedes_word())
        first = np.flatnonzero(unusual & ~joined[:-1])
        last = first.copy()
        last[joined[first + 1]] = np.flatnonzero(joined[:-1] & ~joined[1:])
        return first, last

    def _precedes_word(self) -> Mask:
        """Rules out coefficients, which are most of a file's numbers, at little cost."""
        return (self.kind[1:] <= GLUED) & (self.gap[1:] != NEW_LINE)

    def _is_number(self, at: Longs) -> Mask:
        return (self.kind[at] == NUMBER) | (self.kind[at] == INFINITY)

    def _with_sign(self, at: Longs) -> Longs:
        return at - is_sign(self.kind[at - 1])

    def _touches_sign(self, at: Longs) -> Mask:
        return is_sign(self.kind[at - 1]) & (self.gap[at] == TOUCHING)

    def _follows_relation(self, at: Longs) -> Mask:
        return is_relation(self.kind[self._with_sign(at) - 1])

    def _is_coefficient(self, at: Longs) -> Mask:
        return (self.kind[at] == NUMBER) & ~self._follows_relation(at)

    def _closes_line(self, relation: Longs) -> Mask:
        """Whether a relation and one number are all that is left of the line."""
        number = relation + 1 + is_sign(self.kind[relation + 1])
        ends = self._is_number(number) & (self.gap[number + 1] == NEW_LINE)
        return is_relation(self.kind[relation]) & ends

    def _in_terms(self, first: Longs, last: Longs, is_numeral: Mask) -> Flags:
        before, after = self.kind[first - 1], self.kind[last + 1]
        ends_objective = (after == END) & (self.area[first] == OBJECTIVE)
        goes_on = np.where(is_numeral, self._closes_line(last + 1), is_relation(after))
        fits = (is_sign(after) | goes_on | ends_objective) & (before != NAME) & (before != GLUED)
        fits &= ~self._follows_relation(first) | (~is_numeral & (self.gap[last + 1] != NEW_LINE))
        fits &= ~(is_numeral & self._touches_sign(first))
        starts_like_number = self._is_number(first) | (self.kind[first] == GLUED)
        only_name = starts_like_number & self._is_coefficient(first - 1)
        return (fits * np.where(only_name, ONLY_NAME, EITHER)).astype(np.int8)

    def _in_bounds(self, first: Longs, last: Longs, is_numeral: Mask) -> Flags:
        opens, after = self.gap[first] == NEW_LINE, self.kind[last + 1]
        led = is_relation(self.kind[first - 1]) & self._is_number(first - 2)
        led &= self.gap[self._with_sign(first - 2)] == NEW_LINE
        left, right = opens & self._closes_line(last + 1), led & (self.gap[last + 1] == NEW_LINE)
        only_name = (opens & (after == FREE)) | (led & is_relation(after))
        only_name |= (left | right) & ~is_numeral
        return np.select([only_name, left, right], [ONLY_NAME, LEFT, RIGHT]).astype(np.int8)
