"""What may follow what in each section. The state that a token leads to is its role."""

from __future__ import annotations

import numpy as np

from blocklp._formats.entries import SEVERAL_OBJECTIVES
from blocklp._formats.lp import tokens as kinds
from blocklp._formats.lp.tokens import END, FREE, GLUED, INFINITY, LABEL, NAME, NUMBER, Tokens
from blocklp._formats.numerals import why_not_a_number
from blocklp._formats.source import quoted
from blocklp._jit import Flags, kernel

Grammar = dict[int, dict[int, int]]

# A constraint is `label: lead <= terms <= value`, and a bound is `lead <= variable <= value`.
# FIRST roles are those of a first number, which may turn out to be a lead or a coefficient.
WRONG, DONE, START, TITLE, FIRST_SIGN, FIRST_NUMBER, LEAD_RELATION = range(7)
SIGN, COEFFICIENT, VARIABLE, PRODUCT, RELATION, VALUE_SIGN, VALUE, SUBJECT, FREED = range(7, 16)
_ROLE_COUNT = 16


def _signs(role: int) -> dict[int, int]:
    return {kinds.PLUS: role, kinds.MINUS: role}


def _relations(role: int) -> dict[int, int]:
    return {kinds.LESS: role, kinds.GREATER: role, kinds.EQUAL: role}


def _word(role: int) -> dict[int, int]:
    """HiGHS writes names that start with a digit. They are plain where only a name can stand."""
    return {NAME: role, GLUED: role, NUMBER: role}


_TERM = _signs(SIGN) | {NUMBER: COEFFICIENT, NAME: VARIABLE, GLUED: PRODUCT}
_VALUE = {NUMBER: VALUE, INFINITY: VALUE}
_RIGHT_SIDE = {RELATION: _signs(VALUE_SIGN) | _VALUE, VALUE_SIGN: _VALUE}
_LEAD = _signs(FIRST_SIGN) | {NUMBER: FIRST_NUMBER, INFINITY: FIRST_NUMBER}

_AFTER_COST = _signs(SIGN) | {END: DONE}
OBJECTIVE: Grammar = {
    START: _TERM | {LABEL: TITLE, END: DONE},
    TITLE: _TERM | {END: DONE},
    SIGN: _TERM,
    COEFFICIENT: _AFTER_COST | _word(VARIABLE),
    VARIABLE: _AFTER_COST,
    PRODUCT: _AFTER_COST,
}

_NEXT = {LABEL: TITLE, END: DONE}
_AFTER_TERM = _signs(SIGN) | _relations(RELATION) | _NEXT
CONSTRAINTS: Grammar = _RIGHT_SIDE | {
    START: _TERM | _LEAD | _NEXT | _relations(RELATION),
    TITLE: _TERM | _LEAD | _relations(RELATION),
    FIRST_SIGN: _TERM | _LEAD,
    FIRST_NUMBER: _signs(SIGN) | _word(VARIABLE) | _relations(LEAD_RELATION),
    LEAD_RELATION: _TERM,
    SIGN: _TERM,
    COEFFICIENT: _AFTER_TERM | _word(VARIABLE),
    VARIABLE: _AFTER_TERM,
    PRODUCT: _AFTER_TERM,
    VALUE: _TERM | _LEAD | _NEXT | _relations(RELATION),
}

_NEXT_BOUND = _LEAD | {NAME: SUBJECT, GLUED: SUBJECT, END: DONE}
BOUNDS: Grammar = _RIGHT_SIDE | {
    START: _NEXT_BOUND,
    FIRST_SIGN: {NUMBER: FIRST_NUMBER, INFINITY: FIRST_NUMBER},
    FIRST_NUMBER: _relations(LEAD_RELATION),
    LEAD_RELATION: _word(VARIABLE),
    VARIABLE: _NEXT_BOUND | _relations(RELATION),
    SUBJECT: _relations(RELATION) | {FREE: FREED},
    VALUE: _NEXT_BOUND,
    FREED: _NEXT_BOUND,
}

NAME_LIST: Grammar = dict.fromkeys((START, VARIABLE), _word(VARIABLE) | {END: DONE})

_DESCRIPTIONS = {NUMBER: "a number", NAME: "a name", kinds.PLUS: "a sign", kinds.LESS: "a relation"}


def roles(tokens: Tokens, grammar: Grammar) -> Flags:
    """Each token's role. A token that does not fit is an error."""
    moves = np.full((_ROLE_COUNT, kinds.KIND_COUNT), WRONG, np.int8)
    for state, options in grammar.items():
        moves[state, list(options)] = list(options.values())
    states = np.append(tokens.kind, END).astype(np.int8)
    at = _walk(moves.ravel(), states)
    if at == len(states):
        return states[:-1]
    options = grammar[states[at - 1] if at else START]
    expected = " or ".join(
        text
        for kind, text in _DESCRIPTIONS.items()
        if kind in options and (kind != NUMBER or options[kind] != VARIABLE)
    )
    words = tokens.words
    if at == len(tokens):
        cause = f"expected {expected} after {quoted(words.text(at - 1))}"
        raise words.source.error(int(words.start[-1]), cause)
    if grammar is OBJECTIVE and tokens.kind[at] == LABEL and states[0] == TITLE:
        cause = f"a row cannot stand before Subject To, and {SEVERAL_OBJECTIVES}"
        raise words.source.error(int(words.start[at]), f"found {quoted(words.text(at))}; {cause}")
    raise words.source.error(int(words.start[at]), _cause(tokens, at, expected))


def _cause(tokens: Tokens, at: int, expected: str) -> str:
    words = tokens.words
    if tokens.kind[at] == kinds.NONLINEAR:
        return f"{quoted(words.text(at))} is not supported: only linear terms such as '3 x' are"
    if tokens.kind[at] == INFINITY:
        return f"{quoted(words.text(at))} is not a number that a term can have"
    if b"->" in words.source.data[words.start[at] - 1 : words.stop[at] + 1]:
        return "indicator constraints are not supported"
    for near in range(max(at - 1, 0), at + 1):
        if "comma" in (reason := why_not_a_number(words.text(near))):
            return f"{quoted(words.text(near))} {reason}"
    return f"expected {expected}, but found {quoted(words.text(at))}"


@kernel
def _walk(moves: Flags, states: Flags) -> int:
    """Replace each kind by the state that it leads to, and return how far that went."""
    state = START
    for at in range(len(states)):
        state = int(moves[state * kinds.KIND_COUNT + int(states[at])])
        if state == WRONG:
            return at
        states[at] = state
    return len(states)
