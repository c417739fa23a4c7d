"""Asking the processor for memory before it is needed. It changes no result.

A batch's trips read all over a large cache, so without this a step would mostly wait for memory.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ev_gym.jit import COMPILED, Array, inlined, signed

_LINE_BYTES = 64


@intrinsic
def _prefetch_address(typing_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(args[0], pointer), word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return types.void(types.intp), generate


@inlined
def prefetch(array: Array, first: int, lines: int) -> None:
    """Start loading `lines` cache lines of a contiguous array from its flat index `first`, even out of bounds."""
    address = signed(array.ctypes.data) + signed(first) * array.itemsize
    for line in range(lines if COMPILED else 0):
        _prefetch_address(address + line * _LINE_BYTES)  # type: ignore[call-arg]
