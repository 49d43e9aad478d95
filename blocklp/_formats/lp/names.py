"""Deciding which unusual words of an LP file are names. docs/formats.md gives the rules."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from blocklp._formats.lp import tokens as kinds
from blocklp._formats.lp.dialects import Writer
from blocklp._formats.lp.headers import Section
from blocklp._formats.lp.spots import (
    EITHER,
    LEFT,
    NO_NAME,
    OBJECTIVE,
    ONLY_NAME,
    RIGHT,
    ROWS,
    Spots,
    Surroundings,
)
from blocklp._formats.lp.tokens import Tokens, is_relation, is_sign
from blocklp._formats.name_table import NameTable
from blocklp._formats.words import Mask, Words, repeats, spanned
from blocklp._jit import Ints, Longs

_AS_NAME = "{} is read as a column's name; other readers split it, or take it for a number"
_AS_ARITHMETIC = (
    "{} is read as arithmetic, but Gurobi and PuLP write names like it; if it is a name,"
    " use an MPS file, and if not, put blanks between its parts"
)
_AS_CONSTANT = "{} is read as a constant, but Gurobi and PuLP write names like it"
_UNDERSCORE = ord("_")


def settle_names(
    tokens: Tokens, sections: list[Section], writer: Writer | None
) -> list[tuple[str, Tokens]]:
    """Each section's kind and tokens, in which every column is one token of the kind NAME."""
    _mark_keywords(tokens, sections)
    surroundings = Surroundings(tokens, sections)
    spots = surroundings.spots(signs_start_names=writer in (Writer.GUROBI, Writer.SCIP))
    if len(spots.first) == 0:
        return [(kind, tokens[begin:end]) for kind, begin, end in sections]
    names = spots[_Judge(tokens, surroundings, spots, writer).names()]
    remaining = tokens.join(names.first, names.last, kinds.NAME)
    return [(kind, tokens[begin:end][remaining[begin:end]]) for kind, begin, end in sections]


def _mark_keywords(tokens: Tokens, sections: list[Section]) -> None:
    """Mark the words for numbers, and under Bounds a `free` that follows a word on its line."""
    for kind, begin, end in sections:
        if kind in ("integers", "binaries"):
            continue
        named = begin + np.flatnonzero(tokens.kind[begin:end] == kinds.NAME)
        keyword = tokens.words[named].which_of("FREE", "INF", "INFINITY", "NAN")
        if kind == "bounds":
            free = named[keyword == 0]
            free = free[~is_relation(tokens.kind[free - 1]) & (tokens.gap[free] == kinds.SPACED)]
            tokens.kind[free[free > begin]] = kinds.FREE
        tokens.kind[named[keyword > 0]] = kinds.INFINITY


class _Judge:
    """Weighs the evidence, so that a spelling has one meaning in the whole file."""

    def __init__(
        self, tokens: Tokens, surroundings: Surroundings, spots: Spots, writer: Writer | None
    ) -> None:
        self._tokens, self._surroundings, self._spots = tokens, surroundings, spots
        words = tokens.words
        self._words = Words(words.source, words.start[spots.first], words.stop[spots.last])
        self._spelling = self._words.add_to(NameTable())
        self._parts = spanned(spots.first, spots.last)
        self._owner = np.repeat(np.arange(len(spots.first)), spots.last + 1 - spots.first)
        self._part_kind = tokens.kind[self._parts]
        self._is_split = self._anywhere(spots.allows == NO_NAME)
        # After an edit by hand, the writer's comment no longer vouches for the file.
        self._is_tight = bool(self._is_split.any())
        self._writer, self._by_hand = None if self._is_tight else writer, writer is None

    def names(self) -> Mask:
        """Which spots are names. Leaves a warning wherever the other reading was possible."""
        spots = self._spots
        proven = self._proven()
        is_name = self._anywhere(proven | self._as_written())
        if (~is_name & ~self._is_split).any():
            is_name |= self._anywhere(self._likely(proven)) & ~self._is_split
        is_name = self._one_per_bound(is_name & (spots.allows != NO_NAME))
        self._words.note(is_name, _AS_NAME)
        left_open = ~is_name & ~self._is_split & (spots.allows == EITHER)
        if self._writer in (Writer.GUROBI, Writer.PULP) or (is_name & spots.is_numeral).any():
            self._words.note(left_open & spots.is_numeral, _AS_CONSTANT)
        if (left_open := left_open & ~spots.is_numeral).any():
            is_plain = self._pieces.all_known & ~self._anywhere(self._pieces.repeated)
            self._words.note(left_open & ~(is_plain & self._by_hand), _AS_ARITHMETIC)
        return is_name

    def _anywhere(self, holds: Mask) -> Mask:
        """For each spot, whether it holds for some spot of the same spelling."""
        by_spelling = np.zeros(len(holds), np.bool_)
        by_spelling[self._spelling[holds]] = True
        return by_spelling[self._spelling]

    def _holds(self, parts: Mask) -> Mask:
        return np.bincount(self._owner[parts], minlength=len(self._spelling)) > 0

    @cached_property
    def _pieces(self) -> _Pieces:
        evidence = self._is_split, self._spots.touches_sign
        return _Pieces(self._tokens, self._surroundings, self._parts, self._owner, *evidence)

    def _proven(self) -> Mask:
        """Words that stand among the terms, and somewhere stand where only a name can."""
        spots = self._spots
        is_term = (spots.area <= ROWS) & (spots.allows != NO_NAME)
        impossible = self._holds(self._part_kind == kinds.LABEL)
        impossible |= self._holds(is_relation(self._part_kind)) & (spots.area == OBJECTIVE)
        only_name = (spots.allows == ONLY_NAME) | (is_term & impossible)
        in_terms, left = self._anywhere(is_term), self._left_of_two()
        only_name[left], only_name[left + 1] = ~in_terms[left + 1], ~in_terms[left]
        return self._anywhere(only_name) & in_terms & ~self._is_split

    def _left_of_two(self) -> Longs:
        allows = self._spots.allows
        return np.flatnonzero((allows[:-1] == LEFT) & (allows[1:] == RIGHT))

    def _as_written(self) -> Mask:
        """Words that the file's writer can only have meant as names."""
        spots = self._spots
        if self._writer is None:
            return np.zeros(len(spots.first), np.bool_)
        written = (spots.allows == ONLY_NAME) | ((spots.allows == EITHER) & ~spots.is_numeral)
        if self._writer in (Writer.GUROBI, Writer.PULP):  # the others always write a coefficient
            written |= (spots.allows == EITHER) & (spots.area == ROWS)
        if self._writer in (Writer.PULP, Writer.HIGHS):  # they replace the signs in names
            written &= ~self._holds(is_sign(self._part_kind))
        if (signed := is_sign(self._tokens.kind[spots.first])).any():
            written &= ~(signed & self._pieces.all_known)  # likelier to have been added by hand
        return written & ~spots.touches_sign

    def _likely(self, proven: Mask) -> Mask:
        """Words that would make odd arithmetic, or that are built like proven names."""
        spots, tokens = self._spots, self._tokens
        likely = spots.is_numeral & (spots.area == ROWS) & (proven & spots.is_numeral).any()
        if spots.is_numeral.all():
            return likely
        pieces = self._pieces
        is_glued = (spots.first == spots.last) & ~spots.is_numeral
        has_underscore = np.zeros(len(is_glued), np.bool_)
        rest = tokens.number_stop[spots.first[is_glued]]
        has_underscore[is_glued] = tokens.words.source.chars[rest] == _UNDERSCORE
        odd_product = has_underscore | pieces.repeated | (proven & is_glued).any()
        likely |= is_glued & odd_product & ~pieces.any_sure & (has_underscore | ~pieces.all_known)
        is_chain = ~self._holds((self._part_kind > kinds.GLUED) & (self._part_kind != kinds.MINUS))
        is_chain &= (spots.first < spots.last) & (not self._is_tight)
        if (proven & is_chain).any():
            return likely | (is_chain & ~pieces.all_known)
        return likely | (is_chain & ~pieces.any_sure & self._has_spaced_terms())

    def _has_spaced_terms(self) -> bool:
        """Whether the file sets its signs or coefficients apart, and so would have in `a-b`."""
        kind, apart = self._surroundings.kind, self._surroundings.gap != kinds.TOUCHING
        leads = is_sign(kind[:-1]) | ((kind[:-1] == kinds.NUMBER) & (kind[1:] == kinds.NAME))
        spaced = leads & apart[:-1] & (self._surroundings.gap[1:] == kinds.SPACED)
        return bool(spaced.any())

    def _one_per_bound(self, is_name: Mask) -> Mask:
        """In `2 <= 7`, the column is the left number, unless only the right one is a column."""
        spots, left = self._spots, self._left_of_two()
        if self._writer is Writer.PULP:  # it alone writes a lower bound first
            is_less = self._tokens.kind[spots.first[left] + 1] == kinds.LESS
            cause = "it is unclear whether {} is a column or its bound; use an MPS file"
            self._words[left].refuse(is_name[left] & is_name[left + 1] & is_less, cause)
        elif self._writer is not None:
            is_name[left] = True
        is_name[left + 1] &= ~is_name[left]
        return is_name


class _Pieces:
    """For each spot, what the rest of the file says of the columns that splitting it would give."""

    def __init__(
        self,
        tokens: Tokens,
        around: Surroundings,
        parts: Longs,
        owner: Longs,
        is_split: Mask,
        touches_sign: Mask,
    ) -> None:
        count, table = len(is_split), NameTable()
        is_alone = around.kind[: len(tokens)] == kinds.NAME
        is_alone[parts] = False
        alone = np.flatnonzero(is_alone)
        alone_column = tokens.words[alone].add_to(table)
        named = (tokens.kind[parts] == kinds.NAME) | (tokens.kind[parts] == kinds.GLUED)
        parts, owner = parts[named], owner[named]
        pieces = Words(tokens.words.source, tokens.number_stop[parts], tokens.words.stop[parts])
        alone_count = len(table)
        column = pieces.add_to(table)
        sure = (column < alone_count) | np.isin(column, column[is_split[owner]])
        known = sure | np.isin(column, column[touches_sign[owner]])

        def any_piece(holds: Mask) -> Mask:
            return np.bincount(owner[holds], minlength=count) > 0

        self.any_sure = any_piece(sure)
        self.all_known = any_piece(known) & ~any_piece(~known)
        twice = _twice_in_row(around, np.append(alone, parts), np.append(alone_column, column))
        self.repeated = any_piece(twice[len(alone) :])


def _twice_in_row(around: Surroundings, places: Longs, columns: Ints) -> Mask:
    row = np.cumsum(is_relation(around.kind) | (around.kind == kinds.END), dtype=np.int64)
    keys = row[places] << 32 | columns
    return np.isin(keys, keys[repeats(keys)]) & (around.area[places] <= ROWS)
