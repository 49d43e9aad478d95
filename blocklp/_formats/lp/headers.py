"""Finding the sections of an LP file, whose keywords may also be names of columns."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blocklp._formats.entries import SEVERAL_OBJECTIVES
from blocklp._formats.lp.dialects import wrong_start
from blocklp._formats.lp.tokens import (
    EQUAL,
    LABEL,
    NAME,
    PLUS,
    TOUCHING,
    Tokens,
    is_relation,
    is_sign,
)
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.source import quoted
from blocklp._formats.words import KEYWORD_LENGTH, Mask
from blocklp._jit import Longs

_SPELLINGS = {
    "maximize": r"max|maximi[sz]e|maximum",
    "minimize": r"min|minimi[sz]e|minimum",
    "constraints": r"subject[ \t]+to|such[ \t]+that|st\.?|s\.t\.?",
    "unsupported": r"semi[- ]?(?:continuous|integers?)|semis?|sos[12]?|pwl(?:obj)?|gencons"
    r"|(?:lazy|general)[ \t]+constraints|user[ \t]+cuts|scenario(?=[ \t]+\S)",
    "bounds": r"bounds?",
    "integers": r"gen|generals?|int|integers?",
    "binaries": r"bin|binary|binaries",
    "end": r"end",
}
_FIRST_WORDS = (
    "MAX MAXIMIZE MAXIMISE MAXIMUM MIN MINIMIZE MINIMISE MINIMUM SUBJECT SUCH ST ST. S.T. S.T SEMI"
    " SEMIS SEMICONTI SEMIINTEG SOS SOS1 SOS2 PWL PWLOBJ GENCONS SCENARIO LAZY USER BOUND BOUNDS"
    " GEN GENERAL GENERALS INT INTEGER INTEGERS BIN BINARY BINARIES END"
).split()
_KEYWORD = re.compile(
    ("(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _SPELLINGS.items()) + r")(?![^\s\\+-])").encode(),
    re.I,
)
_MULTIPLE = re.compile(rb"\s+multi-?objectives?\s", re.I)
SENSES = ("maximize", "minimize")


class Section(NamedTuple):
    kind: str
    begin: int  # places among the file's tokens, without the keyword
    end: int


def split_sections(tokens: Tokens) -> list[Section]:
    """The objective comes first, and End is left out."""
    words, source, headers = tokens.words, tokens.words.source, _headers(tokens)
    if not len(tokens):
        raise source.error(0, "is empty, but should be an LP file")
    if not headers or headers[0][1] != 0 or headers[0][0] not in SENSES:
        raise wrong_start(source, int(words.start[0]))
    if _MULTIPLE.match(source.data, words.stop[0]):
        raise source.error(int(words.start[0]), SEVERAL_OBJECTIVES)
    _note_keywords_as_labels(tokens)
    sections: list[Section] = []
    ends = [at for _, at, _ in headers[1:]] + [len(tokens)]
    for (kind, at, begin), end in zip(headers, ends, strict=True):
        if kind == "end":
            rest = words[begin : begin + 1]
            rest.refuse(np.ones(len(rest), np.bool_), "{} follows End")
            return sections
        if kind in SENSES and at:
            raise source.error(int(words.start[at]), SEVERAL_OBJECTIVES)
        if kind == "unsupported" and end > begin:
            keyword = source.data[words.start[at] : words.stop[begin - 1]].decode()
            cause = f"the section {quoted(keyword)} is not supported"
            raise source.error(int(words.start[at]), cause)
        sections.append(Section(kind, begin, end))
    raise source.error(len(source.data), "the file ends without End, so it may be cut short")


def _headers(tokens: Tokens) -> list[tuple[str, int, int]]:
    """Each keyword's kind, its first token, and the token after it."""
    words, data = tokens.words, tokens.words.source.data
    candidates = np.flatnonzero((tokens.kind == NAME) & tokens.opens_line(slice(None)))
    candidates = candidates[_spelled_like_keyword(tokens, candidates)]
    candidates = candidates[_stands_like_keyword(tokens, candidates)]
    is_column = _used_elsewhere(tokens, candidates)
    headers: list[tuple[str, int, int]] = []
    for at, also_column in zip(candidates.tolist(), is_column.tolist(), strict=True):
        start = int(words.start[at])
        match = _KEYWORD.match(data, start)
        kind = str(match and match.lastgroup)
        if not match or (kind == "constraints" and len(headers) != 1):
            continue
        after = int(np.searchsorted(words.start, match.end()))
        alone = bool(tokens.opens_line(slice(after, after + 1)).all())
        indented = data[start - 1 : start] != b"\n"
        if at and not alone and _goes_on_like_column(tokens, after, kind):
            continue
        if at and kind in SENSES and (also_column or indented or not alone):
            continue
        # Writers indent a line that starts with a column, though some indent "st" as well.
        if also_column and at and not (kind == "constraints" and alone):
            if indented or (kind == "end" and at + 1 < len(tokens)):
                continue
            message = f"{quoted(words.text(at))} is also a column, but is read as a keyword here"
            words.source.note(start, message)
        headers.append((kind, at, after))
        words.source.check_section_count(len(headers), start)
    return headers


def _spelled_like_keyword(tokens: Tokens, places: Longs) -> Mask:
    words = tokens.words[places]
    beginnings = replace(words, stop=np.minimum(words.stop, words.start + KEYWORD_LENGTH))
    return beginnings.which_of(*_FIRST_WORDS) != UNKNOWN


def _used_elsewhere(tokens: Tokens, candidates: Longs) -> Mask:
    """Which candidates are spelled like a name that stands where no keyword can."""
    table, is_name = NameTable(), tokens.kind == NAME
    numbers = tokens.words[candidates].add_to(table)
    is_name[candidates] = False
    others = np.flatnonzero(is_name)
    initials = np.zeros(256, np.bool_)
    initials[tokens.words.source.chars[tokens.words.start[candidates]]] = True
    others = others[initials[tokens.words.source.chars[tokens.words.start[others]]]]
    return np.isin(numbers, tokens.words[others].find_in(table))


def _stands_like_keyword(tokens: Tokens, places: Longs) -> Mask:
    """Not an operand of a sign before it or a relation after it."""
    previous = np.maximum(places - 1, 0)
    before, words = tokens.kind[previous], tokens.words
    is_operand = (before >= PLUS) & (before <= EQUAL)
    indented = words.source.chars[words.start[places] - 1] != ord("\n")
    is_operand &= (tokens.gap[previous] != TOUCHING) | indented  # `Na+` may be a name
    following = np.minimum(places + 1, len(tokens) - 1)
    after = tokens.kind[following]
    is_bound = is_relation(after) | (words[following].which_of("FREE") == 0)
    is_bound &= ~tokens.opens_line(following)
    return ~is_operand & ~is_bound


def _goes_on_like_column(tokens: Tokens, after: int, kind: str) -> bool:
    """As `gen-1` and `bin + x` do. A sign may open only a row or a bound."""
    if tokens.gap[after] == TOUCHING:
        return True
    return bool(is_sign(tokens.kind[after])) and kind not in ("constraints", "bounds")


def _note_keywords_as_labels(tokens: Tokens) -> None:
    """`Bounds:` on a line of its own turns the bounds into rows."""
    places = np.flatnonzero(tokens.kind[:-1] == LABEL)
    labels = tokens.words[places[tokens.opens_line(places + 1)]]
    message = "{} is read as a row's name; a section's keyword has no colon"
    labels.note(labels.which_of("BOUND", "BOUNDS") != UNKNOWN, message)
