"""From a Python function to an object file, through numba.njit with a shortened pipeline.

Numba's usual route gives each function a large CPython wrapper, links its runtime in, and makes
machine code even for helpers that are only ever inlined. It has no options for most of this, so we
use its pipeline and library classes, which are private: hence the pin on Numba's minor version.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder

from blocklp._jit.span import WORD

# Passes for Python features that kernels do without.
_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
}


class _Library(CPUCodeLibrary):
    """Collects LLVM code, and leaves optimising the whole and generating code to `object_code`."""

    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:  # Numba would also set up passes for each declaration
            if not function.is_declaration and not function.name.endswith(".entry"):
                passes, builder = self.codegen._function_pass_manager()
                passes.run(function, builder)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            if library.name != "nrt":  # reference counting, which kernels don't use
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
        self._finalized = True


class _Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.flags.no_compile = True
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        manager = DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [step for step in manager.passes if step[0].name() not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


def lower(function: Callable[..., Any], signature: Any, inlined: bool) -> Any:
    """Numba's compile result, whose library holds LLVM code only."""
    dispatcher = numba.njit(
        pipeline_class=_Pipeline,
        error_model="numpy",
        forceinline=inlined,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        no_rewrites=True,
        _nrt=False,
    )(function)
    # Not dispatcher.compile, which would register machine code that does not exist.
    return dispatcher._compiler.compile(signature.args, signature.return_type)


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
    library, codegen = lowered.library, lowered.library.codegen
    library.add_ir_module(_entry(lowered, f"{symbol}.entry"))
    library.finalize()
    module = library._final_module
    module.get_function(lowered.fndesc.mangled_name).name = symbol
    for value in (*module.functions, *module.global_variables):
        if value.name.startswith("numba.dynamic.globals"):
            raise TypeError(f"{symbol} uses a global whose address cannot be cached")
        # Numba's names are numbered per process, and would clash between cached files.
        if not value.is_declaration and not value.name.startswith(symbol):
            value.linkage = llvm.Linkage.internal
    passes, builder = codegen._module_pass_manager()
    passes.run(module, builder)
    return codegen._tm.emit_object(module)


def _entry(lowered: Any, name: str) -> ir.Module:
    """`entry(words)` calls the kernel with the GIL released. native.py describes the words."""
    context, description = lowered.target_context, lowered.fndesc
    module = lowered.library.create_ir_module(name)
    kind = context.call_conv.get_function_type(description.restype, description.argtypes)
    body = ir.Function(module, kind, description.mangled_name)
    entry = ir.Function(module, ir.FunctionType(kind.return_type, [WORD.as_pointer()]), name)
    entry.attributes.add("noinline")
    entry.attributes.add("optnone")
    builder = ir.IRBuilder(entry.append_basic_block())

    def word(at: int, pointer: Any) -> Any:
        return builder.bitcast(builder.gep(entry.args[0], [WORD(at)]), pointer)

    result, exception, *parameters = kind.args
    values = [builder.load(word(at, each.as_pointer())) for at, each in enumerate(parameters)]
    outputs = word(len(values) + 1, result), word(len(values), exception)
    python = context.get_python_api(builder)
    thread = python.save_thread()
    status = builder.call(body, [*outputs, *values], attrs=("noinline",))
    python.restore_thread(thread)
    builder.ret(status)
    return module
