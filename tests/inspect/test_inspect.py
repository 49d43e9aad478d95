"""The text summary and the picture."""

import sys

import numpy as np
import pytest

from asv_benchmarks.families import build, expansion
from asv_benchmarks.shapes import staircase
from blocklp import InputError, Model, Structure
from blocklp._inspect import describe, plot
from blocklp._structure.detection import detect
from tests.block_matrices import BLOCKS, company


def test_a_small_tree_shows_each_block():
    lines = describe(company(), Structure(BLOCKS)).splitlines()
    assert lines[0] == "Model: minimize, 3 rows, 4 columns, 8 nonzeros"
    assert "  matrix         1 to 4" in lines
    assert lines[-5:] == [
        "Structure: 3 blocks; end blocks: 2 narrow",
        "  company: 1 row, 0 columns",
        "  | 1 linking row: steel",
        "    north: 1 row, 2 columns, narrow, linked by rows",
        "    south: 1 row, 2 columns, narrow, linked by rows",
    ]


def test_like_blocks_are_folded():
    model = build("network_design", 0.1)
    assert describe(model, model.structure).splitlines()[-2:] == [
        "    6 blocks (b1, ..., b36), each: 120 rows, 0 columns, linked by columns",
        "      36 blocks (b2, ..., b42), each: 30 rows, 129 columns, transport, linked by rows",
    ]


@pytest.mark.parametrize("is_given", [True, False])
def test_an_energy_model_is_its_named_links_over_a_chain(is_given):
    model = expansion(2400, 1)
    is_long = np.diff(model.A.indptr) > 100
    model.col_names = [f"{'size' if long else 'x'}{at}" for at, long in enumerate(is_long)]
    structure = model.structure if is_given else Structure._from_hierarchy(detect(model.A))
    *_, top, budget, border, capacities, chain = describe(model, structure).splitlines()
    assert (top, budget) == ("  b0: 1 row, 0 columns", "  | 1 linking row: r0")
    assert border == "    b1: 0 rows, 5 columns, linked by rows"
    assert capacities.startswith("    | 5 linking columns: ") and capacities.count("size") == 5
    periods = 100 if is_given else detect(model.A).is_end.sum()
    sizes = f"{model.shape[0] - 1:,} rows, {model.shape[1] - 5:,} columns"
    assert chain == f"      b2: a chain of {periods} periods, {sizes}, linked by columns"


def test_a_staircase_is_a_chain_and_a_scenario_tree_is_not():
    model, tree = staircase(50), build("scenario_tree", 0.1)
    assert "a chain of 50 periods, 550 rows" in describe(model, model.structure)
    assert "chain" not in describe(tree, tree.structure)


def test_a_deep_tree_is_cut_short():
    blocks = [{"name": str(at + 1), "parent": str(at), "linked_by": "rows"} for at in range(999)]
    blocks[-1]["columns"] = range(4)
    assert describe(company(), Structure([{"name": "0"}, *blocks])).endswith("970 more blocks")


def test_names_stay_plain_text(tmp_path):
    model = company()
    model.name = "$a^$ \x1b[2J\n工場"
    assert describe(model, None).startswith("$a^$ \\x1b[2J\\n工場: minimize")
    plot(model, None, tmp_path / "a.SVG")
    assert "$a^$" in (tmp_path / "a.SVG").read_text(encoding="utf-8")


def test_an_empty_model(tmp_path):
    model = Model([], np.empty((0, 0)), [], [])
    assert "0 rows, 0 columns" in describe(model, Structure([{"name": "all"}]))
    plot(model, None, tmp_path / "empty")
    assert (tmp_path / "empty").read_bytes().startswith(b"\x89PNG")


def test_the_picture_shows_a_thin_border_and_a_diagonal(tmp_path):
    from matplotlib.image import imread

    model = build("plants", 0.3)
    plot(model, model.structure, tmp_path / "a.png")
    is_dark = imread(tmp_path / "a.png")[:, 60:-20, :3].mean(axis=2) < 0.7
    assert (is_dark.mean(axis=1) > 0.2).sum() > 15  # the materials meet a third of the columns
    assert is_dark[100:700].any(axis=1).all()
    assert not is_dark[600:700, :300].any()


def test_refusals_leave_no_file(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="extension must be one of"):
        plot(company(), None, tmp_path / "a.mps")
    with pytest.raises(InputError, match="cannot be written"):
        plot(company(), None, tmp_path / "missing" / "a.png")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match="needs matplotlib"):
        plot(company(), None, tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
