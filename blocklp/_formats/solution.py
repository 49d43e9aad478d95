"""Solution files: JSON with everything that a solve found, or CSV with one table."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from blocklp._formats.text import FilePath, split_extension, write_atomically

if TYPE_CHECKING:
    from blocklp._analysis.ranging import Sensitivity
    from blocklp._analysis.subset import InfeasibleSubset
    from blocklp._analysis.summary import BlockSummary
    from blocklp._model import Model
    from blocklp._result import Result
    from blocklp._structure.layout import Layout

VERSION = 1
BASIS_WORDS = np.array(["lower", "basic", "upper", "free"], object)
_RECORDS_AT_ONCE = 1 << 14
_CSV_FIELDS = "kind", "name", "block", "value", "lower", "upper", "dual", "basis"
_OPTIONAL_CSV_FIELDS = "ray", "shift", "range_lower", "range_upper"
_CSV_HEADINGS = {"reduced_cost": "dual"}
# A spreadsheet runs what starts like a formula. A leading apostrophe says that it is text.
_NEEDS_APOSTROPHE = re.compile(r"[\t\r\n']|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")

Table = dict[str, Any]  # a sequence of values for each field


@dataclasses.dataclass
class Solution:
    """A result, with whatever else was worked out about it."""

    model: Model
    result: Result
    layout: Layout | None = None
    sensitivity: Sensitivity | None = None
    blocks: Sequence[BlockSummary] | None = None
    subset: InfeasibleSubset | None = None


def write_solution(solution: Solution, path: FilePath) -> None:
    """A path that ends in .csv gets CSV, and any other JSON."""
    pieces = _csv_pieces if split_extension(path)[1] == ".csv" else _json_pieces
    with write_atomically(path) as file:
        for text in pieces(solution):
            file.write(text.encode(errors="backslashreplace"))


def summary(solution: Solution) -> dict[str, Any]:
    """All but the tables of rows and columns, ready for `json.dumps`."""
    model, result = solution.model, solution.result
    facts: dict[str, Any] = {
        "version": VERSION,
        "status": result.status,
        "objective": result.objective,
        "message": result.message,
        "iterations": result.iterations,
        "seconds": sum(result.stats.times.values()),
        "model": {
            "name": model.name,
            "sense": "maximize" if model.maximize else "minimize",
            "rows": model.shape[0],
            "columns": model.shape[1],
            "nonzeros": model.A.nnz,
        },
        "stats": vars(result.stats),
    }
    if result.repair is not None:
        facts["repair"] = {"total": result.repair.total, "moves": result.repair.moves}
    if (subset := solution.subset) is not None:
        fields = "status", "irreducible", "rows", "columns"
        facts["infeasible_subset"] = {field: getattr(subset, field) for field in fields}
    if solution.blocks is not None:
        facts["blocks"] = [vars(block) for block in solution.blocks]
    return _portable(facts)


def records(table: Table) -> Iterator[dict[str, Any]]:
    """A table's lines, ready for `json.dumps`."""
    fields = [map(_portable_scalar, values) for values in table.values()]
    return (dict(zip(table, line, strict=True)) for line in zip(*fields, strict=True))


def _portable(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: _portable(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_portable, value))
    return _portable_scalar(value.item() if isinstance(value, np.generic) else value)


def _portable_scalar(value: Any) -> Any:
    """JSON has no infinite numbers. Python, JavaScript and Java all parse these two strings."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"


def column_table(solution: Solution) -> Table:
    model, result, ranges = solution.model, solution.result, solution.sensitivity
    return _table(
        name=model.col_names,
        block=solution.layout and solution.layout.col_blocks(),
        value=result.x,
        lower=model.col_lower,
        upper=model.col_upper,
        reduced_cost=result.reduced_costs,
        basis=result.basis and BASIS_WORDS[result.basis.col_status],
        ray=result.ray if result.status == "unbounded" else None,
        range_lower=ranges and ranges.cost_lower,
        range_upper=ranges and ranges.cost_upper,
    )


def row_table(solution: Solution) -> Table:
    """After a repair, the bounds are the corrected ones."""
    result, ranges = solution.result, solution.sensitivity
    model = solution.model if result.repair is None else result.repair.model
    return _table(
        name=model.row_names,
        block=solution.layout and solution.layout.row_blocks(),
        value=result.row_activity,
        lower=model.row_lower,
        upper=model.row_upper,
        dual=result.row_duals,
        basis=result.basis and BASIS_WORDS[result.basis.row_status],
        ray=result.ray if result.status == "infeasible" else None,
        shift=result.repair and result.repair.row_shift,
        range_lower=ranges and ranges.rhs_lower,
        range_upper=ranges and ranges.rhs_upper,
    )


def _table(**fields: Any) -> Table:
    return {
        field: values.tolist() if isinstance(values, np.ndarray) else values
        for field, values in fields.items()
        if values is not None
    }


def _json_pieces(solution: Solution) -> Iterator[str]:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    yield "{" + ",\n ".join(f'"{key}": {encode(item)}' for key, item in summary(solution).items())
    for key, table in (("columns", column_table), ("rows", row_table)):
        yield f',\n "{key}": ['
        lines, separator = map(encode, records(table(solution))), "\n  "
        while batch := list(islice(lines, _RECORDS_AT_ONCE)):
            yield separator + ",\n  ".join(batch)
            separator = ",\n  "
        yield "]"
    yield "}\n"


def _csv_pieces(solution: Solution) -> Iterator[str]:
    result = solution.result
    tables = {
        "status": {"name": [result.status], "value": [result.objective]},
        "column": {_CSV_HEADINGS.get(key, key): it for key, it in column_table(solution).items()},
        "row": row_table(solution),
    }
    present = tables["column"].keys() | tables["row"].keys()
    headings = [*_CSV_FIELDS, *(field for field in _OPTIONAL_CSV_FIELDS if field in present)]
    yield _csv_text([headings])
    for kind, table in tables.items():
        count = len(table["name"])
        table |= {key: map(_as_text, table[key]) for key in ("name", "block") if key in table}
        table["kind"] = [kind] * count
        lines = zip(*(table.get(heading, [None] * count) for heading in headings), strict=True)
        while batch := list(islice(lines, _RECORDS_AT_ONCE)):
            yield _csv_text(batch)


def _csv_text(lines: Sequence[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(lines)
    return text.getvalue()


def _as_text(name: str) -> str:
    return "'" + name if _NEEDS_APOSTROPHE.match(name) else name
