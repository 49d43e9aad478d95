"""Large arrays of kernels ask Linux for huge pages, as NumPy's do.

Without them, the first touch of every 4 KB is a fault, and scattered reads miss the TLB.
"""

from __future__ import annotations

import ctypes
import mmap
import os

from blocklp._jit import memory, native

LARGE = 1 << 22  # bytes

_CALLOC = """
define ptr @blocklp_huge_calloc(i64 %count, i64 %item_size) noinline optnone {{
  %block = call ptr inttoptr (i64 {calloc} to ptr)(i64 %count, i64 %item_size)
  %size = mul i64 %count, %item_size
  %is_large = icmp uge i64 %size, {large}
  %exists = icmp ne ptr %block, null
  %is_wanted = and i1 %is_large, %exists
  br i1 %is_wanted, label %advise, label %done
advise:
  %address = ptrtoint ptr %block to i64
  %offset = urem i64 %address, {page}
  %page = sub i64 %address, %offset
  %length = add i64 %size, %offset
  call i32 inttoptr (i64 {madvise} to ptr)(i64 %page, i64 %length, i32 {advice})
  br label %done
done:
  ret ptr %block
}}
"""


def ask_for_huge_pages() -> None:
    """From now on, unless the user has told NumPy not to."""
    advice = getattr(mmap, "MADV_HUGEPAGE", None)
    if advice is None or os.environ.get("NUMPY_MADVISE_HUGEPAGE") == "0":
        return
    madvise = ctypes.cast(ctypes.CDLL(None).madvise, ctypes.c_void_p).value
    addresses = {"calloc": memory.calloc.value, "madvise": madvise}
    source = _CALLOC.format(large=LARGE, page=mmap.PAGESIZE, advice=advice, **addresses)
    memory.calloc.value = native.assemble(source, "blocklp_huge_calloc")
