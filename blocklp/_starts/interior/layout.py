"""The standard form, laid out by the factor's parts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csc_array

from blocklp._cholesky.assembly import Terms
from blocklp._cholesky.parts import Parts, as_slots, own_slots
from blocklp._jit import Ints, kernel
from blocklp._sparse import Matrix, as_matrix
from blocklp._starts.interior.analysis import Analysis
from blocklp._starts.interior.columns import Columns
from blocklp._starts.interior.reduced import reduced_terms
from blocklp._starts.interior.standard import Standard
from blocklp._starts.interior.state import TALLIES, State
from blocklp._team import Team

_SORTED_LENGTHS = 12  # short columns are grouped by length, so that their loops are predictable
_ZONES = 1600  # of the rows; few enough for a 16-bit key, which NumPy sorts in linear time


@dataclass(frozen=True)
class Layout:
    state: State
    terms: Terms
    variables: Ints  # each one's number in the standard form
    pairs: Ints  # each one's number among the form's lower, and then upper, bounds
    row_slot: Ints


def laid_out(
    form: Standard,
    analysis: Analysis,
    place: Ints,
    parts: Parts,
    ranks: Callable[[], Ints],
    team: Team,
) -> Layout:
    """`place` is the column of the factor for each row, and then for each kept column.

    `ranks()` gives the order of the terms. It is found while the variables are sorted.
    """
    (rows, count), state, slot = form.matrix.shape, State(parts=parts), own_slots(parts)
    node = np.full(count, -1, np.int32)
    node[analysis.kept] = place[rows:]
    part_of = np.repeat(np.arange(parts.count, dtype=np.uint16), np.diff(parts.first_column))

    def sort() -> tuple[csc_array, Ints, Ints]:
        arrays = form.matrix.data, place[form.matrix.indices], form.matrix.indptr
        matrix = csc_array(arrays, (len(place), count))
        variables, pairs = _sort_variables(state, form, matrix, node, part_of)
        return matrix[:, variables], variables, pairs

    def fill() -> None:
        state.kept = np.flatnonzero(node >= 0).astype(np.int32)
        state.kept_slot = slot[node[state.kept]]
        state.first_kept = np.searchsorted(state.kept, state.first_variable).astype(np.int32)
        _cut_stretches(state, matrix[:, state.kept], node, part_of)
        _keep_short_columns(state, matrix, node < 0)
        state.cost = form.cost[variables]
        state.bound = np.concatenate((form.lower, -form.upper))[pairs]
        _allocate(state)
        state.rhs[slot[place[:rows]]] = form.rhs

    rank, in_order = team.both(ranks, sort, form.matrix.nnz)
    matrix, variables, pairs = in_order
    node = node[variables]
    list_terms = partial(reduced_terms, as_matrix(matrix), node, rank, analysis.terms)
    terms, _ = team.both(list_terms, fill, form.matrix.nnz)
    return Layout(state, terms, variables, pairs, slot[place[:rows]])


def _sort_variables(
    state: State, form: Standard, matrix: csc_array, node: Ints, part_of: np.ndarray
) -> tuple[Ints, Ints]:
    """By part, kind, length and first row: passes then walk through the rows, and don't jump."""
    count, boxed, bounded = len(node), len(form.upper), len(form.lower)
    home, parts = node.copy(), state.parts.count
    _find_homes(as_matrix(matrix), home)
    length = np.minimum(np.diff(matrix.indptr), _SORTED_LENGTHS)
    kind = np.repeat(np.arange(3), np.diff([0, boxed, bounded, count]))
    zone = home.astype(np.int64) * _ZONES // (len(part_of) + 1)
    key = (kind * (_SORTED_LENGTHS + 1) + length) * _ZONES + zone
    part = np.append(part_of, np.uint16(parts - 1))[home]
    variables = np.argsort(key.astype(np.uint16), kind="stable").astype(np.int32)
    variables = variables[np.argsort(part[variables], kind="stable")]
    lower, upper = variables[variables < bounded], variables[variables < boxed]
    pair_part = np.concatenate((part[lower], part[upper]))
    state.first_variable, state.first_pair = _firsts(part, parts), _firsts(pair_part, parts)
    state.bounded = np.diff(_firsts(part[:bounded], parts))
    return variables, np.concatenate((lower, upper + bounded))[np.argsort(pair_part, kind="stable")]


def _cut_stretches(state: State, kept: csc_array, node: Ints, part_of: np.ndarray) -> None:
    """An entry goes with the earlier of its row and its column, whose part reaches the other."""
    variable, parts = np.repeat(state.kept, np.diff(kept.indptr)), state.parts
    part = part_of[np.minimum(kept.indices, node[variable])]
    order = np.argsort(part, kind="stable")
    variable, part, ends = variable[order], part[order], _firsts(part, parts.count)
    begins = np.ones(len(order), bool)
    begins[1:] = (variable[1:] != variable[:-1]) | (part[1:] != part[:-1])
    start = np.append(np.flatnonzero(begins), len(order)).astype(np.int32)
    state.stretches = Matrix(line_count=len(start) - 1, start=start, value=kept.data[order])
    state.stretches.index = as_slots(parts, kept.indices[order], ends)
    state.stretch_variable, state.first_stretch = (
        variable[begins],
        _firsts(part[begins], parts.count),
    )
    state.stretch_slot = as_slots(parts, node[state.stretch_variable], state.first_stretch)


def _keep_short_columns(state: State, matrix: csc_array, is_short: np.ndarray) -> None:
    length = np.diff(matrix.indptr)
    stays, length = np.repeat(is_short, length), length * is_short
    start = np.append(0, np.cumsum(length)).astype(np.int32)
    is_first = np.append(np.diff(length, prepend=-1) != 0, True)
    is_first[state.first_variable] = True
    firsts = np.flatnonzero(is_first).astype(np.int32)
    columns = state.columns = Columns(value=matrix.data[stays], first_variable=firsts)
    columns.index = as_slots(state.parts, matrix.indices[stays], start[state.first_variable])
    columns.first_run = np.searchsorted(firsts, state.first_variable).astype(np.int32)
    columns.first_entry, columns.length = start[firsts], length[firsts[:-1]].astype(np.int32)


def _allocate(state: State) -> None:
    variables, pairs = len(state.cost), len(state.bound)
    state.rhs, state.primal_residual, state.nodes = np.zeros((3, state.parts.first_slot[-1]))
    state.dual_residual, state.change = np.zeros((2, variables))
    state.bound_residual, state.push = np.zeros((2, pairs))
    state.theta, state.weight = np.ones(variables + 1), np.ones(pairs)
    state.unmet_change = np.zeros(len(state.kept))
    state.tallies = np.zeros(TALLIES * state.parts.count)


def _firsts(part: np.ndarray, count: int) -> Ints:
    """Where each part's items begin once they are sorted, and then the end."""
    return np.append(0, np.cumsum(np.bincount(part, minlength=count))).astype(np.int32)


@kernel
def _find_homes(matrix: Matrix, home: Ints) -> None:
    """Give each short column its first row. An empty one gets the number of rows."""
    for j in range(matrix.line_count):
        if home[j] < 0:
            home[j] = matrix.width
            for row in matrix.index[matrix.start[j] : matrix.start[j + 1]]:
                home[j] = min(home[j], row)
