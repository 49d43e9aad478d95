import re
from pathlib import Path

import numpy as np
import pytest

from blocklp._jit import Floats, Struct, floats, kernel
from blocklp._jit.huge_pages import LARGE

HAS_THEM = Path("/sys/kernel/mm/transparent_hugepage").exists()


@kernel
def zeros(owner: Struct, count: int) -> Floats:
    return floats(owner, count)


@pytest.mark.skipif(not HAS_THEM, reason="needs Linux with transparent huge pages")
def test_a_large_array_is_zero_and_asks_for_huge_pages():
    values = zeros(Struct(), 2 * LARGE)
    assert not np.any(values)
    mappings = re.findall(
        r"^(\w+)-(\w+) .*?^VmFlags:(.*?)$", Path("/proc/self/smaps").read_text(), re.M | re.S
    )
    address = values[LARGE:].ctypes.data
    (flags,) = (flags for low, high, flags in mappings if int(low, 16) <= address < int(high, 16))
    assert "hg" in flags.split()
