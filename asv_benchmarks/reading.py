"""Reading an MPS file, beside HiGHS."""

from __future__ import annotations

import blocklp
from asv_benchmarks import families


class Read:
    params = ["model.mps", "model.mps.gz"]
    param_names = ("file",)

    def setup_cache(self) -> None:
        model = families.build("multicommodity", 0.5)
        for path in self.params:
            blocklp.write(model, path)

    def setup(self, path: str) -> None:
        import highspy

        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        blocklp.read(path)

    def time_blocklp(self, path: str) -> None:
        blocklp.read(path)

    def time_highs(self, path: str) -> None:
        self.highs.readModel(path)
