"""A solution as text for people."""

from __future__ import annotations

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from blocklp._cli.streams import plain
from blocklp._formats.solution import Solution
from blocklp._inspect.summary import counted, printable, size_text
from blocklp._lp import BASIC

MOST_LINES = 40  # of a table
MOST_VALUES = 15  # a solution with more nonzeros is not shown unasked
WIDTH = 80


def report(solution: Solution, with_values: bool) -> str:
    sections = [_summary(solution), _repair(solution), _subset(solution)]
    if with_values and solution.sensitivity is None:
        sections.append(_values(solution))
    sections += [_blocks(solution), _uses(solution), _costs(solution), _sides(solution)]
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _summary(solution: Solution) -> Iterator[str]:
    model, result, stats = solution.model, solution.result, solution.result.stats
    name = f"{printable(model.name)}: " if model.name else ""
    yield f"Model      {name}{size_text(model)}"
    if stats.end_blocks and stats.end_blocks != {"sparse": 1}:
        yield "Blocks     " + ", ".join(f"{n:,} {tag}" for tag, n in stats.end_blocks.items())
    effort = [counted(result.iterations, "pivot")]
    effort += [counted(stats.rounds, "major iteration")] if stats.rounds else []
    effort += [f"{sum(stats.times.values()):.3f} s"] if stats.times else []
    yield f"Work       {', '.join(effort)}"
    yield f"Status     {result.status}"
    if result.objective is not None:
        yield f"Objective  {result.objective:.12g} ({'maximum' if model.maximize else 'minimum'})"
    if result.status != "optimal":
        yield ""
        yield from textwrap.wrap(plain(result.message), WIDTH, break_on_hyphens=False)
    if result.status == "infeasible" and solution.subset is None:
        yield "--infeasible-subset shows which limits clash."


def _repair(solution: Solution) -> Iterator[str]:
    if (repair := solution.result.repair) is not None:
        lines = (
            (row, block, old, new, None if percent is None else f"{percent:+.4g}%")
            for row, block, old, new, percent in repair.moves
        )
        yield from _table(("Moved row", "Block", "Old", "New", "Change"), lines, len(repair.moves))


def _subset(solution: Solution) -> Iterator[str]:
    if (subset := solution.subset) is None:
        return
    if not subset:
        yield f"No infeasible subset was found: the search ended as {subset.status}."
        return
    spare = "without any one of them the rest can" if subset.irreducible else "some may be spare"
    yield f"These limits cannot all hold; {spare}."
    lines = [
        (member.name, member.block, kind, ">=" if member.side == "lower" else "<=", member.bound)
        for kind, members in (("row", subset.rows), ("column", subset.columns))
        for member in members
    ]
    yield from _table(("Name", "Block", "Kind", "", "Limit"), lines, len(lines))


def _values(solution: Solution) -> Iterator[str]:
    result = solution.result
    if result.objective is None or result.x is None:
        return
    shown = np.flatnonzero(result.x)
    if len(shown) > MOST_VALUES:
        yield "Add -o solution.csv, or -o solution.json, to save the values."
    elif len(shown):
        lines = ((solution.model.col_names[at], result.x[at]) for at in shown)
        yield from _table(("Nonzero column", "Value"), lines, len(shown))


def _blocks(solution: Solution) -> Iterator[str]:
    if (blocks := solution.blocks) is not None:
        lines = (
            (block.name, block.parent, block.objective, _percent(block.share)) for block in blocks
        )
        yield from _table(("Block", "Parent", "Objective", "Share"), lines, len(blocks))


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share + 0.0:.1%}"


def _uses(solution: Solution) -> Iterator[str]:
    blocks = solution.blocks or ()
    uses = [(block.name, *use) for block in blocks for use in block.uses if use.amount]
    if uses:
        yield from _table(("Block", "Linking row", "Use", "Price"), uses, len(uses))


def _costs(solution: Solution) -> Iterator[str]:
    if (ranges := solution.sensitivity) is not None:
        model, result = solution.model, solution.result
        reduced_costs: Any = result.reduced_costs
        if result.basis is not None:  # a basic column's is rounding noise
            reduced_costs = reduced_costs * (result.basis.col_status != BASIC)
        fields: Any = model.col_names, result.x, reduced_costs, model.c
        lines = zip(*fields, ranges.cost_lower, ranges.cost_upper, strict=True)
        headings = "Column", "Value", "Reduced cost", "Cost", "From", "To"
        yield from _table(headings, lines, model.shape[1])


def _sides(solution: Solution) -> Iterator[str]:
    if (ranges := solution.sensitivity) is not None:
        model, result = solution.model, solution.result
        fields: Any = model.row_names, result.row_activity, result.row_duals, ranges.rhs
        lines = zip(*fields, ranges.rhs_lower, ranges.rhs_upper, strict=True)
        headings = "Row", "Value", "Dual", "Right side", "From", "To"
        yield from _table(headings, lines, model.shape[0])


def _table(headings: Sequence[str], lines: Iterable[Sequence[Any]], count: int) -> Iterator[str]:
    """Fields with no values are left out. Numbers, and all that follows them, go to the right."""
    fields, to_right = [], False
    for heading, *values in zip(headings, *islice(lines, MOST_LINES), strict=True):
        if any(value is not None for value in values):
            to_right |= any(isinstance(value, float) for value in values)
            fields.append(_aligned([heading, *map(_cell, values)], to_right))
    yield from ("  ".join(line).rstrip() for line in zip(*fields, strict=True))
    if count > MOST_LINES:
        yield f"... and {count - MOST_LINES:,} more; --json gives them all"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value + 0.0:.8g}"
    return "" if value is None else plain(value)


def _aligned(cells: list[str], to_right: bool) -> list[str]:
    widths = list(map(_width, cells))
    widest = max(widths)
    gaps = [" " * (widest - width) for width in widths]
    return [gap + cell if to_right else cell + gap for cell, gap in zip(cells, gaps, strict=True)]


def _width(text: str) -> int:
    """In a terminal, East Asian letters take two places and accents none."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
