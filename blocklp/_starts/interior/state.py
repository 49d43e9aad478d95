"""The iterate of the interior method, and the data that its passes share.

A finite bound is a pair of a slack s and a multiplier z, both positive. A slack need not equal the
distance from x to its bound before the end, so a narrow box does not cramp the first steps.

Everything is laid out by the factor's parts. A part's variables are its boxed ones, those with a
lower bound, and the free. Its pairs are their lower bounds, and then the boxed ones' upper bounds.
Vectors over the rows are numbered by slots, and so have gaps at the kept columns.
"""

from __future__ import annotations

from blocklp._cholesky.parts import Parts
from blocklp._jit import Floats, Ints, Struct
from blocklp._sparse import Matrix
from blocklp._starts.interior.columns import Columns


class Point(Struct):
    x: Floats
    y: Floats
    s: Floats
    z: Floats


class Step(Struct):
    """A direction."""

    x: Floats
    y: Floats
    s: Floats
    z: Floats
    unmet: Floats  # what each kept column's dual equation still lacks, but for the terms in y
    primal_limit: float  # the longest step that keeps s positive
    dual_limit: float
    primal_blocker: int  # the pair that sets that limit
    dual_blocker: int
    by_primal: float  # the sum of s z changes by this times the primal length
    by_dual: float
    by_both: float
    primal_overshoot: float  # the sum of z times how far a long step takes s below zero
    dual_overshoot: float


class State(Struct):
    parts: Parts
    first_variable: Ints  # of each part, and then the end
    first_pair: Ints
    first_kept: Ints
    first_stretch: Ints
    bounded: Ints  # the number of each part's variables that are not free

    columns: Columns  # in which the kept columns are empty
    stretches: Matrix  # a line for each kept column in each part that it reaches
    stretch_variable: Ints
    stretch_slot: Ints
    kept: Ints
    kept_slot: Ints
    rhs: Floats
    cost: Floats
    bound: Floats  # by pair; an upper bound is negated

    primal_residual: Floats  # b - A x
    dual_residual: Floats  # c - Aᵀy - z_lower + z_upper
    bound_residual: Floats  # distance to the bound - s
    theta: Floats  # by variable; and then a one
    weight: Floats  # by pair: its share of the complementarity on the path that is followed
    push: Floats  # by pair: the wanted change of s z, over s
    change: Floats  # by variable
    unmet_change: Floats
    nodes: Floats  # a right side, and then its solution
    tallies: Floats  # what each part's pass found, until it is summed up

    primal_error: float
    dual_error: float
    primal_objective: float
    dual_objective: float
    complementarity: float
    largest_x: float
    largest_y: float
    # How far the last step missed its equations, in terms of the objective.
    primal_regularisation_residual: float
    dual_regularisation_residual: float
    total_weight: float


TALLIES = 16  # for each part; whole cache lines, so that threads write to different ones
