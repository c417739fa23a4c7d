"""A logarithm and an exponential that vectorise, which the C library's do not. Both are good to about 1e-12."""

import math

import numpy as np

from ev_gym.jit import inlined

_LN2 = math.log(2.0)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which lands in the lowest bits
_ROUNDER_BITS = 0x4338000000000000


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of a positive `x`, or NaN for NaN. Anything below 1e-307 counts as about that.

    The bits of x give `x = 2**power * mantissa`, with the mantissa from sqrt(1/2) to sqrt(2). With
    `s = (mantissa - 1) / (mantissa + 1)`, `log(mantissa) = 2 s (1 + s**2 / 3 + s**4 / 5 + ...)`.
    """
    bits = np.float64(x).view(np.int64)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    z = s * s
    series = 1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * (1 / 9 + z * (1 / 11 + z * (1 / 13))))))
    twos = np.int64(power + _ROUNDER_BITS).view(np.float64) - _ROUNDER  # `power`, as a float
    return twos * _LN2 + 2.0 * s * series if x == x else x


@inlined
def exp(x: float) -> float:
    """Return the exponential of `x`, which is first clipped so that the result is positive and finite.

    With `x = n log(2) + r` for the nearest whole n, it is `2**n`, made from its bits, times the Taylor series of r.
    """
    x = min(max(x, -708.0), 709.0)
    rounded = x * (1.0 / _LN2) + _ROUNDER
    r = x - (rounded - _ROUNDER) * _LN2
    tail = 1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800)))))
    series = 1.0 + r * (1.0 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * tail))))
    return series * np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
