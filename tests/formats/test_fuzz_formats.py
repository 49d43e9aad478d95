"""Damaged files give a result or an InputError. BLOCKLP_FUZZ_ROUNDS sets the effort."""

import contextlib
import gzip
import math
import os
import random
import re
import struct

import pytest

import blocklp
from blocklp._formats.ampl.reader import NlFile
from blocklp._formats.ampl.solution import given_basis
from blocklp._formats.source import Source
from blocklp._structure.structure import resolve
from tests.formats import (
    test_basis_file,
    test_lp_format,
    test_lp_names,
    test_mps,
    test_nl,
    test_nl_binary,
    test_smps,
)
from tests.model_files import assert_same_numbers

pytestmark = pytest.mark.filterwarnings("error", "ignore::blocklp.InputWarning")

ROUNDS = int(os.environ.get("BLOCKLP_FUZZ_ROUNDS", "200"))
ODD_WORDS = (
    "0 -1 1e30 -1e30 9e19 inf -inf nan 1e-400 1e999 1,5 . - + 1e 3x $ * : <= >= = [ \\ ' é \u00a0"
    " 'MARKER' 'INTORG' N E FR BV UP FX SC BL ROOT RHS RANGES ADD MULTIPLY free end st bin"
    " 1.00000000000000000000000000001 \u2003 \x0c \x1c \x85"
    " a-b a:b ( ) o2 o54 o5 o43 v9 v n n1e19 J C V3 r # 5"
).split(" ")
ODD_BYTES = [
    *(bytes([byte]) for byte in b"COVJGSFLrbkKxdnslovfh012345\0\1\2\x36\x80\xff\n"),
    *(struct.pack(order + "i", n) for order in "<>" for n in (-1, 54, 2**31 - 1, -(2**31))),
    *(struct.pack(order + "q", n) for order in "<>" for n in (-1, 2**63 - 1, 0x7FF0000000000001)),
    *(struct.pack(order + "d", x) for order in "<>" for x in (math.inf, -math.inf, 9e19, 5e-324)),
]
ODD_LP_FILES = [
    head + test_lp_names.PLACES.format("a-b", "1_a", "7", "inf", "x(a-b)", "x[a:b]")
    for head in ("", test_lp_names.GUROBI)
]


def damaged(text, rng):
    pieces = re.split(r"(\s+)", text)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        at, choice = rng.randrange(len(pieces)), rng.random()
        if choice < 0.8:
            word = rng.choice(rng.choice([ODD_WORDS, pieces[::2], ["", "\n", "\n "]]))
            pieces[at & ~1] = rng.choice([word, word, word, f"{word} {pieces[at & ~1]}"])
        else:
            pieces[at] = rng.choice(["", "\n", " " * 11])
    lines = "".join(pieces).split("\n")
    if rng.random() < 0.3:
        at, length = rng.randrange(len(lines)), rng.randrange(4)
        lines[at : at + length] = rng.choices(lines, k=rng.randrange(2))
    data = bytearray("\n".join(lines).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
    if rng.random() < 0.1:
        data = bytearray(rng.choice([bytes, gzip.compress])(data)) + b" "
        data[rng.randrange(len(data))] = rng.randrange(256)
        del data[rng.randrange(2 * len(data)) :]
    return data


def damaged_bytes(original, rng):
    data = bytearray(original)
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        at, other = rng.randrange(len(data)), rng.randrange(len(data))
        piece = rng.choice([rng.choice(ODD_BYTES), rng.randbytes(1), data[other:][:30], b""])
        data[at : at + rng.choice([len(piece)] * 3 + [0, rng.randrange(14)])] = piece
    if rng.random() < 0.1:
        data = rng.choice([bytes, gzip.compress])(data)[: rng.randrange(2 * len(data))]
    return data


def attempts(texts, path, damage=damaged):
    """Leave a damaged text at the path, again and again."""
    rng = random.Random(path.name)
    for _ in range(ROUNDS):
        path.write_bytes(damage(rng.choice(texts), rng))
        yield rng


@pytest.mark.parametrize("name", ["model.mps", "model.lp", "model"])
def test_models(tmp_path, name):
    cases = [path.read_text() for path in sorted(test_mps.CASES.glob("*.mps"))]
    texts = [] if name == "model.lp" else cases
    texts += [] if name == "model.mps" else [test_lp_format.PLAIN, *ODD_LP_FILES] * 10
    models = []
    for _ in attempts(texts, tmp_path / name):
        with contextlib.suppress(blocklp.InputError):
            models.append(blocklp.read(tmp_path / name))
    assert 0 < len(models) < ROUNDS
    for model in models:
        if abs(model.offset) < 1e20:
            blocklp.write(model, tmp_path / "again.lp")
            assert_same_numbers(blocklp.read(tmp_path / "again.lp"), model)
        if (model.row_lower <= model.row_upper).all() and abs(model.offset) < 1e20:
            blocklp.write(model, tmp_path / "again.mps")
            assert_same_numbers(blocklp.read(tmp_path / "again.mps"), model)


@pytest.mark.parametrize("suffix", ["cor", "tim", "sto"])
def test_stochastic_models(tmp_path, suffix):
    trees = test_smps.INDEP, test_smps.BLOCKS + " UP bnd z 4\n", test_smps.SCENARIOS
    texts = {
        "cor": [test_smps.CORE],
        "tim": [test_smps.TIME, test_smps.EXPLICIT],
        "sto": [f"STOCH\n{tree}ENDATA\n" for tree in trees],
    }
    accepted = 0
    for rng in attempts(texts[suffix], tmp_path / f"farm.{suffix}"):
        for other in sorted(texts.keys() - {suffix}):
            (tmp_path / f"farm.{other}").write_text(rng.choice(texts[other]))
        try:
            model = blocklp.read(tmp_path / "farm.cor", sample=rng.choice([None, None, 1, 5]))
        except blocklp.InputError:
            continue
        assert resolve(model.structure, model).block_count == len(model.structure.block_names)
        assert len(set(model.col_names)) == model.shape[1]
        accepted += 1
    assert 0 < accepted < ROUNDS


@pytest.mark.parametrize("is_binary", [False, True])
def test_nl_files(tmp_path, is_binary):
    path, shapes = tmp_path / "model.nl", []
    texts = [test_nl_binary.WITH_BASIS]
    if is_binary:
        texts = [test_nl_binary.as_binary(texts[0], *form) for form in test_nl_binary.FORMS]
    for _ in attempts(texts, path, damaged_bytes if is_binary else damaged):
        with contextlib.suppress(blocklp.InputError):
            file = NlFile(Source(path, may_be_nl=True))
            given_basis(file)
            shapes.append(file.model.shape)
    assert set(shapes) == {test_nl.MODEL.shape} and len(shapes) < ROUNDS


def test_bases(tmp_path):
    path, model, bases = tmp_path / "start.bas", test_basis_file.MODEL, []
    blocklp.write_basis(test_basis_file.BASIS, model, path)
    for _ in attempts([path.read_text()], path):
        with contextlib.suppress(blocklp.InputError):
            bases.append(blocklp.read_basis(path, model))
    assert {(len(basis.row_status), len(basis.col_status)) for basis in bases} == {model.shape}
