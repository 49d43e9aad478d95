"""Every private name of Numba and llvmlite that we use. A new version can break only this file.

To support one, add it to `SUPPORTED` and to pyproject.toml, and run tests/jit on it.
"""

from __future__ import annotations

from typing import Any

import numba

SUPPORTED = "0.66", "0.67", "0.68"


def _misfit(reason: str) -> ImportError:
    return ImportError(
        f"blocklp cannot use Numba {numba.__version__}: {reason}. It builds its kernels with "
        f"Numba's private classes, and knows those of versions {SUPPORTED[0]} to {SUPPORTED[-1]}. "
        f'Run `pip install "numba=={SUPPORTED[-1]}.*"`, or look for a newer blocklp.'
    )


# Refused, not tried: a changed calling convention would give wrong numbers instead of an error.
if ".".join(numba.__version__.split(".")[:2]) not in SUPPORTED:
    raise _misfit("that version is not supported")

try:
    from llvmlite.binding import ffi
    from numba.core import cgutils
    from numba.core.callconv import RETCODE_NONE, RETCODE_OK
    from numba.core.codegen import CPUCodeLibrary, JITCPUCodegen
    from numba.core.compiler import CompilerBase, DefaultPassBuilder
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.imputils import (
        RefType,
        iternext_impl,
        lower_getattr_generic,
        lower_setattr_generic,
    )
    from numba.core.registry import cpu_target
    from numba.core.typeconv import Conversion
    from numba.core.typing import templates

    llvm_lock = ffi.lib._lock
    _function_passes = JITCPUCodegen._function_pass_manager
    _module_passes = JITCPUCodegen._module_pass_manager
    _module_for_linking = CPUCodeLibrary._get_module_for_linking
except (ImportError, AttributeError) as error:
    raise _misfit(str(error)) from error

__all__ = [
    "SUCCESSES",
    "Conversion",
    "RefType",
    "cgutils",
    "global_compiler_lock",
    "iternext_impl",
    "llvm_lock",
    "lower_getattr_generic",
    "lower_setattr_generic",
    "templates",
]

SUCCESSES = RETCODE_OK.constant, RETCODE_NONE.constant  # among a compiled function's statuses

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


class Library(CPUCodeLibrary):
    """Collects LLVM code, and leaves optimising the whole and generating code to `object_code`."""

    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:  # Numba would also set up passes for each declaration
            if not function.is_declaration and not function.name.endswith(".entry"):
                passes, builder = _function_passes(self.codegen)
                passes.run(function, builder)

    def finalize(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            if library.name != "nrt":  # reference counting, which kernels don't use
                self.module.link_in(_module_for_linking(library), preserve=True)
        self._finalized = True

    @property
    def module(self) -> Any:
        return self._final_module

    def object_code(self) -> bytes:
        passes, builder = _module_passes(self.codegen)
        passes.run(self.module, builder)
        return self.codegen._tm.emit_object(self.module)


class _Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.flags.no_compile = True
        state.library = Library(state.targetctx.codegen(), state.func_id.func_qualname)
        manager = DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [step for step in manager.passes if step[0].name() not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


def lower(function: Any, signature: Any, inlined: bool) -> Any:
    """Numba's compile result, whose `Library` holds LLVM code only."""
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


def processor() -> Any:
    """What code is made for. The first call also registers the maths that kernels call."""
    return cpu_target.target_context.codegen().magic_tuple()
