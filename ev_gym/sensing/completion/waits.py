"""How the `smooth` method treats waits, which are spiky, often exactly 0, and sensed with much noise."""

import numpy as np

from ev_gym.jit import Array, kernel
from ev_gym.sensing.completion.linear import bridge

FADE = 0.6  # a report's weight falls by this factor with each slot of distance
LEAST = 1e-100  # weights stop fading here, so that no gap is too long


@kernel
def smooth_waits(reports: Array, exact: bool, filled: Array) -> None:
    """Write one row: a two-sided, fading mean of its reports, or straight lines between them if they are `exact`."""
    slots = len(reports)
    if exact:
        for slot in range(slots):
            filled[slot] = reports[slot]
        bridge(filled, 0.0)
        return
    weights = np.empty(slots)
    mean, weight = 0.0, 0.0
    for slot in range(slots):
        if not np.isnan(reports[slot]):
            weight += 1.0
            mean += (reports[slot] - mean) / weight
        filled[slot], weights[slot] = mean, weight
        weight *= FADE if weight > LEAST else 1.0
    mean, weight = 0.0, 0.0
    for slot in range(slots - 1, -1, -1):
        filled[slot] += (mean - filled[slot]) * (weight / (weight + weights[slot]))
        if not np.isnan(reports[slot]):
            weight += 1.0
            mean += (reports[slot] - mean) / weight
        weight *= FADE if weight > LEAST else 1.0
