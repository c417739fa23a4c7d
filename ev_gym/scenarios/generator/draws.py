"""Small random draws, as plain Python values."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from ev_gym.jit import Array

Random = np.random.RandomState
T = TypeVar("T")


def pick(random: Random, options: Sequence[T]) -> T:
    """One of `options`. Repeat an option to make it likelier."""
    return options[int(random.rand() * len(options))]


def between(random: Random, low: int, high: int) -> int:
    """A whole number from `low` to `high`, both included."""
    return pick(random, range(low, high + 1))


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(low * (high / low) ** random.rand())


def wave(random: Random, angle: Array) -> Array:
    """A smooth curve within -1 to 1, which repeats with each full turn of `angle`."""
    beats = np.array([1.0, 2.0, 3.0, 5.0])
    heights, phases = random.uniform(0.2, 1, len(beats)) / np.sqrt(beats), random.uniform(0, math.tau, len(beats))
    curve: Array = (np.sin(angle[..., None] * beats + phases) * heights).sum(axis=-1) / heights.sum()
    return curve
