"""Expression trees of .nl files, which are written operator first, and must come out linear."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from blocklp._formats.ampl.segments import Segments, whole_numbers
from blocklp._formats.source import LineError
from blocklp._jit import Floats, Longs
from blocklp._model import MAX_NONZEROS

MAX_EXPANDED_TERMS = 100_000_000  # a short file can use one long defined variable very often

_PLUS, _MINUS, _TIMES, _DIVIDE, _POWER, _NEGATE, _SUM = 0, 1, 2, 3, 5, 16, 54
_CONSTANT, _VARIABLE, _COUNT = -1, -2, -3
_BINARY: dict[int, tuple[str, Callable[..., float]]] = {
    _PLUS: ("a sum", operator.add),
    _MINUS: ("a difference", operator.sub),
    _TIMES: ("a product of variables", operator.mul),
    _DIVIDE: ("a division by a variable", operator.truediv),
    _POWER: ("a power", math.pow),
}
_FUNCTIONS = {13: "floor", 14: "ceil", 15: "fabs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh"}
_FUNCTIONS |= {41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh"}
_FUNCTIONS |= {49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos"}
_ONLY_LINEAR = "nonlinear models are not supported"


class Linear(NamedTuple):
    """A column may repeat."""

    columns: Longs
    values: Floats
    constant: float


class _Node(NamedTuple):
    line: int
    constant: float
    varies: bool


class Expressions:
    """Holds the defined variables, which are numbered on from the columns."""

    def __init__(self, segments: Segments) -> None:
        self._segments, self._column_count = segments, segments.header.columns
        self._defined: dict[int, Linear] = {}
        self._term_count = 0
        self.is_number = np.isin(segments.letter, list(b"nls"))
        self.value = np.zeros(len(segments.letter))  # of each line that may be part of a tree
        self._code = np.full(len(segments.letter), _COUNT, np.int32)
        self._read_lines()

    def _read_lines(self) -> None:
        lines, letter = self._segments.lines, self._segments.letter
        is_variable, is_operator = letter == ord("v"), letter == ord("o")
        used = lines[self.is_number | is_variable | is_operator]
        used.require(used.count == 1, "one word")
        self.value[self.is_number] = lines[self.is_number].field(0).after_letter().finite_numbers()
        self._code[self.is_number], self._code[is_variable] = _CONSTANT, _VARIABLE
        for chosen, target in ((is_variable, self.value), (is_operator, self._code)):
            words = lines[chosen].field(0).after_letter()
            target[chosen] = whole_numbers(words, MAX_NONZEROS, "a variable or an operator")

    def define(
        self, variable: int, terms: Iterable[tuple[int, float]], begin: int, end: int
    ) -> None:
        """The variable is the terms plus the tree on those lines."""
        columns, values, constant = self.linear(begin, end, terms)
        distinct, which = np.unique(columns, return_inverse=True)
        sums = np.bincount(which, values).astype(np.float64)
        self._defined[variable] = Linear(distinct, sums, constant)

    def linear(self, begin: int, end: int, given: Iterable[tuple[int, float]] = ()) -> Linear:
        """The tree on those lines, plus the given terms. Takes time in proportion to its size."""
        code, value = self._code[begin:end].tolist(), self.value[begin:end].tolist()
        parent, factor, constant = self._fold(begin, code, value)
        terms = list(given)
        constant += sum(scale * self._leaf(at, begin)[0] for at, scale in terms)
        for at, kind in enumerate(code):
            factor[at] *= factor[parent[at]] if at else 1.0
            if kind == _VARIABLE:
                terms.append((int(value[at]), factor[at]))
        return self._expanded(terms, constant, begin)

    def _leaf(self, variable: int, line: int) -> tuple[float, bool]:
        """A variable's constant part, and whether it has any other."""
        if variable < self._column_count:
            return 0.0, True
        if variable not in self._defined:
            raise self._error(line, f"the variable {variable} has not been defined")
        return self._defined[variable].constant, len(self._defined[variable].columns) > 0

    def _expanded(self, terms: list[tuple[int, float]], constant: float, line: int) -> Linear:
        own = [term for term in terms if term[0] < self._column_count]
        shared = [(self._defined[at], scale) for at, scale in terms if at >= self._column_count]
        self._term_count += sum(len(part.columns) for part, _ in shared)
        if self._term_count > MAX_EXPANDED_TERMS:
            cause = f"defined variables expand past the limit of {MAX_EXPANDED_TERMS} terms"
            raise self._error(line, cause)
        columns = [np.array([at for at, _ in own], np.int64), *(p.columns for p, _ in shared)]
        values = [np.array([scale for _, scale in own]), *(s * p.values for p, s in shared)]
        return Linear(np.concatenate(columns), np.concatenate(values), constant)

    def _fold(
        self, begin: int, code: list[int], value: list[float]
    ) -> tuple[list[int], list[float], float]:
        """Each node's parent and its factor in that parent, and the whole tree's constant."""
        parent, factor = [0] * len(code), [1.0] * len(code)
        stack: list[_Node] = []
        for at in reversed(range(len(code))):
            line = begin + at
            if code[at] == _CONSTANT:
                stack.append(_Node(line, value[at], False))
            elif code[at] == _VARIABLE:
                stack.append(_Node(line, *self._leaf(int(value[at]), line)))
            elif code[at] != _COUNT:
                operands = self._operands(code[at], line, stack)
                node, factors = self._apply(code[at], line, operands)
                for operand, scale in zip(operands, factors, strict=True):
                    parent[operand.line - begin], factor[operand.line - begin] = at, scale
                stack.append(node)
            elif at == 0 or code[at - 1] < 0 or code[at - 1] in (*_BINARY, *_FUNCTIONS, _NEGATE):
                raise self._error(line, "expected a number, a variable or an operator")
        if len(stack) != 1:
            raise self._error(begin - (not code), "expected exactly one expression")
        return parent, factor, stack[0].constant

    def _operands(self, code: int, line: int, stack: list[_Node]) -> list[_Node]:
        if code not in (*_BINARY, *_FUNCTIONS, _NEGATE, _SUM):
            raise self._error(line, f"{_ONLY_LINEAR}, and this is the operator o{code}")
        count = 2 if code in _BINARY else 1
        if code == _SUM:
            words = self._segments.lines[line + 1 : line + 2].field(0)
            count = int(whole_numbers(words, len(stack) + 1, "the length of this sum").sum())
        if len(stack) < count:
            raise self._error(line, "the operator lacks an operand, so the file may be cut short")
        return [stack.pop() for _ in range(count)]

    def _apply(self, code: int, line: int, operands: list[_Node]) -> tuple[_Node, list[float]]:
        """The operator's node, and the factor of each operand's terms in it."""
        constants, varies = [o.constant for o in operands], any(o.varies for o in operands)
        if code in (_SUM, _NEGATE):
            sign = 1.0 if code == _SUM else -1.0
            return _Node(line, sign * sum(constants), varies), [sign] * len(operands)
        name, function = _BINARY.get(code) or (_FUNCTIONS[code], getattr(math, _FUNCTIONS[code]))
        try:
            factors = _factors(code, operands) if varies else [0.0] * len(operands)
            if factors is None:
                raise self._error(line, f"{_ONLY_LINEAR}, and this is {name}")
            return _Node(line, float(function(*constants)), varies and any(factors)), factors
        except LineError:
            raise
        except (ArithmeticError, ValueError):
            raise self._error(line, "this operation has no finite value") from None

    def _error(self, line: int, cause: str) -> LineError:
        start = self._segments.lines[line : line + 1].field(0).start
        return self._segments.source.error(int(start[0]), cause)


def _factors(code: int, operands: list[_Node]) -> list[float] | None:
    """None if the operation is not linear."""
    if code not in _BINARY:
        return None
    left, right = operands
    if code in (_PLUS, _MINUS):
        return [1.0, 1.0 if code == _PLUS else -1.0]
    if code == _TIMES and not left.varies:
        return [0.0, left.constant]
    if right.varies or (code == _POWER and right.constant not in (0, 1)):
        return None
    return [1 / right.constant if code == _DIVIDE else right.constant, 0.0]
