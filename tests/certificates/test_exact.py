from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from blocklp._certificates.exact import exact_dot, exact_product


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array])
def test_sums_keep_the_digits_that_cancellation_exposes(form):
    rng = np.random.default_rng(0)
    half, x = rng.normal(size=(20, 15)), 1e14 * rng.normal(size=15)
    matrix, x = np.c_[half, -half], np.r_[x, x + rng.normal(size=15)]
    sums, rests = exact_product(form(matrix), x)
    for row, total in zip(matrix, sums + rests, strict=True):
        exact = float(sum(Fraction(a) * Fraction(b) for a, b in zip(row, x, strict=True)))
        assert abs(total - exact) < 1e-13 and abs(exact_dot(row, x) - exact) < 1e-13
