import numpy as np
import pytest

from blocklp._factor.etas import (
    append_eta,
    apply_etas,
    apply_etas_transposed,
    clear_etas,
    new_etas,
)
from blocklp._jit import Struct
from tests.hierarchies import as_vector, checked_values, random_values


@pytest.mark.parametrize(
    ("size", "count", "length"), [(1, 3, 1), (12, 30, 12), (200, 150, 2), (200, 64, 20)]
)
def test_etas_match_the_dense_inverse(size, count, length):
    rng = np.random.default_rng(size + count)
    etas = new_etas(Struct(), size)
    for _ in range(2):
        inverse = np.eye(size)
        for _ in range(count):
            column, slot = 0.3 * random_values(rng, size, length), int(rng.integers(size))
            column[slot] = rng.choice([-1.1, 0.9])
            append_eta(etas, slot, as_vector(column))
            row = inverse[slot] / column[slot]
            inverse -= np.outer(column, row)
            inverse[slot] = row
            for apply, matrix in (apply_etas, inverse), (apply_etas_transposed, inverse.T):
                given = random_values(rng, size, rng.choice([1, 3, size]))
                vector = as_vector(given, listed_zeros=2 * (apply is apply_etas_transposed))
                apply(etas, vector)
                np.testing.assert_allclose(checked_values(vector), matrix @ given, atol=1e-9)
        assert etas.count == count
        clear_etas(etas)


def test_runs_and_indexed_etas_mix():
    size, rng = 400, np.random.default_rng(0)
    etas = new_etas(Struct(), size)
    etas.is_one_way = True
    for _ in range(2):
        inverse = np.eye(size)
        for _ in range(60):
            column, first = np.zeros(size), rng.choice([0, 130, 310])
            column[first : first + 90] = 0.2 * random_values(rng, 90, rng.choice([2, 200]))
            column[slot := int(first + rng.integers(90))] = 0.9
            append_eta(etas, slot, as_vector(column))
            row = inverse[slot] / column[slot]
            inverse -= np.outer(column, row)
            inverse[slot] = row
            vector = as_vector(given := random_values(rng, size, rng.choice([1, 3, size])))
            apply_etas(etas, vector)
            np.testing.assert_allclose(checked_values(vector), inverse @ given, atol=1e-9)
        assert 0 < np.count_nonzero(etas.run_end[:60]) < 60
        clear_etas(etas)


@pytest.mark.parametrize("apply", [apply_etas, apply_etas_transposed])
def test_unrelated_etas_are_not_read(apply):
    size = 4000
    etas = new_etas(Struct(), size)
    for slot in range(0, size, 2):
        column = np.zeros(size)
        column[slot : slot + 2] = 2.0, 1.0
        append_eta(etas, slot, as_vector(column))
    vector = as_vector(np.eye(1, size, 1000)[0])
    apply(etas, vector)
    assert vector.value[1000] == 0.5
    assert etas.work < 10
