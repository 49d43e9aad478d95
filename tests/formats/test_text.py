import bz2
import gzip
import lzma
import os
import stat

import numpy as np
import pytest

from blocklp import InputError, InputWarning
from blocklp._formats import text
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.numerals import parse_numbers
from blocklp._formats.text import read_bytes, read_text, write_atomically

SAMPLE = "NAME  café\n ROWS 名\nENDATA\n"
WIDE = ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", *WIDE])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(path, pack, encoding, line_end):
    path.write_bytes(pack(SAMPLE.replace("\n", line_end).encode(encoding)))
    assert read_text(path) == SAMPLE


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_chunks_may_end_inside_a_line_end(path, monkeypatch, encoding):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 7)
    path.write_bytes(("a\r\n" * 20 + "\x1a").encode(encoding))
    assert read_bytes(path) == b"a\n" * 20


def test_legacy_bytes_are_read_with_a_warning(path):
    path.write_bytes("café\n".encode() + "café €\n".encode("cp1252") + b"\x81")
    with pytest.warns(InputWarning, match="line 2.*Windows-1252"):
        assert read_text(path) == "café\ncafé €\n\x81"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"abc" * 99, mtime=0)[:-9], "damaged"),
        (bz2.compress(b"abc")[:20] + b"x" * 30, "damaged"),
        (lzma.compress(b"abc")[:30], "damaged"),
        (b"PK\3\4abc", "zip"),
        (b"one line\nand then\0 more", "line 2.*zero byte"),
        ("abc".encode("utf-16")[:-1], "UTF-16"),
    ],
)
def test_unreadable_content(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_bytes(path)


def test_unreadable_paths(tmp_path):
    for bad in (tmp_path, tmp_path / "absent", 3, None, "", "a\0b", "\ud800"):
        with pytest.raises(InputError):
            read_bytes(bad)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MAX_BYTES", "limit of 1000 bytes of text"),
        ("MAX_LINE_BYTES", "line 3: is longer"),
        ("_FREE_EXPANSION_BYTES", "expands"),
    ],
)
def test_limits(path, monkeypatch, limit, cause):
    monkeypatch.setattr(text, "_CHUNK_BYTES", 256)
    monkeypatch.setattr(text, limit, 1000)
    path.write_bytes(bz2.compress(b"a\nb\n" + b"c" * 10**6))
    with pytest.raises(InputError, match=cause):
        read_bytes(path)


@pytest.mark.parametrize(("suffix", "module"), [(".gz", gzip), (".BZ2", bz2), (".xz", lzma)])
def test_writing_compresses_by_extension(path, suffix, module):
    with write_atomically(path.with_suffix(suffix)) as file:
        file.write(b"abc")
    assert module.decompress(path.with_suffix(suffix).read_bytes()) == b"abc"


def test_a_failed_write_leaves_the_old_file(path):
    path.write_bytes(b"old")
    with pytest.raises(InputError, match="No space"), write_atomically(path) as file:
        file.write(b"new")
        raise OSError(28, "No space left on device")
    assert path.read_bytes() == b"old"
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_writing_keeps_links_and_modes(path):
    path.write_bytes(b"old")
    path.chmod(0o600)
    (link := path.with_name("link")).symlink_to(path)
    with write_atomically(link) as file:
        file.write(b"new")
    assert link.is_symlink() and path.read_bytes() == b"new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def spans(words):
    edges = np.cumsum([0, *map(len, words)])
    return np.frombuffer("".join(words).encode(), np.uint8), edges[:-1], edges[1:]


def test_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(1)
    values = (rng.normal(size=20_000) * 10.0 ** rng.integers(-140, 140, 20_000)).tolist()
    words = [f"{value:.{at % 22}e}" for at, value in enumerate(values)]
    words += [f"{value:.{at % 25}f}" for at, value in enumerate(rng.normal(size=20_000) * 100)]
    halfway = [2**power + odd * 2 ** (power - 53) for power in range(53, 60) for odd in (1, 3, 5)]
    words += [
        f"{whole + step}{tail}"
        for whole in halfway
        for step in (-1, 0, 1)
        for tail in ("", ".0", ".001", "0e-1")
    ]
    words += "1e23 5e-324 1e999 1e-999 +.5 5. -0 007 1e0005 1e1205 -Infinity INF 0e999".split()
    assert parse_numbers(*spans(words)).tolist() == [float(word) for word in words]
    assert parse_numbers(*spans(["1D2", "-.5d-1", "1d200"])).tolist() == [100, -0.05, 1e200]


@pytest.mark.parametrize(
    "word", "+ - . e5 .e5 1e 1e+ 1e+- 1.2.3 1,5 1_0 0x10 nan --1 1e5.0 1f infi".split()
)
def test_other_words_are_not_numbers(word):
    assert np.isnan(parse_numbers(*spans([word]))[0])


def test_a_name_table_agrees_with_a_dict_as_it_grows():
    rng = np.random.default_rng(2)
    table, oracle = NameTable(), {}
    for size in (0, 1, 5, 300, 4000, 10):
        words = [f"n{number}" for number in rng.integers(0, 3000, size)]
        assert table.find(*spans(words)).tolist() == [oracle.get(word, UNKNOWN) for word in words]
        expected = [oracle.setdefault(word, len(oracle)) for word in words]
        assert table.add(*spans(words)).tolist() == expected
    assert list(table.names()) == table.names()[:] == list(oracle)
