"""A network and its basis.

Rows are nodes, and one more node, the root, takes the missing ends of short columns. Each column
or logical that can move is an arc; a free one is two arcs that meet at zero. After the
`arc_count` real arcs comes an artificial arc for each node, which never re-enters the basis.

Arc a has two ends: 2a is its tail and 2a + 1 its head. In a pure network their coefficients are
-1 and +1.

The basis is one tree under the root, in which each node holds the arc to its parent. With gains,
a child of the root may instead hold an arc to one of its own descendants, which closes a cycle.
"""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct

# What the pivots minimise.
COLD = 0  # nothing yet: there is no tree
PENALISED = 1  # the cost, plus a rising price on artificial flow
SEEKING = 2  # the artificial flow alone
FEASIBLE = 3  # the cost, with artificial arcs held at zero


class Network(Struct):
    iterations: int
    work: int  # in the units of the general simplex
    work_limit: int  # at which a solve pauses; zero for none
    root: int  # also the number of rows
    arc_count: int
    column_arc_count: int  # these come first, then the logicals' arcs
    has_gains: bool
    has_crossed_bounds: bool

    fixed_value: Floats  # by column; zero for one that can move

    # By arc.
    variable: Ints
    unit: Floats  # the variable's value for one unit of flow
    low: Floats
    high: Floats
    cost: Floats
    flow: Floats  # a basic arc's is current only after `refresh_flows`
    direction: Flags  # the way it can move: +1 at low, -1 at high, 0 if basic

    # By end.
    node: Ints
    coefficient: Floats

    # By node.
    row_scale: Floats
    demand: Floats  # what the fixed variables leave for the arcs to bring
    first_end: Ints  # `ends[first_end[v]:first_end[v + 1]]` are row v's real ends
    ends: Ints
    parent: Ints
    held: Ints  # this node's end of the arc that it holds
    room_up: Floats  # how far that arc's flow can move away from this node
    room_down: Floats  # and towards it
    potential: Floats
    following: Ints  # preorder, as a ring through the root
    preceding: Ints
    size: Ints  # of the subtree
    last: Ints  # of the subtree, in preorder

    # Scratch, by node.
    need: Floats
    change: Floats  # zero between pivots
    listed: Ints
    heap: Ints
    heap_key: Floats
    heap_place: Ints

    # Pricing.
    tolerance: float  # on reduced costs
    next_arc: int
    block_size: int
    shortlist: Ints
    shortlist_slope: Floats
    pivot_work: float  # nodes visited by a recent pivot
    scattered_work: int  # nodes visited since they were last numbered

    # Progress.
    stage: int
    penalty: float  # on artificial flow, in mean costs
    penalty_start: int  # `iterations` when the penalty was set
    flows_are_stale: bool
    has_moved: bool  # whether any flow changed in this stint of pivots
    lap_pivots: int
    stints: int  # since the last verdict
