"""Stops inside work that cannot pause: an LU with a large dense nucleus, and long passes."""

import inspect
import signal
import threading
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp

import blocklp
from blocklp._control import Control, Stopped
from blocklp._factor.end_blocks.dense import DenseLu, DenseScratch, factor_dense
from blocklp._factor.end_blocks.sparse import factor_sparse
from blocklp._factor.end_blocks.sparse_scratch import LuScratch
from blocklp._factor.end_blocks.sparse_triangle import SparseLu
from blocklp._factor.end_blocks.strip import SHARED, Strip
from blocklp._jit import listen, listening
from blocklp._jit.checkpoints import SPACING
from blocklp._lp import AT_LOWER, BASIC
from blocklp._options import Options
from blocklp._plan.race import Race
from blocklp._sparse import as_matrix
from blocklp._starts.start import Start

SIZE = 1100  # of a dense matrix whose LU passes a few checkpoints


@cache
def dense():
    return sp.csc_array(np.random.default_rng(0).uniform(-1, 1, (SIZE, SIZE)))


def banded():
    """Its nucleus is long, and too sparse for the dense finish until near its end."""
    rng, size = np.random.default_rng(0), 8000
    bands = [rng.uniform(-1, 1, size - abs(k)) for k in range(-40, 41)]
    return sp.diags_array(bands, offsets=range(-40, 41), format="csc")


def square_lp():
    """With its only optimal basis, which holds every column."""
    sides = dense() @ np.ones(SIZE)
    model = blocklp.Model(np.ones(SIZE), dense(), sides, sides, np.zeros(SIZE), np.full(SIZE, 9.0))
    return model, blocklp.Basis(np.full(SIZE, BASIC), np.full(SIZE, AT_LOWER))


def is_in_a_checkpoint():
    return any(frame.function == "listen" for frame in inspect.stack(0))


def stop():
    raise Stopped


@pytest.mark.parametrize(
    ("matrix", "factor", "lu", "scratch"),
    [
        (dense, factor_sparse, SparseLu, LuScratch),
        (banded, factor_sparse, SparseLu, LuScratch),
        (dense, factor_dense, DenseLu, DenseScratch),
    ],
)
def test_the_work_between_checkpoints_of_an_lu_is_bounded(matrix, factor, lu, scratch):
    lines, marks = as_matrix(matrix()), [0]
    strip = Strip(lines=lines, threshold=0.1, role=np.full(lines.width, SHARED, np.int8))
    strip.pivot_line, strip.pivot_candidate = np.zeros((2, lines.width + 1), np.int32)
    with listening(lambda: marks.append(strip.work)):
        factor(lu(), strip, scratch())
    assert strip.rank == lines.width and strip.work > 3 * SPACING
    assert np.diff([*marks, strip.work]).max() < 1.5 * SPACING


def test_a_stop_in_a_reinversion_keeps_the_basis_and_the_solver_resumes():
    model, basis = square_lp()
    solver, calls = blocklp.Solver(model), []

    def callback(progress):
        calls.append(progress.phase == "simplex" and is_in_a_checkpoint())
        return calls[-1]

    stopped = solver.solve(basis=basis, callback=callback)
    assert stopped.status == "interrupted" and sum(calls) == 1 and calls[-1]
    assert (stopped.basis.col_status == BASIC).all()
    resumed = solver.solve(callback=None)
    assert (resumed.status, resumed.iterations) == ("optimal", 0)
    assert resumed.objective == pytest.approx(SIZE)


def test_a_time_limit_is_seen_in_a_reinversion(monkeypatch):
    model, basis = square_lp()
    monkeypatch.setattr(Control, "_clock", staticmethod(lambda: 9.0 * is_in_a_checkpoint()))
    result = blocklp.solve(model, basis=basis, time_limit=5)
    assert result.status == "time_limit" and (result.basis.col_status == BASIC).all()


def test_ctrl_c_lands_in_a_reinversion():
    model, basis = square_lp()
    solver, presses = blocklp.Solver(model), []

    def press(progress):
        if progress.phase == "simplex" and is_in_a_checkpoint():
            presses.append(progress)
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        solver.solve(basis=basis, callback=press)
    assert len(presses) == 1
    resumed = solver.solve(callback=None)
    assert (resumed.status, resumed.iterations) == ("optimal", 0)


def test_an_error_in_the_callback_passes_through_the_kernels():
    model, basis = square_lp()
    with pytest.raises(ZeroDivisionError):
        blocklp.solve(model, basis=basis, callback=lambda _: is_in_a_checkpoint() and 1 / 0)


@pytest.mark.parametrize("method", ["auto", "interior"])
def test_a_large_solve_can_be_stopped_at_each_checkpoint_of_its_set_up(method):
    rng, size = np.random.default_rng(0), 130_000
    bands = [rng.uniform(1, 2, size - k) for k in range(4)]
    matrix = sp.diags_array(bands, offsets=range(4), format="csc")
    cost, ones = rng.uniform(1, 2, size), np.ones(size)
    model, phases = blocklp.Model(cost, matrix, ones, 2 * ones, 0 * ones, ones), set()
    for wanted in range(1, 30):
        seen = []

        def callback(progress, seen=seen, wanted=wanted):
            seen += [progress.phase] * is_in_a_checkpoint()
            return len(seen) == wanted or progress.iterations > 0

        result = blocklp.solve(model, method=method, threads=1, callback=callback)
        assert result.status == "interrupted" and len(seen) <= wanted
        phases.update(seen)
        if len(seen) < wanted:
            break
    assert {"structure", "setup" if method == "auto" else "interior"} <= phases


class Stub(Start):
    name, first_step = "stub", 0

    def __init__(self, control, work_left, step):
        super().__init__(None, control, work_left)
        self.lane.work, self._step = 10**8, step

    def work_to_optimum(self):
        return self.expected_work

    def find_basis(self):
        raise NotImplementedError

    def advance(self, work):
        self._step(self)


@pytest.mark.parametrize("ending", ["won", "stopped while waiting"])
def test_a_rival_on_another_thread_is_cut_short(ending):
    has_begun, was_cut = threading.Event(), threading.Event()
    control = Control(Options(threads=2, callback=lambda _: True))

    def lead(start):
        assert has_begun.wait(60)
        start.outcome, start.runs_alone = 0 if ending == "won" else None, True

    def never_pause(start):
        has_begun.set()
        try:
            for _ in range(60_000):
                was_cut.wait(0.001)
                listen()
        except Stopped:
            was_cut.set()
            raise

    race, leader = Race(control), Stub(control, 1e8, lead)
    race.enter([leader, Stub(control, 2e8, never_pause)])
    assert race.run() is leader and was_cut.is_set()
    assert control.stopped == ("" if ending == "won" else "interrupted")
