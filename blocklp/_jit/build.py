"""From a Python function to an object file, through numba.njit with a shortened pipeline.

Numba's usual route gives each function a large CPython wrapper, links its runtime in, and makes
machine code even for helpers that are only ever inlined. It has no options for most of this, so we
use its private pipeline and library classes, through internals.py.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from blocklp._jit.internals import lower
from blocklp._jit.span import WORD


def object_code(function: Callable[..., Any], signature: Any, symbol: str) -> bytes:
    """An object file that defines `symbol` for kernels to call, and `symbol.entry` for Python."""
    collecting = gc.isenabled()
    gc.disable()  # Numba's objects all live to the end of a compile, so searching them is wasted
    try:
        return _emit(lower(function, signature, False), symbol)
    finally:
        if collecting:
            gc.enable()


def _emit(lowered: Any, symbol: str) -> bytes:
    library = lowered.library
    library.add_ir_module(_entry(lowered, f"{symbol}.entry"))
    library.finalize()
    module = library.module
    module.get_function(lowered.fndesc.mangled_name).name = symbol
    for value in (*module.functions, *module.global_variables):
        if value.name.startswith("numba.dynamic.globals"):
            raise TypeError(f"{symbol} uses a global whose address cannot be cached")
        # Numba's names are numbered per process, and would clash between cached files.
        if not value.is_declaration and not value.name.startswith(symbol):
            value.linkage = llvm.Linkage.internal
    return library.object_code()


def _entry(lowered: Any, name: str) -> ir.Module:
    """`entry(words)` calls the kernel with the GIL released. native.py describes the words."""
    context, description = lowered.target_context, lowered.fndesc
    module = lowered.library.create_ir_module(name)
    kind = context.call_conv.get_function_type(description.restype, description.argtypes)
    body = ir.Function(module, kind, description.mangled_name)
    entry = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD.as_pointer()]), name)
    entry.attributes.add("noinline")
    entry.attributes.add("optnone")
    builder = ir.IRBuilder(entry.append_basic_block())

    def word(at: int, pointer: Any) -> Any:
        return builder.bitcast(builder.gep(entry.args[0], [WORD(at)]), pointer)

    result, exception, *parameters = kind.args
    values = [builder.load(word(at, each.as_pointer())) for at, each in enumerate(parameters)]
    outputs = word(len(values) + 2, result), word(len(values) + 1, exception)
    python = context.get_python_api(builder)
    thread = python.save_thread()
    status = builder.call(body, [*outputs, *values], attrs=("noinline",))
    python.restore_thread(thread)
    builder.store(builder.sext(status, WORD), word(len(values), WORD.as_pointer()))
    builder.ret_void()
    return module
