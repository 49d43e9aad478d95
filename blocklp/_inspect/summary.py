"""A model's sizes, coefficient ranges and tree of blocks, as plain text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from blocklp._model import Model, snapshot
from blocklp._structure.hierarchy import PLUS, TAG_NAMES, UNTAGGED, Hierarchy
from blocklp._structure.structure import Structure, resolve
from blocklp._structure.tags import count_end_blocks, tagged

MOST_LINES = 30  # of the tree
MOST_UNFOLDED = 12  # a tree of up to this many blocks shows each by itself
LONGEST_NAME = 60


def describe(model: Model, structure: Structure | None) -> str:
    model = snapshot(model)
    lines = [*_sizes(model), "", *_ranges(model), ""]
    if structure is None:
        return "\n".join([*lines, "Structure: none"])
    hierarchy = tagged(model.A, resolve(structure, model))
    kinds = ", ".join(f"{count:,} {tag}" for tag, count in count_end_blocks(hierarchy).items())
    lines.append(f"Structure: {counted(hierarchy.block_count, 'block')}; end blocks: {kinds or 0}")
    return "\n".join([*lines, *_tree(hierarchy, structure.block_names)])


def printable(name: object) -> str:
    """A user's name, shortened, with anything that a terminal would act on escaped."""
    text = str(name)
    if len(text) > LONGEST_NAME:
        text = text[: LONGEST_NAME - 3] + "..."
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def size_text(model: Model) -> str:
    rows, columns = model.shape
    return ", ".join(map(counted, (rows, columns, model.A.nnz), ("row", "column", "nonzero")))


def _sizes(model: Model) -> Iterator[str]:
    sense = "maximize" if model.maximize else "minimize"
    yield f"{printable(model.name) or 'Model'}: {sense}, {size_text(model)}"
    yield f"  rows     {_bound_kinds(model.row_lower, model.row_upper, 'equal', 'ranged')}"
    yield f"  columns  {_bound_kinds(model.col_lower, model.col_upper, 'fixed', 'boxed')}"


def _bound_kinds(lower: NDArray, upper: NDArray, equal: str, two_sided: str) -> str:
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    kinds = {
        equal: lower == upper,
        two_sided: has_lower & has_upper & (lower != upper),
        "bounded below": has_lower & ~has_upper,
        "bounded above": has_upper & ~has_lower,
        "free": ~has_lower & ~has_upper,
    }
    return ", ".join(f"{has.sum():,} {kind}" for kind, has in kinds.items() if has.any()) or "none"


def _ranges(model: Model) -> Iterator[str]:
    yield "Magnitudes of the nonzero values"
    for label, values in (
        ("matrix", model.A.data),
        ("costs", model.c),
        ("row bounds", np.r_[model.row_lower, model.row_upper]),
        ("column bounds", np.r_[model.col_lower, model.col_upper]),
    ):
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        yield f"  {label:14} {_span(sizes, '.3g') if sizes.size else 'none'}"


def _span(values: NDArray, style: str) -> str:
    least, most = format(values.min(), style), format(values.max(), style)
    return least if least == most else f"{least} to {most}"


def _tree(hierarchy: Hierarchy, names: Sequence[str]) -> Iterator[str]:
    """A line for each group of like blocks. The children of a group are grouped together."""
    rows, columns = hierarchy.row_counts, hierarchy.col_counts
    likeness = 2 * hierarchy.tag.astype(np.int64) + hierarchy.sign
    if hierarchy.block_count <= MOST_UNFOLDED:
        likeness = np.arange(hierarchy.block_count)
    is_shown = ~hierarchy.is_end | (rows + columns > 0)
    waiting, unseen = [(0, np.zeros(1, np.int64))], int(is_shown.sum())
    for _ in range(MOST_LINES):
        if not waiting:
            return
        depth, group = waiting.pop()
        unseen -= len(group)
        facts = [_amount(rows[group], "row"), _amount(columns[group], "column")]
        if hierarchy.tag[group[0]] != UNTAGGED:
            facts.append(TAG_NAMES[hierarchy.tag[group[0]]])
        if depth:
            facts.append(f"linked by {'columns' if hierarchy.sign[group[0]] == PLUS else 'rows'}")
        yield f"{'  ' * (depth + 1)}{_title(group, names)}: {', '.join(facts)}"
        children = np.flatnonzero(np.isin(hierarchy.parent, group) & is_shown)
        kinds = np.unique(likeness[children])[::-1]
        waiting += [(depth + 1, children[likeness[children] == kind]) for kind in kinds]
    if unseen:
        yield f"  ... and {counted(unseen, 'more block')}"


def _title(group: NDArray, names: Sequence[str]) -> str:
    first, last = printable(names[group[0]]), printable(names[group[-1]])
    if len(group) == 1:
        return first
    return f"{len(group):,} blocks ({first}, {'..., ' * (len(group) > 2)}{last}), each"


def _amount(counts: NDArray, noun: str) -> str:
    return f"{_span(counts, ',')} {noun}{'s' * bool((counts != 1).any())}"
