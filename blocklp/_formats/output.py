"""What the writers share: mending names, and making many lines at once."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocklp._errors import warn
from blocklp._formats.name_table import FreshNames
from blocklp._formats.source import quoted
from blocklp._jit import Floats

Texts = NDArray[np.object_]

LINES_AT_ONCE = 1 << 17
NO_LIMIT = 1e30
BLANK_OR_BROKEN = r"\0- \ud800-\udfff"  # characters that no format can hold in a name


@dataclass(frozen=True)
class NameRules:
    format: str
    writable: re.Pattern[str]
    mend: Callable[[str], str]

    def mended(self, names: Sequence[str], path: str | None = None) -> list[str]:
        """The names, changed where the format cannot hold them. With a path, that is warned of."""
        given, fits = list(names), self.writable.fullmatch
        faulty = [at for at, name in enumerate(given) if not fits(name)]
        if not faulty:
            return given
        written, fresh = given.copy(), FreshNames(given)
        for at in faulty:
            written[at] = fresh.like(self.mend(given[at]))
        if path is not None:
            old, new = quoted(given[faulty[0]]), quoted(written[faulty[0]])
            more = f" (and {len(faulty) - 1} more like it)" if len(faulty) > 1 else ""
            warn(
                f"{path}: {self.format} cannot hold the name {old}, so it is written as {new}{more}"
            )
        return written


def joined_lines(count: int, *fields: Any) -> Iterator[str]:
    """Lines made of the fields, each a string or an array, some thousands at a time."""
    for begin in range(0, count, LINES_AT_ONCE):
        table = np.empty((min(count - begin, LINES_AT_ONCE), len(fields)), object)
        for at, field in enumerate(fields):
            table[:, at] = field if isinstance(field, str) else field[begin : begin + len(table)]
        yield "".join(table.ravel().tolist())


def numerals(values: Floats, ending: str = "\n") -> Texts:
    """The shortest digits that read back exactly, each followed by the ending."""
    distinct, which = np.unique(values + 0.0, return_inverse=True)
    return np.array([repr(v).removesuffix(".0") + ending for v in distinct.tolist()], object)[which]
