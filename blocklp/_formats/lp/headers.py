"""Finding the sections of an LP file, whose keywords may also be names of columns."""

from __future__ import annotations

import re

import numpy as np

from blocklp._formats.lp.tokens import EQUAL, LESS, NAME, PLUS, Tokens
from blocklp._formats.name_table import UNKNOWN, NameTable
from blocklp._formats.source import quoted

_SPELLINGS = {
    "maximize": r"max|maximi[sz]e|maximum",
    "minimize": r"min|minimi[sz]e|minimum",
    "constraints": r"subject[ \t]+to|such[ \t]+that|st\.?|s\.t\.?",
    "unsupported": r"semi-continuous|semis?|sos|pwl(?:obj)?"
    r"|(?:lazy|general)[ \t]+constraints|user[ \t]+cuts",
    "bounds": r"bounds?",
    "integers": r"gen|generals?|int|integers?",
    "binaries": r"bin|binary|binaries",
    "end": r"end",
}
_FIRST_WORDS = (
    "MAX MAXIMIZE MAXIMISE MAXIMUM MIN MINIMIZE MINIMISE MINIMUM SUBJECT SUCH ST ST. S.T. S.T SEMI"
    " SEMIS SOS PWL PWLOBJ LAZY USER BOUND BOUNDS GEN GENERAL GENERALS INT INTEGER INTEGERS BIN"
    " BINARY BINARIES END"
).split()
_KEYWORD = re.compile(
    ("(?:" + "|".join(f"(?P<{k}>{v})" for k, v in _SPELLINGS.items()) + r")(?![^\s\\+-])").encode(),
    re.I,
)
_SENSES = ("maximize", "minimize")


def split_sections(tokens: Tokens) -> list[tuple[str, Tokens]]:
    """Each section's kind and tokens. The objective comes first, and End is left out."""
    source, headers = tokens.words.source, _headers(tokens)
    if not headers or headers[0][1] != 0 or headers[0][0] not in _SENSES:
        position = int(tokens.words.start[0]) if len(tokens) else 0
        raise source.error(position, "an LP file must start with Minimize or Maximize")
    sections: list[tuple[str, Tokens]] = []
    for (kind, at, begin), following in zip(headers, [*headers[1:], None], strict=True):
        body = tokens[begin : following and following[1]]
        if kind == "end":
            rest = tokens.words[begin : begin + 1]
            rest.refuse(np.ones(len(rest), np.bool_), "{} follows End")
            return sections
        if kind == "unsupported" and len(body):
            keyword = source.data[tokens.words.start[at] : tokens.words.stop[begin - 1]].decode()
            cause = f"the section {quoted(keyword)} is not supported"
            raise source.error(int(tokens.words.start[at]), cause)
        sections.append((kind, body))
    raise source.error(len(source.data), "the file ends without End, so it may be cut short")


def _headers(tokens: Tokens) -> list[tuple[str, int, int]]:
    """Each keyword's kind, its first token, and the token after it."""
    words, data = tokens.words, tokens.words.source.data
    spelled = np.flatnonzero(tokens.kind == NAME)
    spelled = spelled[words[spelled].which_of(*_FIRST_WORDS) != UNKNOWN]
    may_be_keyword = _stands_like_keyword(tokens, spelled)
    columns = NameTable()
    words[spelled[~may_be_keyword]].add_to(columns)
    candidates = spelled[may_be_keyword]
    headers: list[tuple[str, int, int]] = []
    for at, column in zip(candidates.tolist(), words[candidates].find_in(columns), strict=True):
        start = int(words.start[at])
        match = _KEYWORD.match(data, start)
        kind = str(match and match.lastgroup)
        if not match or (kind in _SENSES and at) or (kind == "constraints" and len(headers) != 1):
            continue
        # Writers indent a line that starts with a column, though some indent "st" as well.
        alone = tokens.opens_line[at + 1 : at + 2].all()
        if column != UNKNOWN and at and not (kind == "constraints" and alone):
            if data[start - 1 : start] != b"\n" or (kind == "end" and at + 1 < len(tokens)):
                continue
            message = f"{quoted(words.text(at))} is also a column, but is read as a keyword here"
            words.source.note(start, message)
        headers.append((kind, at, int(np.searchsorted(words.start, match.end()))))
        words.source.check_section_count(len(headers), start)
    return headers


def _stands_like_keyword(tokens: Tokens, places: np.ndarray) -> np.ndarray:
    """First on its line, and not an operand of a sign before it or a relation after it."""
    before = tokens.kind[np.maximum(places - 1, 0)]
    following = np.minimum(places + 1, len(tokens) - 1)
    after = tokens.kind[following]
    is_bound = ((after >= LESS) & (after <= EQUAL)) | (
        tokens.words[following].which_of("FREE") == 0
    )
    is_bound &= ~tokens.opens_line[following] | (after != NAME)
    return tokens.opens_line[places] & ~((before >= PLUS) & (before <= EQUAL)) & ~is_bound
