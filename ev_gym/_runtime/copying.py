"""Copying within a kernel that makes no arrays."""

from ev_gym.jit import Array, disjoint_kernel, unsigned


@disjoint_kernel
def copy_into(source: Array, out: Array) -> None:
    """Fill `out` from the start of `source`. The two must not overlap."""
    for at in range(unsigned(len(out))):
        out[at] = source[at]
