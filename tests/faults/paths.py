"""The paths on which faults are injected. To add one, add a row to `PATHS`."""

import tempfile
from pathlib import Path

import numpy as np

import blocklp
from tests.faults.models import EXAMPLES, model_named


def verdict(result):
    return result.status, result.objective


class Call:
    """`function(model)` fails, and must then give what it gave before."""

    def __init__(self, name, function):
        self.name, self.function = name, function

    def prepare(self):
        self.model = model_named(self.name)

    def attempt(self):
        return self.function(self.model)

    def assert_recovers(self, expected):
        np.testing.assert_equal(self.attempt(), expected)


def Solve(name, phase, **options):
    """`phase` shows that the solve takes the path that its row is meant for."""

    def solve(model):
        result = blocklp.solve(model, **options)
        assert phase in result.stats.times, result.stats.path
        return verdict(result)

    return Call(name, solve)


def Read(name, **options):
    return Call(name, lambda _: _contents(blocklp.read(EXAMPLES / name, **options)))


class Edit:
    """An edit of a `Solver` or its next solve fails. That Solver must then solve what it holds."""

    def __init__(self, name, edit=None, **options):
        self.name, self.edit, self.options = name, edit, options

    def prepare(self):
        self.model = model_named(self.name)
        self.solver = blocklp.Solver(self.model, **self.options)
        if self.edit:
            self.solver.solve()

    def attempt(self):
        if self.edit:
            self.edit(self.solver, self.model)
        self.solver.solve()
        return _contents(self.solver.model)

    def assert_recovers(self, expected):
        held = self.solver.model
        assert _contents(held) in (expected, _contents(self.model)), "the edit is half made"
        result, afresh = self.solver.solve(), blocklp.solve(held)
        assert result.status == afresh.status == "optimal" and blocklp.check(held, result)
        np.testing.assert_allclose(result.objective, afresh.objective, rtol=1e-7)


def _contents(model):
    arrays = model.c, model.col_lower, model.col_upper, model.row_lower, model.row_upper
    matrix = model.A.indptr, model.A.indices, model.A.data
    return model.maximize, *(array.tobytes() for array in (*arrays, *matrix))


def _through_file(name):
    def round_trip(model):
        with tempfile.TemporaryDirectory() as folder:
            blocklp.write(model, Path(folder, name))
            return _contents(blocklp.read(Path(folder, name)))

    return round_trip


def _ranges(model):
    ranges = blocklp.sensitivity(model, blocklp.solve(model))
    return ranges.cost_lower, ranges.rhs_upper


def _batch(model):
    return [verdict(result) for result in blocklp.solve_many([model] * 3, threads=2)]


def _new_coefficients(solver, model):
    entries = model.A.tocoo()
    solver.set_coefficients(entries.row[::9], entries.col[::9], 1.1 * entries.data[::9])


def _new_costs(solver, model):
    solver.set_costs(slice(None), model.c * np.linspace(0.8, 1.2, len(model.c)))


def _new_bounds(solver, model):
    solver.set_row_bounds(slice(None), model.row_lower - 0.5, model.row_upper + 0.5)


def _new_rows(solver, model):
    solver.add_rows(model.A.tocsr()[:2], model.row_lower[:2], model.row_upper[:2])


def _new_columns(solver, model):
    solver.add_columns(0.9 * model.c[:3], model.A[:, :3], 0, 1)


PATHS = {
    "dual": Solve("few plants", "simplex", structure="none", method="dual", presolve=False),
    "primal": Solve("few plants", "simplex", structure="none", method="primal", presolve=False),
    "eta updates": Solve("few plants", "simplex", structure="none", update="eta"),
    "presolve": Solve("nested", "presolve", structure="none"),
    "detection": Solve("bare plants", "structure"),
    "network": Solve("transport", "network", structure="given"),
    "T/R": Solve("nested", "simplex", structure="given", block_start=False),
    "T/R with gains": Solve("gains", "simplex", structure="given", block_start=False),
    "narrow blocks": Solve("narrow", "blocks", structure="given"),
    "network subproblems": Solve("commodities", "blocks", structure="given", threads=1),
    "linking rows, threads": Solve("plants", "blocks", structure="given", threads=2),
    "linking columns, threads": Solve("scenarios", "blocks", structure="given", threads=2),
    "interior and crossover": Solve("few plants", "crossover", method="interior", threads=2),
    "interior alone": Solve("few plants", "interior", method="interior", crossover=False),
    "infeasible": Solve("overbooked.mps", "simplex", presolve=False),
    "repair": Solve("overbooked.mps", "repair", on_infeasible="repair"),
    "subset": Call("overbooked.mps", lambda model: str(blocklp.infeasible_subset(model))),
    "ranging": Call("company.mps", _ranges),
    "batch": Call("company.mps", _batch),
    "read MPS": Read("company.mps", structure=EXAMPLES / "company.blocks.json"),
    "read SMPS": Read("farm.cor"),
    "write and read LP": Call("company.mps", _through_file("a.lp")),
    "write and read MPS": Call("company.mps", _through_file("a.mps")),
    "Solver's first solve": Edit("plants", structure="given"),
    "new costs": Edit("plants", _new_costs, structure="given"),
    "new bounds": Edit("few plants", _new_bounds, structure="none"),
    "new coefficients": Edit("plants", _new_coefficients, structure="given"),
    "fewer rows": Edit("commodities", lambda solver, _: solver.delete_rows(0), structure="given"),
    "fewer columns": Edit("few plants", lambda solver, _: solver.delete_columns([0, 5])),
    "new rows": Edit("commodities", _new_rows, structure="given"),
    "new columns": Edit("scenarios", _new_columns, structure="given"),
}
