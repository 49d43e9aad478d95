"""The interior method's factorisation beside BLAS's own rates, in GFlop/s on one thread.

The two public models are read from ../shared/data/field, and skipped if they are not there.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import threadpool_limits

import blocklp
from blocklp._model import as_lp
from blocklp._starts.interior.analysis import Search
from blocklp._starts.interior.standard import standard_form
from blocklp._starts.interior.system import System
from blocklp._team import Team

MODELS = Path(__file__).resolve().parents[2] / "shared" / "data" / "field"
DENSE_SIZE = 1500  # about the largest front of either model


def rate(flops: float, run: Callable[[], object]) -> float:
    seconds = []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(7):
            start = time.thread_time()
            run()
            seconds.append(time.thread_time() - start)
    return flops / min(seconds) / 1e9


class Sparse:
    params = ["dano3mip", "qap12"]
    param_names = ("model",)
    unit = "GFlop/s"

    def setup(self, model: str) -> None:
        path = MODELS / f"{model}.mps.gz"
        if not path.exists():
            raise NotImplementedError
        form = standard_form(as_lp(blocklp.read(path)))
        search = Search(form).finish(None)
        try:
            while True:
                next(search)
        except StopIteration as end:
            self.flops, self.system = end.value.tree.flops, System(form, end.value, Team(1))

    def track_factor(self, model: str) -> float:
        """Assembly is in the time. Stored zeros are in the flops."""
        return rate(self.flops, lambda: sum(self.system.factor_unweighted()))


class Dense:
    unit = "GFlop/s"

    def setup(self) -> None:
        self.matrix = np.asfortranarray(np.ones((DENSE_SIZE, DENSE_SIZE)) + np.eye(DENSE_SIZE))

    def track_dgemm(self) -> float:
        return rate(2 * DENSE_SIZE**3, lambda: blas.dgemm(1.0, self.matrix, self.matrix))

    def track_dpotrf(self) -> float:
        return rate(DENSE_SIZE**3 / 3, lambda: lapack.dpotrf(self.matrix, lower=1, clean=0))
