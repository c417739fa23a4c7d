"""Asking the processor for memory before it is needed. Prefetching changes no result.

A batch's trips read all over a large cache, so without it a step would mostly wait for memory.
"""

from ev_gym.jit import USES_NUMBA_INTERNALS, Array, inlined, signed

if USES_NUMBA_INTERNALS:
    from ev_gym._runtime.numba_internals import prefetch_address

_LINE_BYTES = 64


@inlined
def prefetch(array: Array, first: int, lines: int) -> None:
    """Start loading `lines` cache lines of a contiguous array from its flat index `first`, even out of bounds.

    Without Numba's internals this does nothing.

    Args:
        array: A contiguous array.
        first: The flat index to start from.
        lines: How many cache lines to load.
    """
    if USES_NUMBA_INTERNALS:
        address = signed(array.ctypes.data) + signed(first) * array.itemsize
        for line in range(lines):
            prefetch_address(address + line * _LINE_BYTES)  # type: ignore[call-arg]
