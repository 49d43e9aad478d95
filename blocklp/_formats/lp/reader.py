"""Reading CPLEX LP files. docs/formats.md gives the rules."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from blocklp._errors import InputError
from blocklp._formats.entries import note_relaxed, set_bounds
from blocklp._formats.lp import grammar as role
from blocklp._formats.lp import tokens as kinds
from blocklp._formats.lp.dialects import writer_of
from blocklp._formats.lp.headers import split_sections
from blocklp._formats.lp.names import settle_names
from blocklp._formats.lp.ranges import with_ranges_joined
from blocklp._formats.lp.stand_ins import with_constant_restored, without_empty_row
from blocklp._formats.lp.tokens import MINUS, PLUS, Tokens, tokenise
from blocklp._formats.name_table import UNKNOWN, FreshNames, NameTable
from blocklp._formats.source import Source
from blocklp._formats.words import Mask, Words, repeats
from blocklp._jit import Flags, Floats, Ints, Longs, kernel
from blocklp._model import Model
from blocklp._names import Names


def read_lp(source: Source) -> Model:
    (sense, objective), *sections = _sections(source)
    nothing = objective[:0]
    constraints = sections[0][1] if sections and sections[0][0] == "constraints" else nothing
    columns = NameTable()
    costs = _terms(objective, role.roles(objective, role.OBJECTIVE), columns)
    rows = _Rows(constraints, columns)
    col_lower, col_upper = _column_bounds(sections, columns)
    terms, shape = rows.terms, (len(rows.lower), len(columns))
    try:
        model = Model(
            np.bincount(costs.column, costs.value, len(columns)),
            sp.coo_array((terms.value, (rows.row_of[terms.at], terms.column)), shape),
            rows.lower,
            rows.upper,
            col_lower,
            col_upper,
            sense == "maximize",
            offset=costs.constant.sum(),
            row_names=rows.names,
            col_names=columns.names(),
        )
        model = with_constant_restored(model, source, columns)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    return without_empty_row(with_ranges_joined(model, rows.heads), source)


def _sections(source: Source) -> list[tuple[str, Tokens]]:
    writer = writer_of(source)
    tokens = tokenise(source, backslash_in_names=writer is not None)
    return settle_names(tokens, split_sections(tokens), writer)


@dataclass(frozen=True)
class _Terms:
    at: Longs  # places among the section's tokens
    column: Ints
    value: Floats
    constant_at: Longs
    constant: Floats


def _among(values: Flags, one: int, other: int) -> Mask:
    return (values == one) | (values == other)


def _after(values: Flags, filler: int) -> Flags:
    """For each place, the next one's value."""
    return np.append(values, np.int8(filler))[1:]


def _before(values: Flags, filler: int) -> Flags:
    return np.append(np.int8(filler), values)[:-1]


def _signs(tokens: Tokens, places: Longs) -> Floats:
    """The product of the signs that stand just before each place."""
    signs = np.empty(len(places))
    _multiply_signs(tokens.kind, places, signs)
    return signs


@kernel
def _multiply_signs(kind: Flags, places: Longs, signs: Floats) -> None:
    for which in range(len(places)):
        at, sign = places[which] - 1, 1.0
        while at >= 0 and PLUS <= kind[at] <= MINUS:
            sign = -sign if kind[at] == MINUS else sign
            at -= 1
        signs[which] = sign


def _terms(tokens: Tokens, roles: Flags, columns: NameTable) -> _Terms:
    following = _after(roles, role.DONE)
    is_number = _among(roles, role.COEFFICIENT, role.FIRST_NUMBER)
    at = np.flatnonzero(_among(roles, role.VARIABLE, role.PRODUCT))
    glued, scaled = roles[at] == role.PRODUCT, (at > 0) & is_number[at - 1]
    whole, source = tokens.words[at], tokens.words.source
    names = replace(whole, start=np.where(glued, tokens.number_stop[at], whole.start))
    doubtful = np.zeros(len(at), np.bool_)
    doubtful[glued] = np.isin(source.chars[names.start[glued]], list(b",.'"))
    whole[doubtful].numbers()
    odd = ~glued & (tokens.kind[at] != kinds.NAME)
    whole.note(odd, "{} is read as a column's name, although it starts like a number")
    value = _signs(tokens, at - scaled)
    value[scaled] *= tokens.words[at[scaled] - 1].finite_numbers()
    value[glued] *= Words(source, whole.start[glued], names.start[glued]).finite_numbers()
    alone = np.flatnonzero(is_number & ~_among(following, role.VARIABLE, role.LEAD_RELATION))
    constant = _signs(tokens, alone) * tokens.words[alone].finite_numbers()
    _note_open_brackets(names)
    return _Terms(at, names.add_to(columns), value, alone, constant)


def _note_open_brackets(names: Words) -> None:
    """`2 (x + y)` has the columns `(x` and `y)`, which its author will not have meant."""
    chars = names.source.chars
    opening = names[chars[names.start] == ord("(")]
    opening = opening[chars[opening.stop - 1] != ord(")")]
    unclosed = [")" not in opening.text(at) for at in range(len(opening))]
    message = "{} is read as a column's name, since brackets do not group terms in an LP file"
    opening.note(np.array(unclosed, np.bool_), message)


def _sides(tokens: Tokens, roles: Flags) -> tuple[Longs, Floats, Mask, Mask]:
    """Each relation's place and number, and whether that is a lower side, an upper one or both."""
    at = np.flatnonzero(_among(roles, role.LEAD_RELATION, role.RELATION))
    leads, relation = roles[at] == role.LEAD_RELATION, tokens.kind[at]
    number = np.where(leads, at - 1, at + 1 + (roles[at + 1] == role.VALUE_SIGN))
    value = _signs(tokens, number) * tokens.words[number].numbers()
    is_upper = (relation == kinds.LESS) != leads
    return at, value, ~is_upper | (relation == kinds.EQUAL), is_upper | (relation == kinds.EQUAL)


class _Rows:
    def __init__(self, tokens: Tokens, columns: NameTable) -> None:
        roles = role.roles(tokens, role.CONSTRAINTS)
        opens = (roles == role.TITLE) | (_before(roles, role.VALUE) == role.VALUE)
        self.row_of = np.cumsum(opens, dtype=np.int32) - 1
        first = np.flatnonzero(opens)
        runs_on = ~tokens.opens_line(first) & (roles[first] != role.TITLE) & (first > 0)
        self.heads = tokens.words[first]
        self.heads.refuse(runs_on, "{} follows a right side, which must be one number")
        _refuse_unclear_ends(tokens, roles)
        self.terms = _terms(tokens, roles, columns)
        self._set_sides(tokens, roles, self.heads)
        self.names = _row_names(self.heads, roles[first] == role.TITLE)

    def _set_sides(self, tokens: Tokens, roles: Flags, heads: Words) -> None:
        at, value, is_lower, is_upper = _sides(tokens, roles)
        row, count = self.row_of[at], len(heads)
        heads.refuse(np.bincount(row, minlength=count) == 0, "the row at {} has no relation")
        value -= np.bincount(self.row_of[self.terms.constant_at], self.terms.constant, count)[row]
        self.lower, self.upper = np.full(count, -np.inf), np.full(count, np.inf)
        for side, chosen, unbounded in (
            (self.lower, is_lower, -np.inf),
            (self.upper, is_upper, np.inf),
        ):
            twice = np.bincount(row[chosen], minlength=count) > 1
            heads.refuse(twice, "the two relations of the row at {} must both be <= or both be >=")
            side[row[chosen]] = value[chosen]
            heads.refuse(side == -unbounded, "the row at {} cannot reach its infinite right side")


def _refuse_unclear_ends(tokens: Tokens, roles: Flags) -> None:
    """A line `0 <= 1` could be a row with no columns, or the start of a range."""
    at = np.flatnonzero(roles == role.LEAD_RELATION) + 1
    at += roles[at] == role.SIGN
    at = at[at + 1 < len(roles)]
    unclear = (roles[at] == role.COEFFICIENT) & tokens.opens_line(at + 1)
    unclear &= roles[at + 1] != role.TITLE
    tokens.words[at].refuse(unclear, "it is unclear whether the row ends at {}; name the next row")


def _row_names(heads: Words, labelled: Mask) -> Names:
    """The labels, with c1, c2 and so on for rows without one, and `name_2` for a second `name`."""
    table, labels = NameTable(), heads[labelled]
    numbers = labels.add_to(table)
    if len(table) == len(heads):
        return table.names()
    repeated = repeats(numbers)
    labels.note(repeated, "an earlier row is also named {}, so a number is added to this name")
    given = list(table.names())
    names = [f"c{at}" for at in range(1, len(heads) + 1)]
    for at, number in zip(np.flatnonzero(labelled).tolist(), numbers.tolist(), strict=True):
        names[at] = given[number]
    unsettled = ~labelled
    unsettled[labelled] = repeated
    fresh = FreshNames(given)
    for at in np.flatnonzero(unsettled).tolist():
        while not labelled[at] and names[at] in fresh.taken:
            names[at] += "_"
        names[at] = fresh.like(names[at])
    return NameTable.of(names)[0].names()


def _column_bounds(sections: list[tuple[str, Tokens]], columns: NameTable) -> tuple[Floats, Floats]:
    bounds = [_bounds(tokens, columns) for kind, tokens in sections if kind == "bounds"]
    lists = []
    for kind, tokens in sections:
        if kind in ("integers", "binaries"):
            role.roles(tokens, role.NAME_LIST)
            lists.append((kind, tokens.words.add_to(columns)))
    lower, upper = np.zeros(len(columns)), np.full(len(columns), np.inf)
    for names, column, value, is_lower, is_upper in bounds:
        given = set_bounds(lower, names[is_lower], column[is_lower], value[is_lower], "lower")
        set_bounds(upper, names[is_upper], column[is_upper], value[is_upper], "upper")
        crossed = (upper < 0) & (lower == 0) & ~given
        names.note(crossed[column], "{} has a negative upper bound, but keeps its lower bound of 0")
    integer = np.zeros(len(columns), np.bool_)
    for kind, listed in lists:
        integer[listed] = True
        if kind == "binaries":
            lower[listed], upper[listed] = (
                np.maximum(lower[listed], 0),
                np.minimum(upper[listed], 1),
            )
    if sections:
        note_relaxed(sections[0][1].words.source, int(integer.sum()))
    return lower, upper


def _bounds(tokens: Tokens, columns: NameTable) -> tuple[Words, Ints, Floats, Mask, Mask]:
    """Each bound's name, column, value and sides, in the file's order."""
    roles = role.roles(tokens, role.BOUNDS)
    at, value, is_lower, is_upper = _sides(tokens, roles)
    name_at = np.where(roles[at] == role.LEAD_RELATION, at + 1, at - 1)
    freed = np.flatnonzero(roles == role.FREED) - 1
    name_at = np.concatenate([name_at, freed, freed])
    infinite = np.repeat([-np.inf, np.inf], len(freed))
    order = np.argsort(name_at, kind="stable")
    names = tokens.words[name_at[order]]
    unknown = (tokens.kind[name_at[order]] != kinds.NAME) & (names.find_in(columns) == UNKNOWN)
    names[unknown & (tokens.kind[name_at[order]] == kinds.GLUED)].numbers()
    names.refuse(unknown, "expected a column's name, but found {}")
    return (
        names,
        names.add_to(columns),
        np.append(value, infinite)[order],
        np.append(is_lower, infinite < 0)[order],
        np.append(is_upper, infinite > 0)[order],
    )
