"""Sums of multiples of dense lines, which are most of the work on T and on the Schur complement."""

from __future__ import annotations

from blocklp._jit import Floats, Ints, Struct, floats, inline, ints, kernel, new

AT_ONCE = 4


class Terms(Struct):
    start: Ints  # of each line
    multiple: Floats
    weight: Floats  # of its squares


@kernel
def new_terms(owner: Struct, most: int) -> Terms:
    terms = new(owner, Terms)
    terms.start, terms.multiple = ints(owner, most + AT_ONCE), floats(owner, most + AT_ONCE)
    terms.weight = floats(owner, most + AT_ONCE)
    return terms


@inline
def put_term(terms: Terms, number: int, start: int, multiple: float) -> None:
    terms.start[number], terms.multiple[number] = start, multiple


@inline
def _pad(terms: Terms, count: int) -> None:
    for number in range(count, count + AT_ONCE - 1):
        put_term(terms, number, terms.start[max(count - 1, 0)], 0.0)
        terms.weight[number] = 0.0


@kernel
def add_terms(terms: Terms, count: int, lines: Floats, total: Floats) -> None:
    """Add the first `count` to `total`, several in each pass, to spare its loads and stores."""
    start, multiple = terms.start, terms.multiple
    _pad(terms, count)
    for at in range(0, count, AT_ONCE):
        a, b, c, d = multiple[at], multiple[at + 1], multiple[at + 2], multiple[at + 3]
        first, second = lines[start[at] :], lines[start[at + 1] :]
        third, fourth = lines[start[at + 2] :], lines[start[at + 3] :]
        for k in range(len(total)):
            total[k] += (a * first[k] + b * second[k]) + (c * third[k] + d * fourth[k])


@kernel
def add_squares(terms: Terms, count: int, lines: Floats, total: Floats) -> None:
    """Likewise with the squares of their entries, by weight."""
    start, weight = terms.start, terms.weight
    _pad(terms, count)
    for at in range(0, count, AT_ONCE):
        a, b, c, d = weight[at], weight[at + 1], weight[at + 2], weight[at + 3]
        first, second = lines[start[at] :], lines[start[at + 1] :]
        third, fourth = lines[start[at + 2] :], lines[start[at + 3] :]
        for k in range(len(total)):
            half = a * first[k] ** 2 + b * second[k] ** 2
            total[k] += half + (c * third[k] ** 2 + d * fourth[k] ** 2)
