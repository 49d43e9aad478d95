"""The basis factor as the simplex sees it: reinvert, ftran, btran, update.

Slot k of the basis holds variable `basic[k]`. FTRAN takes a vector by rows and gives one by slots;
BTRAN goes the other way. Slots keep their variables across reinversions.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.sparse_partial import ftran_part, part_is_cheaper
from blocklp._factor.end_blocks.sparse_whole import (
    WholeLu,
    btran_whole,
    ftran_whole,
    new_whole_lu,
    reinvert_whole,
    update_whole,
)
from blocklp._factor.etas import (
    Etas,
    append_eta,
    apply_etas,
    apply_etas_transposed,
    clear_etas,
    new_etas,
)
from blocklp._factor.nested import (
    Nested,
    new_nested,
    note_exchange,
    reinvert_nested,
    solve_nested,
)
from blocklp._jit import Ints, Struct, inline, kernel, new
from blocklp._sparse import Matrix, Vector
from blocklp._structure.hierarchy import Hierarchy

PIVOT_THRESHOLD = 0.1
MAX_UPDATES = 4000
REINVERSION_WEIGHT = 2.0  # a unit of reinversion work takes about this many units of solve work


class Factor(Struct):
    is_nested: bool
    uses_etas: bool
    whole: WholeLu
    nested: Nested
    etas: Etas
    threshold: float
    max_updates: int
    update_count: int
    reinversion_count: int
    reinversion_work: int  # of all reinversions so far
    burden: float  # running mean of the work that updates add to one pivot's solves
    burden_total: float  # the same, summed since the last reinversion
    etas_work_seen: int


@kernel
def _new_factor(owner: Struct, size: int, uses_etas: bool) -> Factor:
    factor = new(owner, Factor)
    factor.uses_etas, factor.threshold = uses_etas, PIVOT_THRESHOLD
    factor.max_updates = min(100 + size // 8, MAX_UPDATES)
    factor.etas = new_etas(owner, size) if uses_etas else new(owner, Etas)
    return factor


@kernel
def new_factor(owner: Struct, columns: Matrix, uses_etas: bool) -> Factor:
    """The factor of a hierarchy of one sparse block. `columns` is [A, -I]."""
    factor = _new_factor(owner, columns.width, uses_etas)
    factor.whole = new_whole_lu(owner, columns, 0 if uses_etas else factor.max_updates)
    return factor


@kernel
def new_column_factor(owner: Struct, columns: Matrix) -> Factor:
    """A factor with etas that is never asked for a BTRAN, and so keeps nothing by rows."""
    factor = new_factor(owner, columns, True)
    factor.whole.lu.is_one_way = factor.etas.is_one_way = True
    return factor


def new_block_factor(owner: Struct, columns: Matrix, hierarchy: Hierarchy) -> Factor:
    factor = _new_factor(owner, columns.width, True)
    factor.is_nested, factor.nested = True, new_nested(owner, columns, hierarchy)
    return factor


@kernel
def reinvert(factor: Factor, basic: Ints, edited: bool) -> int:
    """Returns how many dependent columns of `basic` were replaced by logicals.

    `edited` says that `basic` changed other than through `update`.
    """
    if factor.is_nested:
        factor.nested.threshold = factor.threshold
        factor.reinversion_work += int(factor.nested.pending_work)
        mended = reinvert_nested(factor.nested, basic, edited)
    else:
        factor.whole.strip.threshold = factor.threshold
        mended = reinvert_whole(factor.whole, basic)
        factor.reinversion_work += factor.whole.strip.work
    if factor.uses_etas:
        clear_etas(factor.etas)
    factor.reinversion_count += 1
    factor.update_count = 0
    factor.burden = factor.burden_total = 0.0
    factor.etas_work_seen = factor.etas.work
    return mended


@kernel
def ftran(factor: Factor, vector: Vector, keep: bool) -> None:
    """Solve B·h = a (1.4). Pass `keep` for the entering column."""
    if factor.is_nested:
        solve_nested(factor.nested, vector, False)
    else:
        ftran_whole(factor.whole, vector, keep)
    if factor.uses_etas:
        apply_etas(factor.etas, vector)


@kernel
def ftran_at(factor: Factor, vector: Vector, wanted: Vector) -> int:
    """An FTRAN that need be right only at the slots that `wanted` lists. Returns its reach."""
    if not factor.uses_etas and part_is_cheaper(factor.whole, wanted):
        return ftran_part(factor.whole, vector, wanted)
    ftran(factor, vector, False)
    return vector.count


@kernel
def btran(factor: Factor, vector: Vector, keep: bool) -> None:
    """Solve y·B = c (1.2). Pass `keep` for the unit vector of the leaving slot."""
    if factor.uses_etas:
        apply_etas_transposed(factor.etas, vector)
    if factor.is_nested:
        solve_nested(factor.nested, vector, True)
    else:
        btran_whole(factor.whole, vector, keep)


@kernel
def update(factor: Factor, slot: int, entering: int, column: Vector) -> float:
    """Exchange a column, after both kept solves. Returns the relative error that this shows."""
    error = 0.0
    if factor.uses_etas:
        if factor.is_nested:
            note_exchange(factor.nested, slot, entering)
        append_eta(factor.etas, slot, column)
        factor.burden += 0.2 * (factor.etas.work - factor.etas_work_seen - factor.burden)
        factor.etas_work_seen = factor.etas.work
    else:
        error = update_whole(factor.whole, slot, column.value[slot])
        factor.burden = factor.whole.burden
    factor.burden_total += factor.burden
    factor.update_count += 1
    return error


@inline
def reinversion_due(factor: Factor) -> bool:
    """True once the next pivot would cost more than the mean so far, reinversion included."""
    cost = factor.nested.pending_work if factor.is_nested else float(factor.whole.strip.work)
    excess = factor.update_count * factor.burden - factor.burden_total
    return factor.update_count >= factor.max_updates or excess > REINVERSION_WEIGHT * cost


@inline
def work_done(factor: Factor) -> int:
    solves = factor.nested.work if factor.is_nested else factor.whole.lu.work
    return solves + factor.etas.work + factor.reinversion_work
