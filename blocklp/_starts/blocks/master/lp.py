"""The master LP in Dantzig-Wolfe's form: cuts are its columns, and the trial point its duals.

It has a row for each link and each group. Its variables are, in order: the fixed columns, two
columns for each link that hold its dual inside the trust region, the cuts, and the logicals.

Everything is stated relative to the region's centre and to one key cut of each group, which
becomes that group's logical. Cuts near the optimum differ in few links, so this keeps the LP sparse
and its numbers small.
"""

from __future__ import annotations

import math

from blocklp._factor.basis import new_factor
from blocklp._jit import Flags, Floats, Ints, Struct, floats, inline, ints, kernel
from blocklp._lp import AT_LOWER, BASIC
from blocklp._simplex.state import Simplex, new_simplex
from blocklp._simplex.values import write_values
from blocklp._sparse import Matrix, accumulate, add_line, clear, dot, new_matrix
from blocklp._starts.blocks.master.cuts import FEASIBILITY, Cuts, cut_value


class Master(Struct):
    """What lasts from one major iteration to the next."""

    cuts: Cuts
    fixed: Matrix
    fixed_cost: Floats
    fixed_lower: Floats
    fixed_upper: Floats
    row_lower: Floats
    row_upper: Floats
    centre: Floats
    step_down: Floats  # how far the trial point may fall below the centre; not positive
    step_up: Floats
    has_basis: bool  # whether the statuses come from an earlier LP that was solved
    status: Flags  # of the fixed columns, the region's columns and the links' logicals


class MasterLp(Struct):
    """One major iteration's LP, which owns its memory, and its solution."""

    simplex: Simplex
    key: Ints  # by group
    variable_of: Ints  # by cut
    constant: float
    values: Floats
    bound: float  # the pool's value at the new trial point


@kernel
def _choose_keys(lp: MasterLp, master: Master) -> None:
    cuts = master.cuts
    lp.key, merit = ints(lp, len(cuts.lowest)), floats(lp, len(cuts.lowest))
    merit.fill(-math.inf)
    for cut in range(cuts.slopes.line_count):
        group, weight = cuts.group[cut], cuts.weight[cut] + (cuts.status[cut] == BASIC)
        if group != FEASIBILITY and weight > merit[group]:
            lp.key[group], merit[group] = cut, weight


@inline
def _push(columns: Matrix, i: int, value: float) -> None:
    at = columns.start[columns.line_count + 1]
    columns.index[at], columns.value[at] = i, value
    columns.start[columns.line_count + 1] = at + 1


@inline
def _end_column(columns: Matrix) -> None:
    columns.line_count += 1
    columns.start[columns.line_count + 1] = columns.start[columns.line_count]


@kernel
def _build_columns(lp: MasterLp, master: Master) -> Matrix:
    cuts, fixed, slopes = master.cuts, master.fixed, master.cuts.slopes
    links, groups = len(master.centre), len(lp.key)
    entries = fixed.start[fixed.line_count] + 3 * links + groups + slopes.start[slopes.line_count]
    for group in cuts.group[: slopes.line_count]:
        if group != FEASIBILITY:
            entries += 1 + slopes.start[lp.key[group] + 1] - slopes.start[lp.key[group]]
    columns = new_matrix(lp, fixed.line_count + 3 * links + slopes.line_count + 1, 0, entries)
    columns.line_count, columns.width = 0, links + groups
    for j in range(fixed.line_count):
        for at in range(fixed.start[j], fixed.start[j + 1]):
            _push(columns, fixed.index[at], fixed.value[at])
        _end_column(columns)
    for k in range(2 * links):
        _push(columns, k >> 1, 1.0 - 2.0 * (k & 1))
        _end_column(columns)
    lp.variable_of = ints(lp, slopes.line_count)
    for cut in range(slopes.line_count):
        if cuts.group[cut] == FEASIBILITY or lp.key[cuts.group[cut]] != cut:
            lp.variable_of[cut] = columns.line_count
            _push_cut(
                columns,
                cuts,
                cut,
                cut if cuts.group[cut] == FEASIBILITY else lp.key[cuts.group[cut]],
            )
    for i in range(links + groups):
        if i >= links:
            lp.variable_of[lp.key[i - links]] = columns.line_count
        _push(columns, i, -1.0)
        _end_column(columns)
    columns.index = columns.index[: columns.start[columns.line_count]]
    return columns


@kernel
def _push_cut(columns: Matrix, cuts: Cuts, cut: int, key: int) -> None:
    slopes, difference = cuts.slopes, cuts.sum
    clear(difference)
    for at in range(slopes.start[cut], slopes.start[cut + 1]):
        accumulate(difference, slopes.index[at], slopes.value[at])
    if key != cut:
        for at in range(slopes.start[key], slopes.start[key + 1]):
            link = slopes.index[at]
            accumulate(difference, link, -slopes.value[at])
            if abs(difference.value[link]) <= 1e-11 * abs(slopes.value[at]):
                difference.value[link] = 1e-100
        # The logical is minus the others' weights; the key's own weight is 1 more.
        _push(columns, slopes.width + cuts.group[cut], -1.0)
    for link in difference.index[: difference.count]:
        if abs(difference.value[link]) > 1e-13:
            _push(columns, link, difference.value[link])
    _end_column(columns)


@kernel
def build_lp(lp: MasterLp, master: Master) -> None:
    """Make the LP, on the basis of the last one."""
    _choose_keys(lp, master)
    columns = _build_columns(lp, master)
    s = lp.simplex = new_simplex(lp, columns, new_factor(lp, columns, False))
    cuts, centre, fixed = master.cuts, master.centre, master.fixed.line_count
    links, n = len(centre), s.column_count
    s.true_upper.fill(math.inf)
    for j in range(fixed):
        s.true_cost[j] = master.fixed_cost[j] - dot(master.fixed, j, centre)
        s.true_lower[j], s.true_upper[j] = master.fixed_lower[j], master.fixed_upper[j]
    for j in range(fixed + 2 * links):
        s.status[j] = master.status[j] if master.has_basis else AT_LOWER
    by_keys = floats(lp, links)
    for key in lp.key:
        add_line(cuts.slopes, key, 1.0, by_keys)
        lp.constant += cuts.height[key]
    for i in range(links):
        s.true_cost[fixed + 2 * i] = master.step_up[i]
        s.true_cost[fixed + 2 * i + 1] = -master.step_down[i]
        s.true_cost[n + i] = centre[i]
        s.status[n + i] = master.status[fixed + 2 * links + i] if master.has_basis else BASIC
        s.true_lower[n + i] = master.row_lower[i] - by_keys[i]
        s.true_upper[n + i] = master.row_upper[i] - by_keys[i]
    for group, key in enumerate(lp.key):
        cuts.lowest[group] = cut_value(cuts, key, centre)
        s.true_lower[n + links + group] = -1.0
    for cut, variable in enumerate(lp.variable_of):
        if variable < n:
            above = 0.0 if cuts.group[cut] == FEASIBILITY else cuts.lowest[cuts.group[cut]]
            s.true_cost[variable] = cut_value(cuts, cut, centre) - above
            s.status[variable] = cuts.status[cut] if master.has_basis else AT_LOWER


@kernel
def read_lp(lp: MasterLp, master: Master) -> None:
    """Keep the basis and the cuts' weights, and work out the bound."""
    s, cuts, links = lp.simplex, master.cuts, len(master.centre)
    lp.values = floats(lp, s.variable_count)
    write_values(s, lp.values)
    lp.bound, master.has_basis = lp.constant, True
    for variable, value in enumerate(lp.values):
        lp.bound += s.true_cost[variable] * value
    columns = master.fixed.line_count + 2 * links
    for j in range(columns):
        master.status[j] = s.status[j]
    for i in range(links):
        master.status[columns + i] = s.status[s.column_count + i]
    for cut, variable in enumerate(lp.variable_of):
        cuts.status[cut] = s.status[variable]
        cuts.weight[cut] = lp.values[variable] + (variable >= s.column_count)
