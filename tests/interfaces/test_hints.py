import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp._structure.labels import OPEN
from blocklp._structure.layout import Layout
from blocklp.interfaces import _hints
from blocklp.interfaces._hints import Grouping, hinted
from blocklp.interfaces._names import distinct


def model_of(matrix):
    return blocklp.Model(np.ones(matrix.shape[1]), matrix, 1, np.inf)


def grouping(codes):
    return Grouping(np.asarray(codes), [f"g{at}" for at in range(max(codes) + 1)])


@pytest.mark.parametrize("seed", range(60))
def test_any_grouping_gives_a_structure_that_fits(seed, monkeypatch):
    for limit in ("TOP_BORDER", "INNER_BORDER", "BORDER_FILL"):
        monkeypatch.setattr(_hints, limit, 1e9)
    rng = np.random.default_rng(seed)
    model = model_of(sp.random_array((60, 80), density=rng.uniform(0.01, 0.04), rng=rng))
    groupings = [grouping(np.where(rng.random(80) < 0.1, OPEN, rng.integers(0, 3, 80)))] + [
        grouping(rng.integers(0, 2, 80)) for _ in range(2)
    ]
    layout = Layout.of(hinted(model, groupings), model)  # which refuses a misfit
    assert len(set(layout.block_names)) == layout.hierarchy.block_count > 2


def test_nested_groups_under_linking_rows_and_columns():
    cells = sp.block_diag([np.ones((20, 20))] * 6)
    inner = sp.block_diag([np.ones((1, 60))] * 2)
    matrix = sp.block_array([[cells, np.ones((120, 1))], [inner, None], [np.ones((1, 120)), None]])
    model, places = model_of(matrix), np.arange(120)
    groupings = [grouping([*codes, OPEN]) for codes in (places % 7, places // 20 % 3, places // 60)]
    layout = Layout.of(hinted(model, groupings), model)
    assert layout.col_blocks()[::40] == ["g0/g0", "g0/g2", "g1/g1", "border"]
    assert layout.row_blocks()[-3:] == ["g0", "g1", "root"]


def test_a_grouping_across_the_blocks_is_dropped():
    model = model_of(sp.block_diag([np.ones((20, 20))] * 4))
    assert hinted(model, [grouping(np.arange(80) % 4)]) is None


def test_repeated_names():
    assert distinct(["x", "x", "x#2", "y", "x"]) == ["x", "x#3", "x#2", "y", "x#4"]
