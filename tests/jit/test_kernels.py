import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numba import TypingError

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
    work_clock,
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


compiled_only = pytest.mark.skipif(not hasattr(stock, "inlined"), reason="the JIT is off")


@compiled_only
def test_an_array_of_another_type_is_refused():
    with pytest.raises(TypeError, match="int32"):
        stock(Shelf(), np.array([2, 3]))


@kernel
def echo(flag: bool, count: int, other: bool, value: float) -> tuple[bool, int, bool, float]:
    return not flag, count - 1, not other, 2 * value


@kernel
def signs(value: float) -> tuple[bool, bool]:
    return value < 0, value > 0


def test_scalars_cross_in_both_directions():
    assert echo(np.True_, np.int32(-5), False, 3) == (False, -6, True, 6.0)
    assert echo(False, 2**63 - 1, True, np.float32(0.5)) == (True, 2**63 - 2, False, 1.0)
    assert [signs(value) for value in (-1, 0, 1)] == [(True, False), (False, False), (False, True)]


@kernel
def hoard(shelf: Shelf, count: int) -> None:
    shelf.values = floats(shelf, count)


@kernel
def mistyped(values: Floats) -> float:
    return values.no_such_field


@kernel
def call_mistyped(values: Floats) -> float:
    return mistyped(values) if len(values) else 1.0


@compiled_only
def test_failures_reach_python():
    with pytest.raises(MemoryError):
        hoard(Shelf(), 2**58)
    for wraps_round in -1, 2**61:
        with pytest.raises(MemoryError):
            hoard(Shelf(), wraps_round)
    with pytest.raises(TypeError, match="cannot take"):
        hoard(Shelf(), 2**64 + 1)
    with pytest.raises(TypingError, match="no_such_field"):
        call_mistyped(np.ones(1))
    assert call_mistyped(np.ones(0)) == 1


class Label(Struct):
    shelf: Shelf
    values: Floats


@kernel
def new_label(owner: Struct, shelf: Shelf, values: Floats) -> Label:
    label = new(owner, Label)
    label.shelf, label.values = shelf, values
    return label


@kernel
def hoard_behind(label: Label, count: int) -> None:
    hoard(label.shelf, count)


@compiled_only
@pytest.mark.parametrize("fails_behind", [False, True])
def test_no_kernel_reaches_a_struct_that_a_failure_left(fails_behind):
    shelf, apart = Shelf(total=2.0), Shelf()
    label, older, returned = (
        Label(shelf=shelf),
        Label(shelf=apart),
        new_label(Struct(), shelf, np.ones(1)),
    )
    with pytest.raises(MemoryError):
        hoard_behind(label, 2**58) if fails_behind else hoard(shelf, 2**58)
    hoard_behind(older, 1)
    older.shelf = shelf
    for holder in label, older, returned, Label(shelf=shelf):
        with pytest.raises(MemoryError, match="out of memory"):
            hoard_behind(holder, 1)
    with pytest.raises(MemoryError):
        hoard(shelf, 1)
    assert shelf.total == 2.0 and len(shelf.values) == 0
    hoard(Shelf(values=shelf.values), 1)


@compiled_only
def test_a_struct_is_spoiled_even_if_handling_the_failure_fails(monkeypatch):
    def no_memory_either(*_):
        raise MemoryError

    shelf = Shelf()
    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr("blocklp._jit.native.close_call", no_memory_either)
        hoard(shelf, 2**58)
    with pytest.raises(MemoryError):
        hoard(shelf, 1)


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_a_returned_struct_keeps_the_arguments_alive(no_collector):
    stocked, given = np.ones(3), np.full(2, 2.0)
    alive = [weakref.ref(stocked), weakref.ref(given)]
    label = new_label(Struct(), Shelf(values=stocked), given)
    del stocked, given
    assert all(reference() is not None for reference in alive)
    assert (list(label.shelf.values), list(label.values)) == ([1, 1, 1], [2, 2])
    del label
    assert all(reference() is None for reference in alive)


@compiled_only
def test_arguments_that_hold_the_owner_make_no_cycle(no_collector):
    owner = Shelf()
    hoard(owner, 4)
    new_label(owner, owner, owner.values[1:])
    new_label(owner, Shelf(values=owner.values), owner.values)
    owner.values = owner.values[1:]
    alive = weakref.ref(owner._owner)
    del owner
    assert alive() is None


@kernel
def square(value: int) -> int:
    return value * value


@kernel
def fourth_power(value: int) -> int:
    return square(square(value))


def test_threads_may_need_a_kernel_at_once():
    together = threading.Barrier(6)

    def work(value):
        together.wait()
        return fourth_power(value) if value % 2 else square(value) ** 2

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(6))) == [value**4 for value in range(6)]


@pytest.mark.parametrize("joined", [False, True])
def test_a_clock_stops_only_for_its_own_threads(joined):
    clock = work_clock()

    def wait_for_a_kernel():
        with work_clock().stopped():
            first = clock()
            threading.Event().wait(0.02)
            return first, clock()

    before = clock()
    with ThreadPoolExecutor(1, initializer=clock.join if joined else None) as pool:
        first, last = pool.submit(wait_for_a_kernel).result()
    assert before <= first <= last <= clock()
    assert (first == last) == joined
