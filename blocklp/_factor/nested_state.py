"""What the hierarchical factor keeps between reinversions and solves.

With its pivots first, a step's front is [[K, P], [Q, S]] by lines and candidates. Each pivot has a
position, and a step's positions are a range, so that its handler solves in place in `value`.
Couplings to later steps name nodes, which stay valid when those steps choose new pivots.
"""

from __future__ import annotations

from blocklp._factor.end_blocks.dispatch import Handler, Workshop
from blocklp._factor.front import Front
from blocklp._factor.ledger import Ledger
from blocklp._factor.steps import Steps
from blocklp._jit import Flags, Floats, Ints, Longs, Struct
from blocklp._sparse import Matrix


class Coupling(Struct):
    """Entries that tie a step's positions to nodes of later steps."""

    by_position: Matrix
    position: Ints  # of each entry, for one flat loop over them all


class Block(Struct):
    """One step's part of the factor."""

    handler: Handler
    rank: int
    capacity: int  # positions set aside for it
    coupling: Coupling  # Q
    multiplier: Coupling  # K⁻¹·P, which is -R̃ (3.6) or -T̃ (3.12); or else just P
    is_stored: bool  # which of those two


class Nested(Struct):
    threshold: float
    work: int  # running total of the entries that solves have touched
    pending_work: float  # an estimate for the next reinversion
    redone: int  # running total of the steps that reinversions have redone

    columns: Matrix
    steps: Steps
    basic: Ints  # by slot, with the exchanges noted since the last reinversion
    front: Front
    workshop: Workshop
    mail: Ledger  # to each step, from earlier steps and then from slots
    links: Ledger  # for each node, its couplings to earlier steps: (position, 0, value)
    position: Ints  # by node
    reinversions: int

    # By step.
    blocks: list[Block]
    dirty: Longs
    cost: Floats  # counted work of its last elimination
    foreseen: Longs  # the reinversion whose estimate already has that cost
    is_linked: Flags  # whether a node that it holds may have links
    offset: Ints  # its first position
    cursor: Ints  # the end of its list in `index`, which starts at its offset
    pending: Longs  # whether the solve has touched it

    # By position.
    position_count: int
    step_at: Ints
    row_at: Ints
    slot_at: Ints
    value: Floats
    index: Ints

    additions: int  # to positions, from the input and along links, in this solve
    sweeping: bool  # the solve has become so dense that it keeps no lists
