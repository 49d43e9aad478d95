"""The best pricing candidate among many, at a cost that follows the changes, not their number."""

from __future__ import annotations

from blocklp._jit import Flags, Floats, Ints, Struct, flags, floats, inline, ints, kernel, new

SHIFT = 5
FAN = 1 << SHIFT


class Tournament(Struct):
    """Merits are not negative. Each group of FAN knows its best, as does each group of groups."""

    merit: Floats
    group_best: Floats
    league_best: Floats
    is_stale: Flags
    stale: Ints  # groups whose best has changed
    stale_count: int
    all_stale: bool


@kernel
def new_tournament(owner: Struct, size: int) -> Tournament:
    tournament = new(owner, Tournament)
    groups = (size >> SHIFT) + 1
    tournament.merit = floats(owner, groups << SHIFT)
    tournament.group_best = floats(owner, groups)
    tournament.league_best = floats(owner, (groups >> SHIFT) + 1)
    tournament.is_stale, tournament.stale = flags(owner, groups), ints(owner, groups + 1)
    return tournament


@inline
def expect_changes(tournament: Tournament, count: int) -> None:
    """Announce a batch of `set_merit` calls. A large one is cheaper without bookkeeping."""
    tournament.all_stale |= 8 * count > len(tournament.merit)


@inline
def set_merit(tournament: Tournament, member: int, merit: float) -> None:
    if not tournament.all_stale:
        group = member >> SHIFT
        best, old = tournament.group_best[group], tournament.merit[member]
        matters = (merit > best) | ((old == best) & (merit != old))
        fresh = matters & (tournament.is_stale[group] == 0)
        tournament.is_stale[group] |= matters
        tournament.stale[tournament.stale_count] = group
        tournament.stale_count += fresh
    tournament.merit[member] = merit


@inline
def expect_run(tournament: Tournament, first: int, end: int) -> None:
    """Announce that the merits of these members were written directly."""
    for group in range(first >> SHIFT, ((end - 1) >> SHIFT) + 1):
        tournament.stale[tournament.stale_count] = group
        tournament.stale_count += tournament.is_stale[group] == 0
        tournament.is_stale[group] = 1


@inline
def _largest(values: Floats) -> float:
    largest = 0.0
    for value in values:
        largest = value if value > largest else largest
    return largest


@inline
def _group_best(merit: Floats, group: int) -> float:
    # Four chains, because each comparison waits for the one before it.
    first = second = third = fourth = 0.0
    for at in range(group << SHIFT, (group + 1) << SHIFT, 4):
        first = merit[at] if merit[at] > first else first
        second = merit[at + 1] if merit[at + 1] > second else second
        third = merit[at + 2] if merit[at + 2] > third else third
        fourth = merit[at + 3] if merit[at + 3] > fourth else fourth
    return max(max(first, second), max(third, fourth))


@inline
def _find(values: Floats, start: int, wanted: float) -> int:
    while values[start] != wanted:
        start += 1
    return start


@kernel
def winner(tournament: Tournament) -> int:
    """The member of the largest merit, or -1 when all are zero."""
    _catch_up(tournament)
    best = _largest(tournament.league_best)
    return _league_winner(tournament, _find(tournament.league_best, 0, best)) if best else -1


@kernel
def winner_near(tournament: Tournament, member: int) -> int:
    """The winner among the FAN² members round `member`, or else the overall one."""
    _catch_up(tournament)
    league = member >> 2 * SHIFT
    return (
        _league_winner(tournament, league) if tournament.league_best[league] else winner(tournament)
    )


@inline
def _league_winner(tournament: Tournament, league: int) -> int:
    best = tournament.league_best[league]
    group = _find(tournament.group_best, league << SHIFT, best)
    return _find(tournament.merit, group << SHIFT, best)


@kernel
def _catch_up(tournament: Tournament) -> None:
    groups, leagues = tournament.group_best, tournament.league_best
    if tournament.all_stale:
        for group in range(len(groups)):
            groups[group] = _group_best(tournament.merit, group)
        for league in range(len(leagues)):
            leagues[league] = _largest(groups[league << SHIFT : (league + 1) << SHIFT])
    for group in tournament.stale[: tournament.stale_count]:
        tournament.is_stale[group] = 0
        old, league = groups[group], group >> SHIFT
        groups[group] = _group_best(tournament.merit, group)
        if groups[group] >= leagues[league]:
            leagues[league] = groups[group]
        elif old == leagues[league]:
            leagues[league] = _largest(groups[league << SHIFT : (league + 1) << SHIFT])
    tournament.stale_count, tournament.all_stale = 0, False
