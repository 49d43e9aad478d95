"""The text summary and the picture."""

import sys

import numpy as np
import pytest

from asv_benchmarks.families import build
from blocklp import InputError, Model, Structure
from blocklp._inspect import describe, plot
from tests.block_matrices import BLOCKS, company


def test_a_small_tree_shows_each_block():
    lines = describe(company(), Structure(BLOCKS)).splitlines()
    assert lines[0] == "Model: minimize, 3 rows, 4 columns, 8 nonzeros"
    assert "  matrix         1 to 4" in lines
    assert lines[-4:] == [
        "Structure: 3 blocks; end blocks: 2 narrow",
        "  company: 1 row, 0 columns",
        "    north: 1 row, 2 columns, narrow, linked by rows",
        "    south: 1 row, 2 columns, narrow, linked by rows",
    ]


def test_like_blocks_are_folded():
    model = build("network_design", 0.1)
    assert describe(model, model.structure).splitlines()[-2:] == [
        "    6 blocks (b1, ..., b36), each: 120 rows, 0 columns, linked by columns",
        "      36 blocks (b2, ..., b42), each: 30 rows, 129 columns, transport, linked by rows",
    ]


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
