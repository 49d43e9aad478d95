"""The basis of a library's model, kept from one solve to the next.

Such a model is translated afresh each time, and may have gained, lost or reordered rows and
columns. So each is known by a key, the hash of its name. A clash of keys costs only pivots.
"""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blocklp._lp import AT_LOWER, BASIC
from blocklp._model import Basis, Model
from blocklp._result import Result
from blocklp._solve.api import solve

# A start from a basis forgoes presolve, which pays only if this share of the model is known to it.
LEAST_KNOWN = 0.7

Hashes = NDArray[np.int64]


class Keys(NamedTuple):
    rows: Hashes
    columns: Hashes


# By identity, as some owners cannot be hashed. Nothing here refers back to an owner.
_kept: dict[int, tuple[Keys, Basis]] = {}


def hashes(names: Iterable[Hashable]) -> Hashes:
    return np.fromiter(map(hash, names), np.int64)


def wants_kept_basis(options: Mapping[str, Any]) -> bool:
    """Whether the options leave the start open."""
    return options.get("basis") is None and options.get("method") != "interior"


def solve_warm(owner: Any, model: Model, keys: Keys, options: Mapping[str, Any]) -> Result:
    """Solve from the owner's last basis, unless the option `warm_start` is False."""
    options = dict(options)
    if options.pop("warm_start", True) and wants_kept_basis(options) and id(owner) in _kept:
        options["basis"] = _carried(*_kept[id(owner)], keys)
    result = solve(model, **options)
    if result.basis is not None:
        if id(owner) not in _kept:
            weakref.finalize(owner, _kept.pop, id(owner), None)
        _kept[id(owner)] = keys, result.basis
    return result


def _carried(old: Keys, basis: Basis, new: Keys) -> Basis | None:
    """New rows are basic and new columns are not. The solve mends a wrong count."""
    rows, known_rows = _looked_up(new.rows, old.rows, basis.row_status, BASIC)
    columns, known_columns = _looked_up(new.columns, old.columns, basis.col_status, AT_LOWER)
    if known_rows + known_columns < LEAST_KNOWN * (len(rows) + len(columns)):
        return None
    return Basis(columns, rows)


def _looked_up(
    wanted: Hashes, keys: Hashes, statuses: NDArray[np.int8], otherwise: int
) -> tuple[NDArray[np.int8], int]:
    if np.array_equal(wanted, keys):
        return statuses, len(keys)
    found = np.full(len(wanted), otherwise, np.int8)
    _, places, sources = np.intersect1d(wanted, keys, return_indices=True)
    found[places] = statuses[sources]
    return found, len(places)
