"""Copying an array within a kernel that may not allocate, where Numba cannot compile `out[:] = source`."""

from ev_gym.jit import Array, disjoint_kernel, unsigned


@disjoint_kernel
def copy_into(source: Array, out: Array) -> None:
    """Copy the first `len(out)` items of `source` into `out`. The two arrays must not overlap.

    Args:
        source: The array to read, which is at least as long as `out`.
        out: The array to fill.
    """
    for at in range(unsigned(len(out))):
        out[at] = source[at]
