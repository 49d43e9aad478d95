"""The exact answer to a small model, from GLPK's simplex in rational arithmetic."""

import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest

needs_glpsol = pytest.mark.skipif(not shutil.which("glpsol"), reason="needs GLPK's glpsol")


def _bounds(lower, upper):
    kind = "s" if lower == upper else "fuld"[2 * (lower > -np.inf) + (upper < np.inf)]
    return " ".join([kind, *(repr(b) for b in dict.fromkeys((lower, upper)) if abs(b) < np.inf)])


def exact_solve(model, folder):
    """The status, and the objective if it is optimal. GLPK's own format keeps every digit."""
    (rows, columns), entries = model.shape, model.A.tocoo()
    # GLPK refuses a model with no row or no column, so each gets an idle one more.
    lines = [f"p lp {'max' if model.maximize else 'min'} {rows + 1} {columns + 1} {entries.nnz}"]
    for letter, lower, upper in (
        ("i", [*model.row_lower.tolist(), 0.0], [*model.row_upper.tolist(), 0.0]),
        ("j", [*model.col_lower.tolist(), 0.0], [*model.col_upper.tolist(), 0.0]),
    ):
        pairs = enumerate(zip(lower, upper, strict=True), 1)
        lines += [f"{letter} {at} {_bounds(*pair)}" for at, pair in pairs]
    lines += [f"a 0 {j} {cost!r}" for j, cost in enumerate(model.c.tolist(), 1) if cost]
    triples = zip(entries.row + 1, entries.col + 1, entries.data.tolist(), strict=True)
    lines += [f"a {i} {j} {value!r}" for i, j, value in triples]
    source, answer = folder / "exact.glp", folder / "exact.sol"
    source.write_text("\n".join([*lines, "e", ""]))
    command = ["glpsol", "--glp", source, "--exact", "--write", answer]
    subprocess.run(command, check=True, capture_output=True)
    records = [line.split() for line in answer.read_text().splitlines()]
    primal, dual = next(record[4:6] for record in records if record[0] == "s")
    if (primal, dual) != ("f", "f"):
        return ("unbounded" if primal == "f" else "infeasible"), None
    statuses = [record[2] for record in records if record[0] in "ij"]
    return "optimal", _objective_at(model, statuses[rows + 1 : -1] + statuses[:rows])


def _objective_at(model, statuses):
    """GLPK sums its objective in floating point, so the basis is solved again here, exactly."""
    rows, columns = model.shape
    lower, upper = np.r_[model.col_lower, model.row_lower], np.r_[model.col_upper, model.row_upper]
    lines = np.c_[model.A.toarray(), -np.eye(rows)]
    table = [[*map(Fraction, line)] for line in [*lines.tolist(), [*model.c, *[0.0] * rows]]]
    unused = set(range(rows))
    for j in (j for j, status in enumerate(statuses) if status == "b"):
        unused.remove(pivot := next(i for i in unused if table[i][j]))
        for i in unused | {rows}:
            if multiple := table[i][j] / table[pivot][j]:
                pairs = zip(table[i], table[pivot], strict=True)
                table[i] = [own - multiple * other if other else own for own, other in pairs]
    values = {"l": lower, "s": lower, "u": upper}
    resting = [(j, values[status][j]) for j, status in enumerate(statuses) if status in values]
    return float(sum(table[rows][j] * Fraction(value) for j, value in resting)) + model.offset
