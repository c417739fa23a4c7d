"""Random numbers for kernels: SplitMix64, whose whole state is one integer that the caller carries.

That integer is called a stream. Each draw returns the advanced stream and the value: `stream, x = uniform(stream)`.
`fork` derives a stream from a key, so a value never depends on what else was drawn, or in which order.
"""

import math
from typing import Any

import numpy as np

from ev_gym.jit import inlined

Stream = Any  # np.uint64
_STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(bits: Stream) -> Stream:
    """Scramble 64 bits with SplitMix64's output function."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def fork(stream: Stream, key: int) -> Stream:
    """Derive an independent stream from `stream` and `key`. The same two always give the same stream."""
    return _mix(_mix(np.uint64(stream) + _STEP) ^ np.uint64(np.int64(key)))


@inlined
def uniform(stream: Stream) -> tuple[Stream, float]:
    """Draw a uniform number in [0, 1), and return it after the advanced stream."""
    stream += _STEP
    return stream, np.int64(_mix(stream) >> np.uint64(11)) * 2.0**-53


@inlined
def uniform_int(stream: Stream, count: int) -> tuple[Stream, int]:
    """Draw a uniform whole number in [0, count), and return it after the advanced stream."""
    stream, share = uniform(stream)
    return stream, int(share * count)


@inlined
def near_normal(stream: Stream) -> tuple[Stream, float]:
    """Draw a nearly normal number of mean 0 and variance 1, and return it after the advanced stream.

    It is the scaled sum of four uniform 16-bit numbers, and so never lies beyond 3.47.
    """
    stream += _STEP
    bits = np.int64(_mix(stream))
    total = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48 & 0xFFFF)
    return stream, (total - 2 * 0xFFFF) * (math.sqrt(3.0) / 0x10000)


@inlined
def exponential(stream: Stream) -> tuple[Stream, float]:
    """Draw an exponential number of mean 1, and return it after the advanced stream."""
    stream, share = uniform(stream)
    return stream, -math.log(1.0 - share)


@inlined
def gamma(stream: Stream, shape: float) -> tuple[Stream, float]:
    """Draw a gamma number of mean 1, and return it after the advanced stream.

    This is Marsaglia and Tsang's rejection method, for which `shape` must be at least 1.
    """
    offset = shape - 1.0 / 3.0
    while True:
        stream, radius = exponential(stream)
        stream, angle = uniform(stream)
        stream, test = exponential(stream)
        normal = math.sqrt(2.0 * radius) * math.cos(2.0 * math.pi * angle)  # Box and Muller's method
        cube = (1.0 + normal / math.sqrt(9.0 * offset)) ** 3
        if cube > 0.0 and -test < 0.5 * normal**2 + offset * (1.0 - cube + math.log(cube)):
            return stream, offset * cube / shape
