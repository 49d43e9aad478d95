"""Each operation on lanes, compiled, against NumPy."""

import numpy as np
import pytest

from blocklp._jit import Floats, kernel
from blocklp._jit.lanes import (
    aligned,
    any_negative,
    expand,
    greater,
    lane,
    largest,
    lesser,
    load,
    load_first,
    multiply_add,
    repeat,
    sizes,
    store,
    store_first,
    subtract_products,
    total,
    without_first,
)


@kernel
def compute(values: Floats, count: int, bits: int, out: Floats) -> bool:
    a, b = load(values, 1), load_first(values, 9, count)
    store(out, 0, multiply_add(a, b, repeat(2.0)) - sizes(b) / a + a * a)
    store(out, 8, lesser(a, b))
    store(out, 16, greater(a, b))
    store(out, 24, without_first(a, count))
    store(out, 32, expand(values, 1, bits))
    out[40], out[41], out[42] = total(a), largest(a), lane(a, count % 8)
    store_first(out, 43, count, a)
    return any_negative(b)


@kernel
def multiply(outs: Floats, lefts: Floats, right: Floats, depth: int) -> None:
    subtract_products((outs, outs[64:]), (lefts, lefts[8 * depth :]), right, depth)
    subtract_products((outs[128:],), (lefts[16 * depth :],), right, depth)


@pytest.mark.parametrize("count", range(11))
def test_operations(count):
    rng, used = np.random.default_rng(count), min(count, 8)
    values, bits, out = rng.normal(size=9 + used), int(rng.integers(256)), np.full(52, 7.0)
    a, b, spread = values[1:9], np.r_[values[9:], np.zeros(8 - used)], np.zeros(8)
    spread[bits >> np.arange(8) & 1 == 1] = a[: bits.bit_count()]
    assert compute(values, count, bits, out) == (b < 0).any()
    rows = a * b + 2 - abs(b) / a + a * a, np.minimum(a, b), np.maximum(a, b)
    rows += a * (np.arange(8) >= count), spread, [a.sum(), a.max(), a[count % 8]]
    assert out == pytest.approx(np.concatenate((*rows, a[:used], np.full(9 - used, 7.0))))


@pytest.mark.parametrize("depth", [0, 1, 5, 40])
def test_products_of_tiles(depth):
    rng = np.random.default_rng(depth)
    outs, lefts, right = (rng.normal(size=each) for each in ((3, 8, 8), (3, depth, 8), (depth, 8)))
    expected = outs - right.T @ lefts
    multiply(outs.ravel(), lefts.ravel(), right.ravel(), depth)
    assert outs == pytest.approx(expected)


def test_aligned_arrays_begin_on_a_cache_line():
    for size in range(1, 40):
        array = aligned(size)
        assert len(array) == size and array.ctypes.data % 64 == 0
