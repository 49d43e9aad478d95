import gc

import numpy as np
import pytest
import scipy.sparse as sp

from blocklp._jit import (
    Floats,
    Ints,
    Struct,
    floats,
    highest_bit,
    inline,
    kernel,
    longs,
    lowest_bit,
    new,
    structs,
)
from blocklp._sparse import Vector, accumulate, as_matrix, clear, new_vector, set_bit, transposed


class Shelf(Struct):
    total: float
    full: bool
    values: Floats
    vectors: list[Vector]


@inline
def split(value: float) -> tuple[int, float]:
    return int(value), value - int(value)


@kernel
def stock(shelf: Shelf, counts: Ints) -> int:
    shelf.vectors = structs(shelf, Vector, len(counts))
    for at, count in enumerate(counts):
        shelf.vectors[at] = new_vector(new(shelf, Shelf), count)
        clear(shelf.vectors[at])
        accumulate(shelf.vectors[at], 1, 2)
    shelf.values = floats(shelf, 5)
    shelf.values[1:].fill(1.5)
    for value in shelf.values[:3]:
        shelf.total += split(value)[1]
    shelf.full = True
    bits = longs(shelf, 1)
    set_bit(bits, 63)
    set_bit(bits, 4)
    return 100 * highest_bit(bits[0]) + lowest_bit(bits[0])


def test_python_sees_what_a_kernel_built():
    shelf = Shelf(total=1.0)
    assert stock(shelf, np.array([2, 3], np.int32)) == 6304
    assert (shelf.total, shelf.full) == (2.0, True)
    assert [list(vector.value) for vector in shelf.vectors] == [[0, 2], [0, 2, 0]]
    values = shelf.values
    del shelf
    gc.collect()
    assert list(values) == [0, 1.5, 1.5, 1.5, 1.5]


def test_transpose_matches_scipy():
    a = sp.random_array((7, 5), density=0.4, format="csc", rng=0)
    rows = transposed(Struct(), as_matrix(a))
    assert (sp.csr_array((rows.value, rows.index, rows.start), shape=a.shape) != a).nnz == 0


@pytest.mark.skipif(not hasattr(stock, "inlined"), reason="the JIT is off")
def test_an_array_of_another_type_is_refused():
    with pytest.raises(TypeError, match="int32"):
        stock(Shelf(), np.array([2, 3]))
