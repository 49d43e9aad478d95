"""The simplex from a basis that the user, or an earlier solve, left."""

from __future__ import annotations

from blocklp._control import Control, Steps
from blocklp._engine import Engine
from blocklp._presolve.reduced import Reduced
from blocklp._starts.start import Start


class WarmStart(Start):
    name = "simplex from the basis in hand"
    is_restartable = False

    def __init__(self, engine: Engine, control: Control) -> None:
        super().__init__(Reduced(engine.lp, engine.lp, engine.hierarchy), control, 0.0)
        self.engine = engine
        if engine.turns is not None:
            engine.turns.is_warm = True

    def work_to_optimum(self) -> float:
        return 0.0

    def find_basis(self) -> Steps[int | None]:
        yield from ()
        return None
