"""The error that a ray is allowed must not be what makes it a proof."""

import numpy as np
import pytest

import blocklp
from blocklp._certificates import is_improving_ray, proves_infeasible
from blocklp._model import as_lp


@pytest.mark.parametrize("error", [1e-11, 1e-10, 5e-9])
@pytest.mark.parametrize("gap", [0.0, 1e-5])
def test_only_a_true_gap_counts(error, gap):
    ray = np.array([1 + error, 1])
    rows = blocklp.Model([0], [[1], [-1]], [2 + gap, -2], np.inf, -np.inf, np.inf)
    assert proves_infeasible(as_lp(rows), ray) == (gap > 0)
    columns = blocklp.Model([-2 - gap, 2], [[1, -1]], 0, 0)
    assert is_improving_ray(as_lp(columns), ray) == (gap > 0)
