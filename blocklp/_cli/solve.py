"""`blocklp solve`."""

from __future__ import annotations

import json
from argparse import Namespace
from typing import Any

import blocklp
from blocklp._cli import files
from blocklp._cli.cluster import connected
from blocklp._cli.display import Display
from blocklp._cli.report import report
from blocklp._cli.streams import INTERRUPTED, NO_OPTIMUM, SUCCESS
from blocklp._errors import InputError
from blocklp._formats import solution as solution_files
from blocklp._formats.solution import Solution
from blocklp._names import place_of
from blocklp._options import Options
from blocklp._result import Progress, Result
from blocklp._structure.layout import Layout

SOLVED = "optimal", "repaired"
_PASSED_ON = (
    *("method", "presolve", "block_start", "crossover", "update", "threads"),
    *("time_limit", "iteration_limit", "primal_tolerance", "dual_tolerance"),
)


def run(arguments: Namespace, display: Display) -> tuple[int, str]:
    options = _options(arguments)
    outputs = arguments.solution, arguments.write_basis, arguments.write_repaired
    files.check_outputs(arguments, *outputs)
    files.require_model_name(arguments.write_repaired)
    with connected(arguments.executor) as client:
        model = files.read_model(arguments, display)
        result = _solve(model, options | {"executor": client}, arguments, display)
    solution = Solution(model, result)
    status = solution.result.status
    if arguments.write_basis is not None:
        _write_basis(solution, arguments.write_basis, display)
    if status != "interrupted":
        _analyse(solution, options, arguments, display)
        _write_answers(solution, arguments, display)
    output = _as_json(solution) if arguments.json else report(solution, arguments.solution is None)
    if status == "interrupted":
        return INTERRUPTED, output
    return SUCCESS if status in SOLVED else NO_OPTIMUM, output


def _options(arguments: Namespace) -> dict[str, Any]:
    """Checked now, since reading the model may take long."""
    if not arguments.repair and (arguments.weight or arguments.write_repaired is not None):
        raise InputError("--weight and --write-repaired need --repair")
    if not arguments.crossover and (arguments.sensitivity or arguments.write_basis is not None):
        raise InputError("--sensitivity and --write-basis need a basis; leave out --no-crossover")
    options = {name: getattr(arguments, name) for name in _PASSED_ON}
    is_word = arguments.structure in files.STRUCTURE_WORDS
    options["structure"] = arguments.structure if is_word else "given"
    Options(**options)
    return options


def _solve(
    model: blocklp.Model, options: dict[str, Any], arguments: Namespace, display: Display
) -> Result:
    iterations = 0

    def watch(progress: Progress) -> None:
        nonlocal iterations
        iterations = progress.iterations
        display.progress(progress)

    options = options | {
        "callback": watch,
        "basis": None if arguments.basis is None else blocklp.read_basis(arguments.basis, model),
        "on_infeasible": "repair" if arguments.repair else "stop",
        "repair_weights": dict(arguments.weight) or None,
    }
    display.working("solving")
    # Only a Solver has a basis to give after Ctrl-C, but keeping its factor costs a little.
    solver = None if arguments.write_basis is None else blocklp.Solver(model, **options)
    try:
        return blocklp.solve(model, **options) if solver is None else solver.solve()
    except KeyboardInterrupt:
        basis = None if solver is None else solver.basis
        message = "The solve was interrupted."
        return Result("interrupted", basis=basis, iterations=iterations, message=message)


def _write_basis(solution: Solution, path: str, display: Display) -> None:
    if solution.result.basis is None:
        display.warn(f"the solve ended without a basis, so {path} was not written")
        return
    blocklp.write_basis(solution.result.basis, solution.model, path)
    display.log(f"wrote the basis to {path}")


def _analyse(
    solution: Solution, options: dict[str, Any], arguments: Namespace, display: Display
) -> None:
    model, result = solution.model, solution.result
    if arguments.infeasible_subset and (result.status == "infeasible" or result.repair):
        display.working("looking for an infeasible subset")
        solution.subset = blocklp.infeasible_subset(model, **options, callback=display.progress)
    if arguments.solution is not None or result.repair or solution.subset:
        structure = result.structure or files.blocks_to_show(model, arguments, display)
        if structure is not None:
            _name_blocks(solution, Layout.of(structure, model))
    for wanted, field, analysis in (
        (arguments.blocks, "blocks", "block_summary"),
        (arguments.sensitivity, "sensitivity", "sensitivity"),
    ):
        if wanted:
            display.working(f"working out --{field}")
            try:
                setattr(solution, field, getattr(blocklp, analysis)(model, result))
            except InputError as error:  # the result is still worth having
                display.warn(f"--{field} is left out: {error}")


def _name_blocks(solution: Solution, layout: Layout) -> None:
    """Name blocks even where the solve found that they would not pay."""
    model, repair, subset = solution.model, solution.result.repair, solution.subset
    solution.layout = layout

    def row_block(name: str) -> str:
        return layout.row_block(place_of(name, model.row_names, "row"))

    def col_block(name: str) -> str:
        return layout.col_block(place_of(name, model.col_names, "column"))

    if repair is not None:
        repair.moves = [move._replace(block=row_block(move.row)) for move in repair.moves]
    if subset is not None:
        subset.rows = [row._replace(block=row_block(row.name)) for row in subset.rows]
        subset.columns = [col._replace(block=col_block(col.name)) for col in subset.columns]


def _write_answers(solution: Solution, arguments: Namespace, display: Display) -> None:
    result = solution.result
    if (path := arguments.solution) is not None:
        display.working(f"writing {path}")
        solution_files.write_solution(solution, path)
        display.log(f"wrote the solution to {path}")
    if (path := arguments.write_repaired) is None:
        return
    if result.repair is None and result.status not in ("optimal", "unbounded"):
        display.warn(f"no repair was found, so {path} was not written")
        return
    blocklp.write(solution.model if result.repair is None else result.repair.model, path)
    display.log(f"wrote the {'corrected' if result.repair else 'unchanged'} model to {path}")


def _as_json(solution: Solution) -> str:
    document = solution_files.summary(solution)
    if solution.sensitivity is not None:
        document["columns"] = list(solution_files.records(solution_files.column_table(solution)))
        document["rows"] = list(solution_files.records(solution_files.row_table(solution)))
    return json.dumps(document, allow_nan=False)
