"""Ways to make the n-th event of some kind fail. Each is a context manager that takes a `Fuse`."""

import ctypes
import inspect
import itertools
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from unittest import mock

import blocklp
from blocklp._jit import memory

kernels = import_module("blocklp._jit.kernel")  # the package's `kernel` is the decorator
Calloc = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t)
PACKAGE = str(Path(blocklp.__file__).parent)


class Fuse:
    """Counts events, from any thread, and blows at the one numbered `at`.

    Memory that has run out stays out, so a `lasting` fuse also fails every later event.
    """

    def __init__(self, at=None, lasting=False):
        self.at, self.lasting = at, lasting
        self.count, self.blown, self._numbers = 0, False, itertools.count()

    def blows(self):
        number = next(self._numbers)
        self.count = number + 1
        self.blown |= number == self.at
        return number == self.at or (self.lasting and self.blown)


@contextmanager
def allocation(fuse):
    """An allocation inside a kernel finds no memory."""
    address = memory.calloc.value
    real = Calloc(address)
    failing = Calloc(lambda count, size: None if fuse.blows() else real(count, size))
    memory.calloc.value = ctypes.cast(failing, ctypes.c_void_p).value
    try:
        yield
    finally:
        memory.calloc.value = address


@contextmanager
def load(fuse):
    """Every kernel seems to be unloaded, and Ctrl-C or a lack of memory ends the wait for one."""
    loaded = {each: each._slot.value for each in kernels._BY_SLOT.values() if each._entry}
    calls = {each: each._call for each in loaded}
    really_compile = kernels.Kernel.compile

    def reload(kernel):
        if not kernel._slot.value and fuse.blows():
            raise MemoryError if fuse.lasting else KeyboardInterrupt
        really_compile(kernel)
        kernel._slot.value = loaded.get(kernel, kernel._slot.value)

    try:
        for each in loaded:
            each._slot.value, each._call = 0, None
        with mock.patch.object(kernels.Kernel, "compile", reload):
            yield
    finally:
        for each, address in loaded.items():
            each._slot.value, each._call = address, calls[each] or each._call


@contextmanager
def python_call(fuse):
    """Ctrl-C, or NumPy's lack of memory, lands as the main thread enters one of our functions."""

    def watch(frame, event, _):
        code = frame.f_code
        if event == "call" and code.co_filename.startswith(PACKAGE):
            if not code.co_flags & inspect.CO_GENERATOR and _can_raise(frame) and fuse.blows():
                raise MemoryError if fuse.lasting else KeyboardInterrupt

    sys.setprofile(watch)  # Python takes it off again once it has raised
    try:
        yield
    finally:
        sys.setprofile(None)


def _can_raise(frame):
    """Python drops any exception of a finaliser."""
    while frame is not None and frame.f_code.co_name != "__del__":
        frame = frame.f_back
    return frame is None
