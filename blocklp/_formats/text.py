"""The one place that opens files: compression, encodings, line ends, limits and atomic writes."""

from __future__ import annotations

import codecs
import contextlib
import io
import lzma
import os
import re
import shutil
import zlib
from collections.abc import Iterator
from importlib import import_module
from typing import IO, Any

from blocklp._errors import InputError, warn

FilePath = str | os.PathLike[str]

MAX_BYTES = 8 << 30
MAX_LINE_BYTES = 256 << 20  # JSON and LP files may put a whole model on one line
MAX_EXPANSION = 250  # of a compressed file; a model of many like blocks reaches about 50
_FREE_EXPANSION_BYTES = 128 << 20  # up to here, any expansion is harmless
_CHUNK_BYTES = 1 << 20

COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_MAGIC = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "lzma"} | {
    b"BZh%d" % level: "bz2" for level in range(1, 10)
}
_UNSUPPORTED_MAGIC = {b"PK\3\4": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
BINARY_NL = re.compile(rb"[bhz]\d(?: +-?\d|[ \t\r]*[#\n])", re.I)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARES_LATIN_1 = re.compile(rb"[\\*] ?ENCODING=ISO-8859-1\s")  # as CPLEX writes
_END_OF_FILE_MARK = b"\x1a"


def path_text(path: Any) -> str:
    """The path as a string, for opening and for messages."""
    try:
        text = os.fsdecode(path)
    except TypeError:
        raise InputError(f"a file path is needed, not {type(path).__name__}") from None
    if "\0" in text or not text:
        raise InputError(f"{text!r} is not a file path")
    return text


def split_extension(path: FilePath) -> tuple[str, str]:
    """The stem and the lower-case extension, both without any compression suffix."""
    stem, extension = os.path.splitext(path_text(path))
    if extension.lower() in COMPRESSORS:
        stem, extension = os.path.splitext(stem)
    return stem, extension.lower()


def read_text(path: FilePath) -> str:
    """As `read_bytes`, decoded."""
    return read_bytes(path).decode()


def read_bytes(path: FilePath, may_be_nl: bool = False) -> bytes:
    """The file's text as UTF-8 with \\n line ends, however it was compressed and encoded.

    A binary .nl file, where one may be, is only decompressed.
    """
    name = path_text(path)
    try:
        with open(name, "rb") as file:
            chunks = _chunks(file, name)
            first = next(chunks, b"")
            if may_be_nl and BINARY_NL.match(first):
                return b"".join([first, *chunks])
            data = _gather(_with_plain_line_ends(_narrowed(first, chunks)), name)
        return _as_utf8(data, name)
    except UnicodeError as error:
        raise InputError(f"{name}: is not valid UTF-16 or UTF-32 text ({error})") from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = getattr(error, "strerror", None) or f"the compressed data is damaged ({error})"
        raise InputError(f"{name}: cannot be read: {reason}") from None
    except MemoryError:
        raise InputError(f"{name}: is too large for the available memory") from None


def _chunks(file: io.BufferedReader, name: str) -> Iterator[bytes]:
    head, stored = file.peek(8), os.fstat(file.fileno()).st_size
    too_large = f"{name}: holds more than the limit of {MAX_BYTES} bytes of text or records"
    if stored > MAX_BYTES:
        raise InputError(too_large)
    for magic, kind in _UNSUPPORTED_MAGIC.items():
        if head.startswith(magic):
            raise InputError(f"{name}: is a {kind} file; unpack it, or use gzip, bzip2 or xz")
    module = next((module for magic, module in _MAGIC.items() if head.startswith(magic)), None)
    total = 0
    with import_module(module).open(file) if module else file as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            total += len(chunk)
            if total > MAX_BYTES:
                raise InputError(too_large)
            # A pipe has no size, and no position either.
            if stored and total > max(_FREE_EXPANSION_BYTES, MAX_EXPANSION * file.tell()):
                raise InputError(
                    f"{name}: expands to more than the limit of {MAX_EXPANSION} times its size;"
                    " unpack it first if that is intended"
                )
            yield chunk


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by where ASCII characters leave zero bytes."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = tuple(2 * head[at::4].count(0) > len(head[at::4]) for at in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]


def _narrowed(first: bytes, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The chunks in an encoding that extends ASCII, without a byte-order mark."""
    encoding = _wide_encoding(first[:4096])
    if encoding is None:
        yield first.removeprefix(codecs.BOM_UTF8)
        yield from chunks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    yield decoder.decode(first).encode()
    for chunk in chunks:
        yield decoder.decode(chunk).encode()
    decoder.decode(b"", final=True)


def _with_plain_line_ends(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        plain = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield plain.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in plain else plain


def _gather(chunks: Iterator[bytes], name: str) -> bytes:
    gathered, open_line_bytes = io.BytesIO(), 0

    def refuse(before: bytes, cause: str) -> InputError:
        line = gathered.getvalue().count(b"\n") + before.count(b"\n") + 1
        return InputError(f"{name}, line {line}: {cause}")

    for chunk in chunks:
        if b"\0" in chunk:
            raise refuse(chunk.partition(b"\0")[0], "holds a zero byte, so this is not a text file")
        first_end = chunk.find(b"\n")
        open_line_bytes += len(chunk) if first_end < 0 else first_end
        if open_line_bytes > MAX_LINE_BYTES:
            raise refuse(b"", f"is longer than the limit of {MAX_LINE_BYTES} bytes")
        if first_end >= 0:
            open_line_bytes = len(chunk) - chunk.rfind(b"\n") - 1
        gathered.write(chunk)
    return gathered.getvalue().removesuffix(_END_OF_FILE_MARK)


def _as_utf8(data: bytes, name: str) -> bytes:
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if _DECLARES_LATIN_1.match(data):
            return data.decode("latin-1").encode()
        line = data.count(b"\n", 0, error.start) + 1
        warn(
            f"{name}, line {line}: has bytes that are not UTF-8, read as Windows-1252;"
            " save it as UTF-8 if names look wrong"
        )
        # The five bytes that Windows-1252 leaves out stay distinct, so names cannot merge.
        letters = {
            0xDC00 + code: bytes([code]).decode("cp1252", "ignore") or chr(code)
            for code in range(128, 256)
        }
        return data.decode(errors="surrogateescape").translate(letters).encode()
    return data


@contextlib.contextmanager
def write_atomically(path: FilePath) -> Iterator[IO[bytes]]:
    """A binary file, compressed as its extension asks, that appears only once it is complete."""
    name = path_text(path)
    module = COMPRESSORS.get(os.path.splitext(name)[1].lower())
    try:
        with _replacing(name) as file, _compressing(file, module) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{name}: cannot be written: {error.strerror or error}") from None


def _compressing(file: IO[bytes], module: str | None) -> Any:
    if module == "gzip":  # with no name or date inside, equal contents give equal files
        return import_module(module).GzipFile("", "wb", 6, file, mtime=0)
    return import_module(module).open(file, "wb") if module else contextlib.nullcontext(file)


@contextlib.contextmanager
def _replacing(name: str) -> Iterator[IO[bytes]]:
    if os.path.exists(name) and not os.path.isfile(name):  # a device or pipe must stay in place
        with open(name, "wb") as file:
            yield file
        return
    target = os.path.realpath(name) if os.path.islink(name) else name
    draft = os.path.join(os.path.dirname(target), f".blocklp-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
            yield file
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)
