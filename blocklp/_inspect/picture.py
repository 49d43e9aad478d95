"""Draws the matrix in block order, with its blocks outlined."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import InputError
from blocklp._formats.text import FilePath, path_text, write_atomically
from blocklp._inspect.summary import printable, size_text
from blocklp._model import Model, snapshot
from blocklp._structure.hierarchy import MINUS, PLUS, TAG_NAMES, Hierarchy
from blocklp._structure.structure import Structure, resolve
from blocklp._structure.tags import tagged

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")
BINS = 700  # along each axis, about one for each pixel
LEAST_BORDER = 0.04  # of its subtree, so that 40 linking rows among 100,000 can be seen
LEAST_DRAWN = 0.25 / BINS  # a smaller subtree is shown by its nonzeros alone
MOST_STRETCHED_DEPTH = 8

_TAG_COLOURS = ("#56b4e9", "#999999", "#cc79a7", "#009e73", "#0072b2")
_LINK_COLOURS = {"linking rows": "#e69f00", "linking columns": "#d55e00"}


@dataclass(frozen=True)
class _Axis:
    """Where the rows, or the columns, lie between 0 and 1: a block's own, then its subtrees'."""

    start: NDArray  # of each block
    own_end: NDArray
    end: NDArray
    bin: NDArray  # of each row or column
    bin_edges: NDArray
    is_stretched: bool


def plot(model: Model, structure: Structure | None, path: FilePath) -> None:
    """Save the picture, in the format that the path's extension names."""
    name = path_text(path)
    kind = os.path.splitext(name)[1][1:].lower() or "png"
    if kind not in FORMATS:
        raise InputError(f"{name}: a picture's extension must be one of {', '.join(FORMATS)}")
    try:
        import matplotlib
    except ImportError:
        raise InputError("drawing needs matplotlib: pip install 'blocklp[plot]'") from None
    model = snapshot(model)
    hierarchy = resolve(Structure([{"name": ""}]) if structure is None else structure, model)
    # Names are plain text, and may have letters that the font lacks.
    plain: Any = {"text.usetex": False, "text.parse_math": False}
    with matplotlib.rc_context(plain), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = _figure(model, tagged(model.A, hierarchy))
        with write_atomically(name) as file:
            figure.savefig(file, format=kind)


def _figure(model: Model, hierarchy: Hierarchy) -> Any:
    from matplotlib.figure import Figure

    rows, columns = _lay_out(hierarchy, hierarchy.row_home), _lay_out(hierarchy, hierarchy.col_home)
    figure = Figure(figsize=(8, 8.4), dpi=100, layout="constrained")
    axes = figure.subplots()
    axes.set(xlim=(0, 1), ylim=(1, 0), xticks=[], yticks=[])
    axes.set_title(f"{printable(model.name)}\n{size_text(model)}".strip())
    note = " (thin borders are widened)"
    axes.set(ylabel="rows" + note * rows.is_stretched)
    axes.set(xlabel="columns" + note * columns.is_stretched)
    if model.A.nnz:
        _draw_nonzeros(axes, model, rows, columns)
    if legend := _draw_blocks(axes, hierarchy, rows, columns):
        figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _lay_out(hierarchy: Hierarchy, homes: NDArray) -> _Axis:
    counts = np.bincount(homes, minlength=hierarchy.block_count)
    start, own, whole = _extents(hierarchy.parent.tolist(), counts.tolist())
    order = np.argsort(homes, kind="stable")
    rank = np.empty(len(homes))
    rank[order] = np.arange(len(homes)) - (np.cumsum(counts) - counts)[homes[order]]
    scale = 1 / max(whole[0], 1)
    position = (start[homes] + rank * own[homes] / counts[homes]) * scale
    # A row wider than a bin keeps its width, so small matrices show as whole squares.
    _, bins = np.unique((position * BINS).astype(int), return_inverse=True)
    edges = np.ones(bins.max(initial=0) + 2)
    np.minimum.at(edges, bins, position)
    ends = (start + own) * scale, (start + whole) * scale
    return _Axis(start * scale, *ends, bins, edges, bool((own > counts).any()))


def _extents(parent: list[int], counts: list[int]) -> tuple[NDArray, NDArray, NDArray]:
    """Where each block starts, its own width, and that of its subtree."""
    depth, below = [0] * len(parent), [0.0] * len(parent)
    for block in range(1, len(parent)):
        depth[block] = depth[parent[block]] + 1
    own = list(map(float, counts))
    for block in reversed(range(len(parent))):
        if counts[block] and depth[block] < MOST_STRETCHED_DEPTH:
            own[block] = max(own[block], LEAST_BORDER * below[block])
        if block:
            below[parent[block]] += own[block] + below[block]
    start, free = [0.0] * len(parent), own.copy()
    for block in range(1, len(parent)):
        start[block] = free[parent[block]]
        free[parent[block]] += own[block] + below[block]
        free[block] += start[block]
    return np.array(start), np.array(own), np.add(own, below)


def _draw_nonzeros(axes: Any, model: Model, rows: _Axis, columns: _Axis) -> None:
    shape = len(rows.bin_edges) - 1, len(columns.bin_edges) - 1
    cells = rows.bin[model.A.indices] * shape[1] + columns.bin.repeat(np.diff(model.A.indptr))
    counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
    # Even a lone nonzero must stand out against the tints.
    shades = np.ma.masked_where(counts == 0, 0.6 + 0.4 * np.log1p(counts) / np.log1p(counts.max()))
    style = {"cmap": "Greys", "vmin": 0, "vmax": 1.1, "rasterized": True, "zorder": 2}
    axes.pcolormesh(columns.bin_edges, rows.bin_edges, shades, **style)


def _draw_blocks(axes: Any, hierarchy: Hierarchy, rows: _Axis, columns: _Axis) -> list[Any]:
    """Tint the end blocks and the borders, and outline the subtrees. Returns the legend."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    is_drawn = np.maximum(rows.end - rows.start, columns.end - columns.start) >= LEAST_DRAWN

    def draw(chosen: NDArray, right: NDArray, bottom: NDArray, **style: Any) -> None:
        left, top = columns.start, rows.start
        corners = np.array([(left, top), (right, top), (right, bottom), (left, bottom)])
        axes.add_collection(PolyCollection(corners.transpose(2, 0, 1)[chosen & is_drawn], **style))

    has_child = hierarchy.has_child
    has_rows, has_columns = rows.own_end > rows.start, columns.own_end > columns.start
    layers = [
        ("linking rows", has_child[MINUS] & has_rows, columns.end, rows.own_end),
        ("linking columns", has_child[PLUS] & has_columns, columns.own_end, rows.end),
    ]
    for tag, label in enumerate(TAG_NAMES):
        layers.append((label, (hierarchy.tag == tag) & has_rows, columns.end, rows.end))
    colours = _LINK_COLOURS | dict(zip(TAG_NAMES, _TAG_COLOURS, strict=True))
    legend = []
    for label, chosen, right, bottom in layers:
        if chosen.any():
            style: Any = {"facecolor": to_rgba(colours[label], 0.3), "edgecolor": colours[label]}
            draw(chosen, right, bottom, linewidth=0.7, zorder=1, **style)
            legend.append(Patch(label=label, **style))
    draw(~hierarchy.is_end, columns.end, rows.end, facecolor="none", edgecolor="0.4", linewidth=0.5)
    return legend
