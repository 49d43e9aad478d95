"""The standard form, divided as the tree is.

A variable goes with the first of its nodes, and an entry with the earlier of its row and column.
A section also has local copies of the border's rows and kept columns that it reaches. Those have no
right-hand side, cost or bounds there, so they add nothing to its sums.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array

from blocklp._cholesky.tree import Tree
from blocklp._jit import Ints
from blocklp._sparse import as_matrix
from blocklp._starts.interior.analysis import Analysis, Reduction
from blocklp._starts.interior.cluster.division import Division
from blocklp._starts.interior.reduced import reduced_graph, term_count
from blocklp._starts.interior.standard import Standard


@dataclass(frozen=True)
class Submodel:
    """What one process needs for its system. Its nodes are its rows, and then its kept columns."""

    form: Standard
    kept: Ints
    copies: Ints  # the nodes of the border, in their order

    def reduction(self) -> Reduction:
        columns, rows = as_matrix(self.form.matrix), as_matrix(self.form.matrix.tocsr())
        graph = reduced_graph(columns, rows, self.kept)
        return Reduction(self.kept, graph, term_count(columns, self.kept))


class Submodels:
    """`numbers[k]` says where submodel k's vectors lie in the whole's. The border is the last."""

    def __init__(self, form: Standard, analysis: Analysis, division: Division) -> None:
        self._form, self._kept, self._tree, self._division = (
            form,
            analysis.kept,
            analysis.tree,
            division,
        )
        matrix, rows = form.matrix, form.matrix.shape[0]
        home = np.full(matrix.shape[1], division.count, np.int32)
        is_filled = np.diff(matrix.indptr) > 0
        home[is_filled] = np.minimum.reduceat(
            division.of_node[matrix.indices], matrix.indptr[:-1][is_filled]
        )
        home[self._kept] = division.of_node[rows:]
        self._copies = [
            *(division.border[reaches] for reaches in division.reaches),
            division.border,
        ]
        self.numbers = [self._numbers(k, home) for k in range(division.count + 1)]

    def _numbers(self, number: int, home: Ints) -> dict[str, Ints]:
        form, rows = self._form, self._form.matrix.shape[0]
        copies = self._copies[number][: None if number < self._division.count else 0]
        own = np.flatnonzero(home == number)
        pairs = np.r_[own[own < len(form.lower)], len(form.lower) + own[own < len(form.upper)]]
        x = np.r_[own, self._kept[copies[copies >= rows] - rows]]
        y = np.r_[np.flatnonzero(self._division.of_node[:rows] == number), copies[copies < rows]]
        x, y, pairs = (each.astype(np.int32) for each in (x, y, pairs))
        return {"x": x, "y": y, "s": pairs, "z": pairs}

    def border(self) -> Submodel:
        return self._submodel(self._division.count)[0]

    def section(self, number: int) -> tuple[Submodel, Tree]:
        submodel, local = self._submodel(number)
        tree, division = self._tree, self._division
        own = tree.order[np.repeat(division.of_supernode == number, np.diff(tree.first))]
        own = np.r_[own, division.given[division.of_node[division.given] == number]]
        order = np.r_[local[own], submodel.copies].astype(np.int32)
        return submodel, replace(section_tree(tree, division, number), order=order)

    def _submodel(self, number: int) -> tuple[Submodel, Ints]:
        """With each node's number in it, or -1."""
        form, division, (rows, count) = self._form, self._division, self._form.matrix.shape
        x, y = self.numbers[number]["x"], self.numbers[number]["y"]
        node = np.full(count, -1, np.int32)
        node[self._kept] = np.arange(rows, rows + len(self._kept))
        node, local = node[x], np.full(len(division.of_node), -1, np.int32)
        kept = np.flatnonzero(node >= 0).astype(np.int32)
        local[np.r_[y, node[kept]]] = np.arange(len(y) + len(kept))
        is_own_row, is_own = (
            division.of_node[:rows] == number,
            (node < 0) | (division.of_node[node] == number),
        )
        whole = form.matrix[:, x]
        is_taken = np.repeat(is_own, np.diff(whole.indptr)) | is_own_row[whole.indices]
        is_taken &= local[whole.indices] >= 0
        starts = np.append(0, np.cumsum(is_taken))[whole.indptr].astype(np.int32)
        entries = whole.data[is_taken], local[whole.indices[is_taken]], starts
        own = x[is_own]
        submodel = replace(
            form,
            matrix=csc_array(entries, shape=(len(y), len(x))),
            rhs=form.rhs[y] * is_own_row[y],
            cost=form.cost[x] * is_own,
            lower=form.lower[own[own < len(form.lower)]],
            upper=form.upper[own[own < len(form.upper)]],
            rows=form.rows[:0],
            origin=form.origin[:0],
            unit=form.unit[:0],
            dual_unit=form.dual_unit[:0],
        )
        return Submodel(submodel, kept, local[self._copies[number]]), local


def section_tree(tree: Tree, division: Division, number: int) -> Tree:
    """Without its order. On top is a supernode of the nodes given to it, then one of its copies."""
    own = np.flatnonzero(division.of_supernode == number)
    local = np.full(len(tree.parent) + 1, len(own), np.int32)
    local[own] = np.arange(len(own))
    given, copies = (
        np.count_nonzero(division.of_node[division.given] == number),
        division.reaches[number].sum(),
    )
    tops = [(given, copies, len(own) + 1)] * bool(given) + [(copies, 0, -1)]
    lower = np.diff(tree.first)[own], tree.below[own], local[tree.parent[own]]
    width, below, parent = np.hstack((lower, np.transpose(tops))).astype(np.int32)
    first = np.append(0, np.cumsum(width)).astype(np.int32)
    return replace(tree, order=np.empty(0, np.int32), first=first, below=below, parent=parent)
