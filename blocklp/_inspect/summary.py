"""A model's sizes, coefficient ranges and tree of blocks, as plain text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from blocklp._inspect.links import Links
from blocklp._model import Model, as_lp, snapshot
from blocklp._structure.hierarchy import PLUS, TAG_NAMES, UNTAGGED, Hierarchy
from blocklp._structure.long_columns import has_many_links, links_in_words
from blocklp._structure.structure import Structure, resolve
from blocklp._structure.subtrees import subtree_sums
from blocklp._structure.tags import count_end_blocks, tagged

MOST_GROUPS = 30  # of like blocks, each on a line
MOST_UNFOLDED = 12  # a tree of up to this many blocks shows each by itself
LONGEST_NAME = 60
MOST_NAMES, NAMES_WIDTH = 10, 130  # of a block's linking rows, or columns


def describe(model: Model, structure: Structure | None, x: NDArray | None = None) -> str:
    """With the optimum `x`, it also says how many of the linking columns are used."""
    model = snapshot(model)
    lines = [*_sizes(model), "", *_ranges(model), ""]
    if has_many_links(model.A):
        lines.append(links_in_words(as_lp(model), x))
    if structure is None:
        return "\n".join([*lines, "Structure: none"])
    hierarchy = tagged(model.A, resolve(structure, model))
    kinds = ", ".join(f"{count:,} {tag}" for tag, count in count_end_blocks(hierarchy).items())
    lines.append(f"Structure: {counted(hierarchy.block_count, 'block')}; end blocks: {kinds or 0}")
    return "\n".join([*lines, *_Tree(model, hierarchy, structure.block_names).lines()])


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


class _Tree:
    """A line for each group of like blocks. The children of a group are grouped together."""

    def __init__(self, model: Model, hierarchy: Hierarchy, names: Sequence[str]) -> None:
        self.model, self.hierarchy, self.names = model, hierarchy, names
        self.links = Links(model.A, hierarchy)
        self.periods = self.links.periods()
        self.is_shown = ~hierarchy.is_end | (hierarchy.row_counts + hierarchy.col_counts > 0)

    def lines(self) -> Iterator[str]:
        hierarchy, is_chain = self.hierarchy, self.periods > 0
        likeness = 2 * np.where(is_chain, len(TAG_NAMES), hierarchy.tag) + hierarchy.sign
        if hierarchy.block_count <= MOST_UNFOLDED:
            likeness = np.arange(hierarchy.block_count)
        shown_below = subtree_sums(hierarchy, self.is_shown.astype(int))
        waiting = [(1, np.zeros(1, np.int64))]
        for _ in range(MOST_GROUPS):
            if not waiting:
                return
            depth, group = waiting.pop()
            facts = self._chain_facts(group) if is_chain[group[0]] else self._facts(group)
            if depth > 1:
                side = "columns" if hierarchy.sign[group[0]] == PLUS else "rows"
                facts.append(f"linked by {side}")
            yield f"{'  ' * depth}{_title(group, self.names)}: {', '.join(facts)}"
            if is_chain[group[0]]:
                continue
            if len(group) == 1:
                yield from (f"{'  ' * depth}| {line}" for line in self._named_links(group[0]))
            children = np.flatnonzero(np.isin(hierarchy.parent, group) & self.is_shown)
            kinds = np.unique(likeness[children])[::-1]
            waiting += [(depth + 1, children[likeness[children] == kind]) for kind in kinds]
        if unseen := sum(int(shown_below[group].sum()) for _, group in waiting):
            yield f"  ... and {counted(unseen, 'more block')}"

    def _facts(self, group: NDArray) -> list[str]:
        rows, columns = self.hierarchy.row_counts, self.hierarchy.col_counts
        tag = self.hierarchy.tag[group[0]]
        facts = [_amount(rows[group], "row"), _amount(columns[group], "column")]
        return facts if tag == UNTAGGED else [*facts, TAG_NAMES[tag]]

    def _chain_facts(self, group: NDArray) -> list[str]:
        rows = subtree_sums(self.hierarchy, self.hierarchy.row_counts)[group]
        columns = subtree_sums(self.hierarchy, self.hierarchy.col_counts)[group]
        chain = f"a chain of {_amount(self.periods[group], 'period')}"
        return [chain, _amount(rows, "row"), _amount(columns, "column")]

    def _named_links(self, block: int) -> Iterator[str]:
        """Those that reach furthest come first."""
        for noun, names, homes, reach in (
            ("row", self.model.row_names, self.hierarchy.row_home, self.links.row_reach),
            ("column", self.model.col_names, self.hierarchy.col_home, self.links.col_reach),
        ):
            found = np.flatnonzero((homes == block) & (reach > 0))
            first = found[np.argsort(-reach[found], kind="stable")[:MOST_NAMES]]
            shown = [printable(names[at]) for at in first.tolist()]
            while len(", ".join(shown)) > NAMES_WIDTH:
                shown.pop()
            if shown:
                more = ", ..." * (len(found) > len(shown))
                yield f"{counted(len(found), 'linking ' + noun)}: {', '.join(shown)}{more}"


def _title(group: NDArray, names: Sequence[str]) -> str:
    first, last = printable(names[group[0]]), printable(names[group[-1]])
    if len(group) == 1:
        return first
    return f"{len(group):,} blocks ({first}, {'..., ' * (len(group) > 2)}{last}), each"


def _amount(counts: NDArray, noun: str) -> str:
    return f"{_span(counts, ',')} {noun}{'s' * bool((counts != 1).any())}"
