"""Machine instructions that Python has no name for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from blocklp._jit.span import WORD

Function = TypeVar("Function", bound=Callable[..., Any])


def lowered(typer: Callable[..., Any], emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """Kernels that call the function get `emit`'s code; its body serves with the JIT off."""

    def register(function: Function) -> Function:
        type_callable(function)(lambda context: typer)
        lower_builtin(function, types.VarArg(types.Any))(emit)
        return function

    return register


def _emit_lowest(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.cttz(args[0], ir.IntType(1)(1))


def _emit_highest(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.sub(WORD(63), builder.ctlz(args[0], ir.IntType(1)(1)))


@lowered(lambda word: types.int64(types.int64), _emit_lowest)
def lowest_bit(word: int) -> int:
    """The place of the lowest set bit of a nonzero 64-bit word."""
    return (int(word) & -int(word)).bit_length() - 1


@lowered(lambda word: types.int64(types.int64), _emit_highest)
def highest_bit(word: int) -> int:
    """The place of the highest set bit of a nonzero 64-bit word."""
    return (int(word) % 2**64).bit_length() - 1
