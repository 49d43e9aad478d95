"""A linear program and a basis, as users build them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from blocklp._errors import InputError
from blocklp._lp import AT_LOWER, AT_ZERO, Lp

# Stored pickles also look these classes up here.
from blocklp._names import ListedNames, Names, NumberedNames
from blocklp._noise import noise_places, with_mended_bounds

if TYPE_CHECKING:
    from blocklp._structure.structure import Structure

INFINITE = 1e20  # a bound of this size or more is infinite
MAX_NONZEROS = 500_000_000  # with rows and columns; leaves 32-bit indices room for fill


class Model:
    """Minimise or maximise c·x + offset with row_lower <= A·x <= row_upper and bounds on x.

    `A` is dense or any SciPy sparse format; duplicate entries are summed. A bound may be one
    number for all. Magnitudes from 1e20 are infinite. The arrays are copied.
    """

    def __init__(
        self,
        c: ArrayLike,
        A: Any,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        col_lower: ArrayLike = 0,
        col_upper: ArrayLike = np.inf,
        maximize: bool = False,
        *,
        offset: float = 0.0,
        name: str = "",
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
        structure: Structure | None = None,
    ) -> None:
        self.c = as_numbers(c, "c").copy()
        if self.c.ndim != 1:
            raise InputError(f"c must be one-dimensional, but has shape {self.c.shape}")
        self.A = as_csc(A, len(self.c))
        rows, columns = self.A.shape
        self.row_lower = as_bounds(row_lower, rows, "row_lower")
        self.row_upper = as_bounds(row_upper, rows, "row_upper")
        self.col_lower = as_bounds(col_lower, columns, "col_lower")
        self.col_upper = as_bounds(col_upper, columns, "col_upper")
        self.maximize = maximize
        self.offset = offset
        self.name = name
        self.row_names = as_names(row_names, rows, "row_names", "r")
        self.col_names = as_names(col_names, columns, "col_names", "c")
        self.structure = structure
        self._check_values()

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.A.shape

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        sense = "maximize" if self.maximize else "minimize"
        rows, columns = self.shape
        return f"<Model{name}: {sense}, {rows} rows, {columns} columns, {self.A.nnz} nonzeros>"

    def _check_values(self) -> None:
        if not isinstance(self.maximize, bool | np.bool_):
            raise InputError(f"maximize must be True or False, not {self.maximize!r}")
        offset = as_numbers(self.offset, "offset")
        if offset.ndim or not np.isfinite(offset):
            raise InputError(f"offset must be one finite number, not {self.offset!r}")
        self.maximize, self.offset = bool(self.maximize), float(offset)
        for label, values, names, allowed in (
            ("c", self.c, self.col_names, np.abs(self.c) < INFINITE),
            ("row_lower", self.row_lower, self.row_names, self.row_lower < np.inf),
            ("row_upper", self.row_upper, self.row_names, self.row_upper > -np.inf),
            ("col_lower", self.col_lower, self.col_names, self.col_lower < np.inf),
            ("col_upper", self.col_upper, self.col_names, self.col_upper > -np.inf),
        ):
            if not allowed.all():
                at = int(allowed.argmin())
                raise InputError(f"{label}[{at}] ({names[at]}) cannot be {values[at]}")
        allowed = np.abs(self.A.data) < INFINITE
        if not allowed.all():
            at = int(allowed.argmin())
            row, column = self.A.indices[at], int(np.searchsorted(self.A.indptr, at, "right")) - 1
            raise InputError(
                f"A[{row}, {column}] (row {self.row_names[row]}, column {self.col_names[column]})"
                f" cannot be {self.A.data[at]}"
            )


def snapshot(model: Model) -> Model:
    """A checked copy. Users may edit a model's arrays, and kernels trust what they are given."""
    if not isinstance(model, Model):
        raise InputError(f"model must be a blocklp.Model, not {type(model).__name__}")
    return Model(
        model.c,
        model.A,
        model.row_lower,
        model.row_upper,
        model.col_lower,
        model.col_upper,
        model.maximize,
        offset=model.offset,
        name=model.name,
        row_names=model.row_names,
        col_names=model.col_names,
        structure=model.structure,
    )


class Reading(NamedTuple):
    """The minimisation that a checked model stands for, without its constant."""

    model: Model
    written: Lp  # with every number as it stands
    noise: NDArray[np.intp]  # the places in its matrix of the entries that `lp` lacks
    lp: Lp


def reading_of(model: Model) -> Reading:
    cost = -model.c if model.maximize else model.c
    written = Lp(cost, model.A, model.row_lower, model.row_upper, model.col_lower, model.col_upper)
    noise = noise_places(written)
    return Reading(model, written, noise, with_mended_bounds(written.without_entries(noise)))


def as_lp(model: Model) -> Lp:
    return reading_of(model).lp


@dataclass(frozen=True, eq=False)
class Basis:
    """Where each column and each row's activity stands: 0 lower, 1 basic, 2 upper, 3 free at 0."""

    col_status: NDArray[np.int8]
    row_status: NDArray[np.int8]

    def __post_init__(self) -> None:
        for label in ("col_status", "row_status"):
            codes = as_numbers(getattr(self, label), label)
            if codes.ndim != 1:
                raise InputError(f"{label} must be one-dimensional, but has shape {codes.shape}")
            known = (codes >= AT_LOWER) & (codes <= AT_ZERO) & (codes == np.floor(codes))
            if not known.all():
                at = int(known.argmin())
                raise InputError(f"{label}[{at}] is {codes[at]:g}, but must be 0, 1, 2 or 3")
            object.__setattr__(self, label, codes.astype(np.int8))

    def __repr__(self) -> str:
        return f"<Basis: {len(self.row_status)} rows, {len(self.col_status)} columns>"


def as_names(given: Any, count: int, label: str, prefix: str) -> Names:
    if given is None:
        return NumberedNames(prefix, count)
    is_flat = getattr(given, "ndim", 1) == 1 and not sp.issparse(given)
    if isinstance(given, str | bytes | set | frozenset) or not (
        hasattr(given, "__len__") and is_flat
    ):
        raise InputError(f"{label} must be a list of strings, not {type(given).__name__}")
    if len(given) != count:
        raise InputError(f"{label} has {len(given)} names, but {count} are needed")
    if isinstance(given, Names):
        return given
    seen: dict[str, int] = {}
    for at, name in enumerate(given):
        if not isinstance(name, str):
            raise InputError(f"{label}[{at}] must be a string, not {name!r}")
        if seen.setdefault(str(name), at) != at:
            raise InputError(f"{label}[{at}] repeats the name {name!r}")
    return ListedNames(list(seen))


def as_numbers(given: Any, label: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufO" or np.ma.is_masked(given):
            raise TypeError(f"found {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{label} must hold real numbers: {error}") from None


def as_bounds(given: Any, count: int, label: str) -> NDArray[np.float64]:
    values = as_numbers(given, label)
    if values.shape not in ((), (count,)):
        raise InputError(f"{label} has shape {values.shape}, but must be one number or ({count},)")
    bounds = np.empty(count)
    bounds[:] = values
    bounds[bounds >= INFINITE] = np.inf
    bounds[bounds <= -INFINITE] = -np.inf
    return bounds


def as_csc(given: Any, columns: int) -> sp.csc_array:
    if not sp.issparse(given):
        given = as_numbers(given, "A")
        if given.shape == (0,):
            given = given.reshape(0, columns)
    elif given.dtype.kind not in "biuf":
        raise InputError(f"A must hold real numbers: found {given.dtype}")
    if len(given.shape) != 2 or given.shape[1] != columns:
        raise InputError(f"A has shape {given.shape}, but c asks for {columns} columns")
    try:
        size = sum(given.shape) + (given.nnz if sp.issparse(given) else np.count_nonzero(given))
        if size <= MAX_NONZEROS:
            given = _sound_copy(given) if sp.issparse(given) else given
            matrix = sp.csc_array(given, dtype=np.float64)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"A is not a valid sparse matrix: {error}") from None
    if size > MAX_NONZEROS:
        raise InputError(f"A has {size} rows, columns and nonzeros; the limit is {MAX_NONZEROS}")
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    return matrix


def _sound_copy(matrix: Any) -> Any:
    """SciPy's own conversions trust the index arrays, so they are checked first."""
    matrix = matrix.copy()
    if hasattr(matrix, "check_format"):
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():  # SciPy skips this if there is no entry
            raise ValueError("indptr must not decrease")
        matrix.check_format(full_check=True)
    if matrix.format == "coo":  # its duplicates would be summed in the narrow type
        matrix.data = matrix.data.astype(np.float64)
    return matrix
