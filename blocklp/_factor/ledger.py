"""Lists of records under keys, from which an owner takes back all that it posted, in O(1) each.

A key's records lie together in one arena, after a header that holds the key and the capacity. A
full list moves to the end, and a full arena is compacted in place. Each record has a ticket, which
tracks its place; an owner's tickets form a chain. Tickets count from 1, and 0 ends a chain.
"""

from __future__ import annotations

from blocklp._jit import Floats, Ints, Struct, inline, ints, kernel, new
from blocklp._sparse import grown_floats, grown_ints


class Ledger(Struct):
    # By key.
    start: Ints
    count: Ints
    capacity: Ints
    # By record.
    used: int
    first: Ints
    second: Ints
    value: Floats
    ticket: Ints
    # By ticket.
    free_ticket: int
    key: Ints
    place: Ints  # within its key's list
    next_ticket: Ints
    # By owner.
    newest_ticket: Ints


@kernel
def new_ledger(owner: Struct, key_count: int, owner_count: int) -> Ledger:
    ledger = new(owner, Ledger)
    ledger.start = ints(ledger, key_count)
    ledger.count = ints(ledger, key_count)
    ledger.capacity = ints(ledger, key_count)
    ledger.newest_ticket = ints(ledger, owner_count)
    return ledger


@kernel
def post(ledger: Ledger, owner: int, key: int, first: int, second: int, value: float) -> None:
    place = ledger.count[key]
    if place == ledger.capacity[key]:
        _enlarge(ledger, key)
    if ledger.free_ticket == 0:
        _add_tickets(ledger)
    ticket, at = ledger.free_ticket, ledger.start[key] + place
    ledger.free_ticket = ledger.next_ticket[ticket]
    ledger.next_ticket[ticket] = ledger.newest_ticket[owner]
    ledger.newest_ticket[owner] = ticket
    ledger.key[ticket], ledger.place[ticket] = key, place
    ledger.first[at], ledger.second[at], ledger.value[at] = first, second, value
    ledger.ticket[at] = ticket
    ledger.count[key] = place + 1


@inline
def _copy(ledger: Ledger, source: int, target: int) -> None:
    ledger.first[target], ledger.second[target] = ledger.first[source], ledger.second[source]
    ledger.value[target], ledger.ticket[target] = ledger.value[source], ledger.ticket[source]


@kernel
def withdraw(ledger: Ledger, owner: int) -> None:
    ticket = ledger.newest_ticket[owner]
    ledger.newest_ticket[owner] = 0
    while ticket:
        key, place, older = ledger.key[ticket], ledger.place[ticket], ledger.next_ticket[ticket]
        ledger.count[key] -= 1
        last = ledger.start[key] + ledger.count[key]
        ledger.place[ledger.ticket[last]] = place
        _copy(ledger, last, ledger.start[key] + place)
        ledger.next_ticket[ticket], ledger.free_ticket = ledger.free_ticket, ticket
        ticket = older


@kernel
def _add_tickets(ledger: Ledger) -> None:
    old = max(1, len(ledger.key))
    ledger.key = grown_ints(ledger, ledger.key, old + 256)
    ledger.place = grown_ints(ledger, ledger.place, old + 256)
    ledger.next_ticket = grown_ints(ledger, ledger.next_ticket, old + 256)
    for ticket in range(old, len(ledger.key) - 1):
        ledger.next_ticket[ticket] = ticket + 1
    ledger.free_ticket = old


@kernel
def _move_to_end(ledger: Ledger, key: int, capacity: int) -> None:
    header = ledger.used
    for place in range(ledger.count[key]):
        _copy(ledger, ledger.start[key] + place, header + 1 + place)
    ledger.first[header], ledger.second[header] = key, capacity
    ledger.start[key], ledger.capacity[key] = header + 1, capacity
    ledger.used = header + 1 + capacity


@kernel
def _enlarge(ledger: Ledger, key: int) -> None:
    capacity = 2 * ledger.count[key] + 3
    if ledger.used + capacity >= len(ledger.first):
        _compact(ledger)
        needed = 2 * (ledger.used + capacity) + 256
        ledger.first = grown_ints(ledger, ledger.first, needed)
        ledger.second = grown_ints(ledger, ledger.second, needed)
        ledger.value = grown_floats(ledger, ledger.value, needed)
        ledger.ticket = grown_ints(ledger, ledger.ticket, needed)
    _move_to_end(ledger, key, capacity)


@kernel
def _compact(ledger: Ledger) -> None:
    header, end = 0, ledger.used
    ledger.used = 0
    while header < end:
        key, capacity = ledger.first[header], ledger.second[header]
        if ledger.start[key] == header + 1:
            if ledger.count[key]:
                _move_to_end(ledger, key, min(capacity, 2 * ledger.count[key] + 3))
            else:
                ledger.start[key], ledger.capacity[key] = 0, 0
        header += capacity + 1
