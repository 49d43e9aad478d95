"""Joining the two rows that our writer makes of a ranged row."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from blocklp._formats.words import Words
from blocklp._model import Model, as_names, snapshot

RANGE_MARK = "\\ the two rows above are one range"
_MARK = re.compile(re.escape(RANGE_MARK).encode())


def with_ranges_joined(model: Model, heads: Words) -> Model:
    """`heads` are the rows' first words. Rows that have been edited apart stay two."""
    marks = [found.start() for found in _MARK.finditer(heads.source.data)]
    second = np.unique(np.searchsorted(heads.start, marks)) - 1
    second = second[second > 0]
    second = second[np.isinf(model.row_lower[second]) & np.isinf(model.row_upper[second - 1])]
    second = second[~np.isin(second - 1, second)]
    if len(second) == 0:
        return model
    matrix = model.A.tocsr()
    second = second[np.diff((matrix[second] != matrix[second - 1]).indptr) == 0]
    kept = np.ones(model.shape[0], np.bool_)
    kept[second] = False
    model.row_upper[second - 1] = model.row_upper[second]
    names = list(compress(model.row_names, kept))
    model.A, model.row_names = matrix[kept], as_names(names, len(names), "row_names", "r")
    model.row_lower, model.row_upper = model.row_lower[kept], model.row_upper[kept]
    return snapshot(model)
