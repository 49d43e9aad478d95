"""A file's content, with errors and warnings that name the line, or else the byte."""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from blocklp._errors import InputError, warn
from blocklp._formats.text import BINARY_NL, FilePath, path_text, read_bytes

# What word processors and web pages put in place of a blank, a minus sign or a relation.
FALSE_BLANKS = "\u00a0\u2007\u2009\u200b\u202f\u3000\ufeff"
FALSE_SIGNS = "\u2212\u2264\u2265"
LOOKALIKE = re.compile("|".join(FALSE_BLANKS + FALSE_SIGNS).encode())
MAX_SECTIONS = 10_000
NL_HEADER_LINES = 10
_NL_HEADER = re.compile(rb"(?:[^\n]*+\n?){%d}" % NL_HEADER_LINES)  # is text in every .nl file
_SHOWN_CHARACTERS = 60


class LineError(InputError):
    position = 0  # in the text, in bytes


class Source:
    """Warnings wait in `notes`, since a reader may give up on one layout and try another."""

    def __init__(self, path: FilePath, may_be_nl: bool = False) -> None:
        self.name = path_text(path)
        self.notes: list[str] = []
        self.replace_data(read_bytes(path, may_be_nl))
        header = may_be_nl and BINARY_NL.match(self.data) and _NL_HEADER.match(self.data)
        self.binary_start = header.end() if header else 0  # 0 for a text file

    def replace_data(self, data: bytes) -> None:
        self.data, self.chars = data, np.frombuffer(data, np.uint8)

    def _placed(self, position: int, message: str) -> str:
        if 0 < self.binary_start <= position:
            return f"{self.name}, byte {position}: {message}"
        line = self.data.count(b"\n", 0, min(position, max(len(self.data) - 1, 0))) + 1
        return f"{self.name}, line {line}: {message}"

    def error(self, position: int, cause: str, kind: type[LineError] = LineError) -> LineError:
        line_start = self.data.rfind(b"\n", 0, position) + 1
        found = LOOKALIKE.search(self.data, line_start, self.line_end(position))
        if found and not self.binary_start:
            cause += f"; the line holds a {unicodedata.name(found[0].decode())}, which is not ASCII"
        error = kind(self._placed(position, cause))
        error.position = position
        return error

    def note(self, position: int, message: str, count: int = 1) -> None:
        more = f" (and {count - 1} more like it)" if count > 1 else ""
        self.notes.append(self._placed(position, message + more))

    def issue_warnings(self) -> None:
        for message in self.notes:
            warn(message)
        self.notes.clear()

    def check_section_count(self, count: int, position: int) -> None:
        if count > MAX_SECTIONS:
            raise self.error(position, f"the file passes the limit of {MAX_SECTIONS} sections")

    def line_end(self, position: int) -> int:
        end = self.data.find(b"\n", position)
        return len(self.data) if end < 0 else end


def quoted(text: str) -> str:
    """A word from a file, made safe and short for a message."""
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")
