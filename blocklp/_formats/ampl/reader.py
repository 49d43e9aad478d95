"""Reading linear models from .nl files. docs/ampl.md gives the rules."""

from __future__ import annotations

import os

import numpy as np
import scipy.sparse as sp

from blocklp._errors import InputError
from blocklp._formats.ampl.expressions import Expressions
from blocklp._formats.ampl.segments import (
    Segments,
    counts,
    indices,
    require_lengths,
    whole_numbers,
)
from blocklp._formats.source import LineError, Source
from blocklp._formats.text import read_text, split_extension
from blocklp._jit import Floats, Longs
from blocklp._model import MAX_NONZEROS, Model
from blocklp._result import counted

_RANGE, _AT_MOST, _AT_LEAST, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_BOUND_FIELDS = np.array([3, 2, 2, 1, 2])
_REFUSED = {"F": "nonlinear imported functions", "L": "logical constraints"}
_SOS_SUFFIXES = "SOS", "SOSNO"


class NlFile:
    """A file's model, with integer columns relaxed, and what else a solver should know.

    `objno` counts the objectives from 1, and 0 takes none. `objective` counts them from 0.
    """

    def __init__(self, source: Source, objno: int | None = None) -> None:
        self._source, self._segments = source, Segments(source)
        self.header = header = self._segments.header
        if objno is not None and objno > max(header.objectives, 1):
            present = counted(header.objectives, "objective")
            raise InputError(f"{source.name}: has {present}, so objno cannot be {objno}")
        self.objective, self._is_chosen = (0, False) if objno is None else (objno - 1, True)
        self.integer_count = header.binaries + header.integers + header.nonlinear_integers
        for letter, content in _REFUSED.items():
            words = self._segments.first_of(letter)
            words.refuse(np.ones(len(words), np.bool_), f"{content} are not supported")
        self.statuses = self._read_statuses()
        try:
            with np.errstate(all="ignore"):  # the model refuses what is not finite
                self.model = self._read_model()
        except LineError:
            raise
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None

    def _read_model(self) -> Model:
        header = self.header
        # These come first, since their lengths prove the header's sizes.
        row_lower, row_upper = self._read_bounds("r", header.rows)
        col_lower, col_upper = self._read_bounds("b", header.columns)
        end = header.columns - header.integers
        binary = slice(end - header.binaries, end)
        col_lower[binary] = np.maximum(col_lower[binary], 0)
        col_upper[binary] = np.minimum(col_upper[binary], 1)
        self._expressions = Expressions(self._segments)
        self._define_variables()
        matrix, constants = self._read_rows()
        cost, offset, maximize = self._read_objective()
        return Model(
            cost,
            matrix,
            row_lower - constants,
            row_upper - constants,
            col_lower,
            col_upper,
            maximize,
            offset=offset,
            row_names=self._read_names(".row", header.rows),
            col_names=self._read_names(".col", header.columns),
        )

    def _read_bounds(self, letter: str, count: int) -> tuple[Floats, Floats]:
        heads, begin, length = self._segments.of(letter)
        names = heads.field(0)
        names.refuse(np.arange(len(heads)) > 0, "there is a second segment {}")
        if count and not len(heads):
            raise self._cut_short(f"there is no segment {letter}")
        require_lengths(heads, length, count)
        lines = self._segments.lines[int(begin.sum()) :][:count]
        kind = whole_numbers(lines.field(0), _COMPLEMENTS + 1, "a type of bound")
        lines.field(0).refuse(kind == _COMPLEMENTS, "complementarity constraints are not supported")
        lines.require(lines.count == _BOUND_FIELDS[kind], "a type of bound and its numbers")
        first, last = (lines.field(at).numbers() for at in (kind != _FREE, lines.count - 1))
        lower = np.where((kind == _AT_MOST) | (kind == _FREE), -np.inf, first)
        upper = np.where((kind == _AT_LEAST) | (kind == _FREE), np.inf, last)
        lines.require((lower < np.inf) & (upper > -np.inf), "a bound that can be reached")
        return lower, upper

    def _define_variables(self) -> None:
        heads, begin, length = self._segments.of("V", 3)
        variables, size = indices(heads, MAX_NONZEROS, "a variable"), counts(heads.field(1))
        heads.field(0).refuse(variables < self.header.columns, "{} redefines a column")
        require_lengths(heads, np.minimum(length, size + 1), size + 1)
        columns, values = self._segments.pairs(begin, size, MAX_NONZEROS, "a variable")
        ends = np.cumsum(size)
        for at, variable in enumerate(variables.tolist()):
            own = slice(ends[at] - size[at], ends[at])
            terms = zip(columns[own].tolist(), values[own].tolist(), strict=True)
            self._expressions.define(variable, terms, begin[at] + size[at], begin[at] + length[at])

    def _read_entries(self, letter: str, owners: int, declared: int) -> tuple[Longs, Longs, Floats]:
        """The row or objective, the column and the value of each linear term."""
        heads, begin, length = self._segments.of(letter, 2)
        owner = indices(heads, owners, "a row" if letter == "J" else "an objective")
        require_lengths(heads, length, counts(heads.field(1)))
        if length.sum() < declared:
            raise self._cut_short(f"the {letter} segments have {length.sum()} of {declared} terms")
        columns, values = self._segments.pairs(begin, length, self.header.columns, "a column")
        return np.repeat(owner, length), columns, values

    def _read_rows(self) -> tuple[sp.coo_array, Floats]:
        """The matrix, and the constant in each row."""
        header, expressions = self.header, self._expressions
        heads, begin, length = self._segments.of("C")
        owner, constants = indices(heads, header.rows, "a row"), np.zeros(header.rows)
        require_lengths(heads, np.minimum(length, 1), 1)
        plain = (length == 1) & expressions.is_number[begin]
        constants[owner[plain]] = expressions.value[begin[plain]]
        parts = [self._read_entries("J", header.rows, header.row_entries)]
        for row, first, size in zip(owner[~plain], begin[~plain], length[~plain], strict=True):
            columns, values, constants[row] = expressions.linear(first, first + size)
            parts.append((np.full(len(columns), row), columns, values))
        heads.field(0).refuse(~np.isfinite(constants[owner]), "the constant of {} is not finite")
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return sp.coo_array((values, (rows, columns)), (header.rows, header.columns)), constants

    def _read_objective(self) -> tuple[Floats, float, bool]:
        header = self.header
        heads, begin, length = self._segments.of("O", 2)
        owner = indices(heads, header.objectives, "an objective")
        sense = whole_numbers(heads.field(1), 2, "a sense")
        if len(heads) < header.objectives:
            raise self._cut_short("an objective's segment O is missing")
        if not self._is_chosen:
            heads.field(0).note(owner > 0, "only the first objective is used, so {} is ignored")
        of, columns, values = self._read_entries("G", header.objectives, header.objective_entries)
        if self.objective not in owner:
            return np.zeros(header.columns), 0.0, False
        at = int((owner == self.objective).argmax())
        tree = self._expressions.linear(begin[at], begin[at] + length[at])
        columns = np.append(columns[of == self.objective], tree.columns)
        values = np.append(values[of == self.objective], tree.values)
        cost = np.bincount(columns, values, header.columns).astype(np.float64)
        return cost, tree.constant, bool(sense[at])

    def _read_statuses(self) -> dict[int, tuple[Longs, Floats]]:
        """The places and values of the suffix `sstatus`, for columns (0) and for rows (1)."""
        heads, begin, length = self._segments.of("S", 3)
        self._source.check_section_count(len(heads), len(self._source.data))
        require_lengths(heads, length, counts(heads.field(1)))
        kind = whole_numbers(heads.field(0).after_letter(), 8, "a kind of suffix") & 3
        name = heads.field(2).which_of("SSTATUS", *_SOS_SUFFIXES)
        heads.field(2).refuse(name > 0, "special ordered sets (the suffix {}) are not supported")
        sizes = self.header.columns, self.header.rows
        return {
            kind[at]: self._segments.pairs(begin[[at]], length[[at]], sizes[kind[at]], "an index")
            for at in np.flatnonzero((name == 0) & (kind < len(sizes)))
        }

    def _read_names(self, extension: str, count: int) -> list[str] | None:
        """From the file beside this one, if the header says that one was written and it fits."""
        path = split_extension(self._source.name)[0] + extension
        if not self.header.has_names or not os.path.isfile(path):
            return None
        names = read_text(path).split("\n", count)[:count]
        return names if len(set(names) - {""}) == count else None

    def _cut_short(self, cause: str) -> InputError:
        return self._source.error(len(self._source.data), f"{cause}, so the file may be cut short")
