"""JSON and .dec structure files, in and out."""

import contextlib
import gzip
import json

import numpy as np
import pytest

import blocklp
from asv_benchmarks.families import build
from blocklp import InputError, InputWarning, Model, Structure, write_structure
from blocklp._formats.structure_file import attach_structure
from blocklp._structure.structure import resolve
from tests.block_matrices import BLOCKS, bordered, company

JSON = json.dumps({"version": 1, "blocks": BLOCKS}, indent=1)
DEC = "\\ a comment\nPRESOLVED\n0\nNBLOCKS\n2\nBLOCK 1\nn1\nBLOCK 2\ns1\nMASTERCONSS\nsteel\n"
HOMES = [0, 1, 2], [1, 1, 2, 2]


@pytest.fixture
def load(tmp_path):
    def homes(content, model=None):
        model, path = model or company(), tmp_path / "blocks"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        attach_structure(model, path)
        hierarchy = resolve(model.structure, model)
        return hierarchy.row_home.tolist(), hierarchy.col_home.tolist()

    return homes


@pytest.mark.parametrize("text", [JSON, DEC], ids=["json", "dec"])
def test_files_as_people_save_them(load, text):
    text = text.replace("n1", "nörd")
    model = company(["steel", "nörd", "s1"])
    for content in (
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        gzip.compress(text.encode()),
        text.replace("\n", " \t\r\n\r\n"),
        "\n" + text.replace("\n", "\r").replace(" ", "\t").strip(),
        text.lower(),
    ):
        assert load(content, model) == HOMES
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert load(text.encode("cp1252"), model) == HOMES


@pytest.mark.parametrize(
    "text",
    [
        "Some title\nNBLOCKS 2\nBLOCK 0\nn1 \\ north\nBLOCKCONSS 7 s1",
        "INCOMPLETE\n1\nBLOCKVARS 1\nx1\nx2\nBLOCKVARS 2\nx3\nx4\n",
        "CONSDEFAULTMASTER 0\nBLOCK 1\nn1\nBLOCKVARS 2\nx3\nx4\n",
    ],
)
def test_dec_dialects(load, text):
    assert load(text) == HOMES


def test_dec_names_may_hold_blanks_or_look_like_keywords(load):
    text = DEC.replace("n1", "block").replace("s1", "s 1")
    assert load(text, company(["steel", "block", "s 1"])) == HOMES


def test_a_wrong_block_count_warns(load):
    with pytest.warns(InputWarning, match="NBLOCKS is 3, but 2"):
        assert load(DEC.replace("2\nB", "3\nB")) == HOMES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither a JSON structure file nor a .dec file"),
        (DEC.replace("\n0", "\n1"), "line 3: PRESOLVED 1"),
        (DEC.replace("s1", "s2"), "line 9: row 's2' is not in the model"),
        (DEC.replace("s1", "n1"), "line 9: row 'n1' is listed twice"),
        (DEC.replace("BLOCK 2", "BLOCK"), "line 9: BLOCK must be followed by a whole number"),
        (DEC.replace("BLOCK 1", "BLOK 1"), "line 6: expected a keyword"),
        (DEC + "BLOCKVARS 2\nx1", "row 'n1' of block '1' .* column 'x1' of block '2'"),
        (JSON[:-1], r"line \d+, column 1: is not valid JSON"),
        (JSON.replace(": 1", ": 2"), "version 2"),
        (JSON.replace('"columns"', '"rows"'), "'rows' appears twice"),
        (JSON.replace("x4", "x5"), "'south' lists column 'x5'"),
        ("// plan\n" + JSON, "line 1, column 1: is not valid JSON"),
        ("[]", "must hold an object"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(14),
)
def test_refusals_name_the_file_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"blocks[:,].*{message}"):
        load(text)


def assert_round_trip(model, path):
    before = resolve(model.structure, model)
    write_structure(model.structure, model, path)
    attach_structure(model, path)
    after = resolve(model.structure, model)
    for field in ("parent", "sign", "row_home", "col_home", "tag"):
        assert np.array_equal(getattr(before, field), getattr(after, field))


def test_json_keeps_nesting_and_kinds(tmp_path):
    assert_round_trip(build("network_design", 0.05), tmp_path / "nested.json.gz")
    model = company(["st\ud800", "n1", "s1"])
    model.structure = Structure([{"name": "company"}, BLOCKS[1] | {"kind": "dense"}, BLOCKS[2]])
    assert_round_trip(model, tmp_path / "kinds")


def test_dec_keeps_both_borders_and_columns_that_no_row_implies(tmp_path):
    matrix = bordered(np.random.default_rng(0), 3, 2, 2, shape=(4, 5)).toarray()
    matrix[:12, 0] = 0
    structure = Structure.from_labels(
        rows=np.r_[np.arange(12) // 4, -1, -1], columns=np.r_[np.arange(15) // 5, -1, -1]
    )
    assert_round_trip(Model(np.ones(17), matrix, 0, 1, structure=structure), tmp_path / "a.DEC")


def test_dec_refuses_what_it_cannot_hold(tmp_path):
    nested = build("network_design", 0.05)
    with pytest.raises(InputError, match="cannot hold nested blocks"):
        write_structure(nested.structure, nested, tmp_path / "a.dec")
    with pytest.raises(InputError, match="cannot hold the name 'st eel'"):
        flat = Structure.from_labels(rows=[-1, 0, 1])
        write_structure(flat, company(["st eel", "n1", "s1"]), tmp_path / "a.dec")
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
@pytest.mark.parametrize("text", [JSON, DEC], ids=["json", "dec"])
def test_damaged_files_give_a_structure_or_an_input_error(load, text):
    rng, data, loaded = np.random.default_rng(0), text.encode(), 0
    for _ in range(400):
        at, source = rng.integers(len(data), size=2)
        patch = rng.bytes(1) if rng.random() < 0.3 else data[source : source + rng.integers(9)]
        with contextlib.suppress(InputError):
            rows, columns = load(data[:at] + patch + data[at + rng.integers(4) :])
            loaded += (len(rows), len(columns)) == (3, 4)
    assert 0 < loaded < 400


@pytest.mark.filterwarnings("ignore::blocklp.InputWarning")
def test_public_dec_files_load(shared_data, tmp_path):
    paths = sorted((shared_data / "dec").glob("*.dec*"))
    assert paths
    for path in paths:
        model = blocklp.read(path.with_name(path.name.split(".")[0] + ".mps.gz"), structure=path)
        assert len(model.structure.block_names) > 2
        assert_round_trip(model, tmp_path / "copy.dec")


@pytest.mark.parametrize(("in_model", "in_file"), [("\u00e9", "e\u0301"), ("e\u0301", "\u00e9")])
def test_an_accent_may_be_composed_either_way(tmp_path, in_model, in_file):
    model = blocklp.Model([1, 1], np.eye(2), 0, 1, row_names=["a", in_model])
    blocklp.write(model, tmp_path / "model.mps")
    (tmp_path / "model.dec").write_text(f"NBLOCKS 2\nBLOCK 1\na\nBLOCK 2\n{in_file}\n", "utf-8")
    model = blocklp.read(tmp_path / "model.mps", tmp_path / "model.dec")
    assert model.structure.block_names[resolve(model.structure, model).row_home[1]] == "2"
