"""The generator's basic random draws, and the ranges that maps of each scale, downtown to intercity, draw from."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ev_gym.jit import Array

Random = np.random.RandomState
T = TypeVar("T")

USUAL_NODES = 400
"""The ranges suit maps of up to this many nodes. Larger ones may have more stations, and cover more ground."""

_SMALLEST_BLOCK_KM = 0.11


class Scale(NamedTuple):
    """The ranges, as (lowest, highest), from which a map of one geographic size draws its values.

    Attributes:
        span_km: The distance across the map.
        capacity_kwh: The battery's size.
        kwh_per_km: The vehicle's consumption.
        power_kw: Not a range, but the options for a station's power. A repeated option is likelier.
        peak_delay: A typical road's extra time at rush hour, as a share of its free-flow time.
        last_departure_min: The latest departure, in minutes after midnight.
    """

    span_km: tuple[float, float]
    capacity_kwh: tuple[float, float]
    kwh_per_km: tuple[float, float]
    power_kw: tuple[float, ...]
    peak_delay: tuple[float, float]
    last_departure_min: float


DOWNTOWN = Scale(
    span_km=(2.5, 7),
    capacity_kwh=(16, 80),
    kwh_per_km=(0.13, 0.24),
    power_kw=(7, 11, 11, 22, 22, 50, 50, 150),
    peak_delay=(0.5, 1.4),
    last_departure_min=1200,
)
CITY = Scale(
    span_km=(7, 70),
    capacity_kwh=(16, 100),
    kwh_per_km=(0.13, 0.28),
    power_kw=(22, 50, 50, 75, 100, 150, 150, 300),
    peak_delay=(0.3, 1.2),
    last_departure_min=1200,
)
REGION = Scale(
    span_km=(90, 280),
    capacity_kwh=(16, 40),
    kwh_per_km=(0.15, 0.3),
    power_kw=(50, 50, 75, 100, 150, 150, 250, 350),
    peak_delay=(0.15, 0.7),
    last_departure_min=1080,
)
INTERCITY = Scale(
    span_km=(200, 550),
    capacity_kwh=(22, 75),
    kwh_per_km=(0.16, 0.27),
    power_kw=(50, 75, 100, 150, 150, 250, 300, 350),
    peak_delay=(0.1, 0.5),
    last_departure_min=900,
)
SCALES = {
    "grid": (DOWNTOWN, DOWNTOWN, CITY, CITY, CITY),
    "town": (DOWNTOWN, CITY, CITY, REGION, REGION),
    "ring": (DOWNTOWN, CITY, CITY, CITY, REGION),
    "corridor": (INTERCITY,),
}


def pick(random: Random, options: Sequence[T]) -> T:
    """Draw one of `options` uniformly. Repeat an option to make it likelier."""
    return options[int(random.rand() * len(options))]


def between(random: Random, low: int, high: int) -> int:
    """Draw a whole number uniformly from `low` to `high`, both included."""
    return pick(random, range(low, high + 1))


def log_uniform(random: Random, low: float, high: float) -> float:
    """Draw a number from `low` to `high` whose logarithm is uniform."""
    return float(low * (high / low) ** random.rand())


def wave(random: Random, angle: Array) -> Array:
    """Draw a smooth periodic curve within -1 to 1, a sum of four sines, and return its value at each `angle`."""
    frequencies = np.array([1.0, 2.0, 3.0, 5.0])
    amplitudes = random.uniform(0.2, 1, len(frequencies)) / np.sqrt(frequencies)
    phases = random.uniform(0, math.tau, len(frequencies))
    return (np.sin(angle[..., None] * frequencies + phases) * amplitudes).sum(axis=-1) / amplitudes.sum()


def draw_scale(random: Random, layout: str, nodes: int) -> tuple[Scale, float]:
    """Draw a `Scale` that suits the layout, and the km across the map, which leave room for its `nodes`."""
    scale = pick(random, SCALES[layout])
    return scale, max(log_uniform(random, *scale.span_km), _SMALLEST_BLOCK_KM * math.sqrt(nodes))
