"""Finding the section headers of MPS and its relatives: time, stoch and basis files."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from itertools import chain, islice

from blocklp._formats.sections import Result, Section
from blocklp._formats.source import MAX_SECTIONS, LineError, Source, quoted

_HEADER = re.compile(rb"[^\0- *]")
_LATER_HEADER = re.compile(rb"\n[^\0- *]")
_MARGIN = re.compile(rb"(?:\*.*+\n|[ \t]*+\n)*+([ \t]{1,80}+)")
_NUMERAL = re.compile(rb"[-+]?(?:[\d.]++(?:[ed][-+]?\d++)?|inf(?:inity)?)", re.I)
_ENDS = ("ENDATA", "ENDDATA")
_TITLES = ("NAME", "TIME", "STOCH")  # anything may follow these, so they must come first
_SENSE_WORDS = ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE")


@dataclass(frozen=True)
class Kind:
    """A kind of file: its name in messages, its sections, and what the unsupported ones hold."""

    name: str
    known: Set[str]
    refused: Mapping[str, str] = field(default_factory=dict)


def parse_sections(
    source: Source, kind: Kind, parse: Callable[[list[Section], int], Result]
) -> Result:
    """Give `parse` the sections before ENDATA, and where ENDATA is.

    Headers are the lines that start in column 1. If that fails, they are told by their words,
    since some files indent headers, and some indent nothing.
    """
    _remove_margin(source)
    earlier_notes = len(source.notes)
    try:
        return parse(*_split(source, kind, _unindented_lines(source.data)))
    except LineError as error:
        first_error = error.with_traceback(None)
    del source.notes[earlier_notes:]
    headers = list(islice(_keyword_lines(source.data, kind), MAX_SECTIONS + 2))
    unindented = list(islice(_unindented_lines(source.data), MAX_SECTIONS + 2))
    if headers == unindented or not headers:
        raise first_error
    try:
        return parse(*_split(source, kind, iter(headers)))
    except LineError as error:
        some_indented = any(source.data[at] in b" \t" for at in headers)
        if some_indented or error.position > source.line_end(first_error.position):
            raise
    raise first_error


def _remove_margin(source: Source) -> None:
    """Undo the indentation of a whole file, so that comments and fixed columns are in place."""
    found = _MARGIN.match(source.data)
    if found and not re.search(rb"\n(?!%s|\*|[ \t]*+(?:\n|\Z))" % found[1], source.data):
        source.replace_data((b"\n" + source.data).replace(b"\n" + found[1], b"\n")[1:])


def _unindented_lines(data: bytes) -> Iterator[int]:
    later = (match.start() + 1 for match in _LATER_HEADER.finditer(data))
    return chain([0] if _HEADER.match(data) else [], later)


def _keyword_lines(data: bytes, kind: Kind) -> Iterator[int]:
    """Where the lines start that read like headers, however they are indented."""
    keywords = "|".join([*kind.known, *kind.refused, *_ENDS])
    pattern = re.compile(rf"^([ \t]*+)({keywords})(?!\S)(.*)".encode(), re.I | re.M)
    current = ""
    for match in pattern.finditer(data):
        keyword, remark = match[2].decode().upper(), match[3].split(None, 3)
        if keyword in _SENSE_WORDS and current == "OBJSENSE":
            continue
        if keyword in _TITLES:
            is_header = current in ("", "OBJSENSE")
        elif keyword == current and remark and _has_value(remark):
            is_header = False  # as in `RHS row 4`
        else:
            is_header = not (match[1] and remark and _has_value(remark))
        if is_header:
            current = keyword
            yield match.start()


def _has_value(remark: list[bytes]) -> bool:
    return len(remark) > 2 or bool(_NUMERAL.fullmatch(remark[-1]))


def _split(source: Source, kind: Kind, starts: Iterator[int]) -> tuple[list[Section], int]:
    data = source.data
    sections: list[Section] = []
    headers = chain(starts, [len(data)])
    position = next(headers)
    Section(source, "", "", 0, range(position)).refuse_data()
    for following in headers:
        end = source.line_end(position)
        word, remark = _header_words(data[position:end])
        keyword = word.upper()
        if keyword in _ENDS:
            return sections, position
        if keyword in kind.refused:
            raise source.error(position, f"{keyword} ({kind.refused[keyword]}) is not supported")
        if keyword not in kind.known:
            raise source.error(position, f"{quoted(word)} is not a section of {kind.name}")
        sections.append(Section(source, keyword, remark, position, range(end, following)))
        source.check_section_count(len(sections), position)
        position = following
    if not sections:
        raise source.error(0, f"is empty, but should be {kind.name}")
    raise source.error(len(data), "the file ends without ENDATA, so it may be cut short")


def _header_words(line: bytes) -> tuple[str, str]:
    word, *remark = line.split(None, 1)
    return word.decode(), b"".join(remark).strip().decode()
