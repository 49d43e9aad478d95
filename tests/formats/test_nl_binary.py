import gzip
import re
import struct
import sys

import numpy as np
import pytest

from blocklp import InputError, InputWarning
from blocklp._formats import source, text
from blocklp._formats.ampl import binary, expressions
from blocklp._formats.ampl.reader import NlFile
from blocklp._formats.source import Source
from tests.formats.test_nl import MODEL, PLAIN, REFUSALS, SPELLINGS
from tests.model_files import assert_same_numbers

NATIVE = "<" if sys.byteorder == "little" else ">"
FORMS = [(variant, order) for variant in "bzh" for order in "<>"]
WITH_BASIS = PLAIN.replace("V3", "S0 2 sstatus\n0 1\n2 4\nS1 1 sstatus\n2 5\nV3")
# What the AMPL Solver Library's fg_write makes of PLAIN's segments.
FROM_AMPL = bytes.fromhex(
    "5304000000010000000e0000007363616c696e675f666163746f7200000000000000000000044056030000000100"
    "0000000000000000000000000000000000406e000000000000f03f560400000000000000000000006f0100000076"
    "0300000076020000006230000000000000000000000000000014403200000000000008c033780100000001000000"
    "000000000000e03f7231000000000000104030000000000000f03f00000000000020403400000000000014403200"
    "0000000000f0bf33640100000000000000000000000000f03f43000000006e000000000000000043010000006e00"
    "0000000000004043020000006f36000000030000006f020000006e000000000000084076040000006f0300000076"
    "010000006e00000000000010406f10000000760000000043030000006e000000000000000043040000006e000000"
    "00000000004f00000000010000006e0000000000001c406b0200000002000000040000004a000000000200000000"
    "000000000000000000f03f0100000000000000000000404a010000000200000000000000000000000000f03f0200"
    "0000000000000000f0bf4a030000000100000001000000000000000000f03f4a0400000001000000020000000000"
    "00000000f03f4700000000020000000000000000000000000008400100000000000000000004c0"
)


def as_binary(plain, variant="b", order=NATIVE):
    """The text of an .nl file in binary form."""
    lines = plain.splitlines(keepends=True)
    lines[5] = f" 0 0 {' <>'.index(order)} 1\n"
    parts, segment = [(variant + "".join(lines[:10])[1:]).encode()], ""
    integer, operator = "q" if variant == "h" else "i", "i" if variant == "b" else "h"
    for line in (line.partition("#")[0] for line in lines[10:]):
        letter = line[0] if line[0].isalpha() or segment[0] in "rb" else ""
        segment = line if letter and letter in "COVJGSFLrbkKxd" else segment
        words = line[len(letter) :].split()
        codes = {"n": "d", "s": "h", "l": "i", "o": operator}.get(letter, integer * len(words))
        if letter.isdigit() and letter != "5":
            codes = "d" * len(words)
        elif not letter and len(words) == 2 and segment[:2] not in ("S0", "S1", "S2", "S3"):
            codes = integer + "d"
        parts.append(letter.encode())
        for code, word in zip(codes, words, strict=True):
            if letter in ("S", "F", "h") and word[0].isalpha():
                parts.append(struct.pack(order + "i", len(word)) + word.encode())
            else:
                parts.append(struct.pack(order + code, float(word) if code == "d" else int(word)))
    return b"".join(parts)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_model_of_the_text(read_nl, form):
    for change in SPELLINGS:
        assert_same_numbers(read_nl(as_binary(change(PLAIN), *form)), MODEL)


def test_a_file_from_ampls_own_library(read_nl):
    header = b"".join(as_binary(PLAIN, order="<").splitlines(keepends=True)[:10])
    assert_same_numbers(read_nl(header + FROM_AMPL), MODEL)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["model.nl", "model"])
@pytest.mark.parametrize(
    "change",
    [
        gzip.compress,
        lambda data: data.replace(b"\n", b"\r\n", 10),
        lambda data: data.replace(b"plan", b"pl\xe4n"),
        lambda data: data.replace(b"b3 1 1 0", b"B9 2 3 0 0 20240331 0 4 0 496 1e-05"),
        lambda data: data.replace(b"b3 1 1 0", b"b0"),
        lambda data: re.sub(rb" 0 0 [12] 1\n", b" 0 0\n", data),
    ],
)
def test_other_headers_and_compression(read_nl, change, name):
    assert_same_numbers(read_nl(change(as_binary(PLAIN)), name), MODEL)


def test_bytes_that_text_would_lose_are_kept(read_nl):
    cost = struct.unpack("<d", b"\r\n\r#\xef\xbb\xbf\x1a")[0]
    assert read_nl(as_binary(PLAIN.replace("-2.5", repr(cost)), order="<")).c[1] == cost


@pytest.mark.parametrize("words", [1, 2, 3, 10])
def test_batches_may_end_anywhere(read_nl, monkeypatch, words):
    monkeypatch.setattr(binary, "_BATCH_WORDS", words)
    assert_same_numbers(read_nl(as_binary(WITH_BASIS)), MODEL)


@pytest.mark.parametrize("form", FORMS)
def test_the_basis_is_read(tmp_path, form):
    (tmp_path / "model.nl").write_bytes(as_binary(WITH_BASIS, *form))
    statuses = NlFile(Source(tmp_path / "model.nl", may_be_nl=True)).statuses
    assert [np.transpose(statuses[kind]).tolist() for kind in (0, 1)] == [
        [[0, 1], [2, 4]],
        [[2, 5]],
    ]


@pytest.mark.parametrize(
    "tree", ["o11\n2\nv0\nv1", "o64\n2\nn-1\ns0\nl1\nv0", "o74\n2\nv0\nv1", "f0 2\nhtext\nv0"]
)
def test_an_unused_objective_may_be_anything(read_nl, tree):
    plain = PLAIN.replace(" 3 5 1", " 3 5 2").replace("O0", f"O1 0\n{tree}\nO0")
    with pytest.warns(InputWarning, match=r"byte \d+: .*'O1' is ignored"):
        assert_same_numbers(read_nl(as_binary(plain)), MODEL)


@pytest.mark.parametrize(("old", "new", "message"), REFUSALS)
def test_what_text_may_not_say_is_refused_alike(read_nl, old, new, message):
    with pytest.raises(InputError, match=r"(byte \d+|line 2): " + message.partition(": ")[2]):
        read_nl(as_binary(PLAIN.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n7", "nnan", "'nan' is not a number"),
        ("n7", "ninf", "'inf' counts as infinite"),
        ("J4 1", "J4 -1", "negative count"),
        ("J4 1", "J4 2000000000", "cut short"),
        ("J4 1\n2", "J4 1\n-1", "'-1' cannot be a column"),
        ("4 5", "4 inf", "a bound that can be reached, but found '4 inf'"),
        ("4 5", "n5", "'n5' is not a number"),
        ("n7", "n7\nQ", "no record starts like this"),
        ("O0", "r\nO0", "second segment 'r'"),
    ],
)
def test_damage(read_nl, old, new, message):
    with pytest.raises(InputError, match=rf"model.nl, byte \d+: .*{message}"):
        read_nl(as_binary(PLAIN.replace(old, new)))


def test_an_error_names_the_byte(read_nl):
    data = as_binary(PLAIN)
    with pytest.raises(InputError, match=f"byte {data.index(b'S')}: this record has a negative"):
        read_nl(data.replace(struct.pack("i", 14) + b"scal", struct.pack("i", -14) + b"scal"))


def test_other_arithmetic_and_other_extensions_are_refused(read_nl):
    with pytest.raises(InputError, match="line 6: the numbers are of kind 3"):
        read_nl(as_binary(PLAIN, order=">").replace(b" 0 0 2 1", b" 0 0 3 1"))
    with pytest.raises(InputError, match="not a text file"):
        read_nl(as_binary(PLAIN), "model.mps")


def test_a_file_that_is_cut_short_never_passes(read_nl):
    data = as_binary(PLAIN)
    for length in range(len(data)):
        with pytest.raises(InputError):
            read_nl(data[:length])


@pytest.mark.parametrize(
    ("module", "limit"),
    [(text, "MAX_BYTES"), (source, "MAX_SECTIONS"), (expressions, "MAX_EXPANDED_TERMS")],
)
def test_the_limits_of_text_hold(read_nl, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="limit of 2 "):
        read_nl(as_binary(WITH_BASIS))


def test_compressed_files_cannot_expand_without_limit(read_nl, monkeypatch):
    monkeypatch.setattr(text, "_FREE_EXPANSION_BYTES", 0)
    with pytest.raises(InputError, match="limit of 250 times"):
        read_nl(gzip.compress(as_binary(PLAIN) + b"3" * 10**6))
