"""What postsolve needs of the workspace, which is several times as large."""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, ints, kernel
from blocklp._presolve.workspace import Workspace, end
from blocklp._sparse import Matrix, new_matrix


class Journal(Struct):
    """The steps, and each removed line as it was when it went. Kept lines are empty here."""

    step_ints: Ints
    step_floats: Floats
    entries: Matrix
    lower: Floats
    upper: Floats
    cost: Floats
    status: Flags


class Solution(Struct):
    """By line: a column's value and reduced cost, or a row's activity and dual."""

    value: Floats
    dual: Floats
    status: Flags
    is_basic: bool  # if not, the statuses mean nothing, and the values and duals decide


@kernel
def fill_journal(journal: Journal, work: Workspace) -> None:
    """All but the bounds and costs, which the workspace does not own."""
    journal.step_ints = step_ints = ints(journal, 3 * work.steps)
    journal.step_floats = step_floats = floats(journal, 3 * work.steps)
    for at in range(3 * work.steps):
        step_ints[at], step_floats[at] = work.step_ints[at], work.step_floats[at]
    journal.status, used = flags(journal, work.lines), 0
    for line in range(work.lines):
        journal.status[line] = work.status[line]
        used += 0 if work.alive[line] else work.count[line]
    journal.entries = entries = new_matrix(journal, work.lines, work.lines, used)
    used = 0
    for line in range(work.lines):
        if not work.alive[line]:
            for at in range(work.start[line], end(work, line)):
                entries.index[used], entries.value[used] = work.other[at], work.value[at]
                used += 1
        entries.start[line + 1] = used
