"""The interior method's factorisation beside BLAS's own rates, in GFlop/s on one thread.

`python -m asv_benchmarks.cholesky` prints them side by side. The public models are read from
../shared/data, and skipped if they are not there; those of PyPSA also need it installed.
"""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import threadpool_limits

import blocklp
from asv_benchmarks.families import meshed
from blocklp._control import complete
from blocklp._model import as_lp
from blocklp._options import Options
from blocklp._presolve.reduced import reduce
from blocklp._starts.interior.analysis import Search
from blocklp._starts.interior.standard import standard_form
from blocklp._starts.interior.system import System
from blocklp._structure.long_columns import has_many_links
from blocklp._team import Team

SHARED = Path(__file__).resolve().parents[2] / "shared"
FILES = {
    "qap12": "field/qap12.mps.gz",
    "fine_de8_40days": "networks/fine_de8_40days.mps.gz",
    "pypsa_fr15_392_sector": "networks/pypsa_fr15_392_sector.nc",
    "pypsaeur_fr80_168": "networks/pypsaeur_fr80_168.nc",
}
DENSE_SIZE = 1500  # about the largest front of these models


def load(name: str) -> blocklp.Model:
    if name not in FILES:
        return meshed(336, 40)
    path = SHARED / "data" / FILES[name]
    if not path.exists():
        raise NotImplementedError
    if path.suffix == ".nc":
        command = [sys.executable, str(SHARED / "bench" / "networks.py"), str(path)]
        written = subprocess.run(command, capture_output=True, text=True, check=False)
        if written.returncode:
            raise NotImplementedError
        path = Path(written.stdout.splitlines()[-1])
    return blocklp.read(path)


def rate(flops: float, run: Callable[[], object]) -> float:
    seconds = []
    with threadpool_limits(1, user_api="blas"):
        for _ in range(7):
            start = time.thread_time()
            run()
            seconds.append(time.thread_time() - start)
    return flops / min(seconds) / 1e9


class Sparse:
    params = ["meshed", *FILES]
    param_names = ("model",)
    unit = "GFlop/s"

    def setup(self, model: str) -> None:
        reduced, team = reduce(as_lp(load(model)), None, Options(), lambda: False), Team(1)
        form = standard_form(reduced.lp)
        search = Search(form, team)
        if has_many_links(reduced.lp.matrix) and reduced.periods is not None:
            complete(search.along(reduced.periods.tree))
        analysis = complete(search.finish(None))
        self.flops, self.system = analysis.tree.flops, System(form, analysis, team)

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


def main() -> None:
    dense, sparse = Dense(), Sparse()
    dense.setup()
    for model in Sparse.params:
        with suppress(NotImplementedError):
            sparse.setup(model)
            own, dgemm = sparse.track_factor(model), dense.track_dgemm()
            print(f"{model:24}{own:5.0f} GFlop/s, {own / dgemm:4.0%} of dgemm's {dgemm:.0f}")


if __name__ == "__main__":
    main()
