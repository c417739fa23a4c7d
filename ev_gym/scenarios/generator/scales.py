"""How large a map is, and what goes with that size."""

import math
from typing import NamedTuple

from ev_gym.scenarios.generator.draws import Random, log_uniform, pick

USUAL_NODES = 400
"""The ranges suit maps of up to this many nodes. Larger ones may have more stations, and cover more ground."""

_SMALLEST_BLOCK_KM = 0.11


class Scale(NamedTuple):
    """A pair is a range to draw from, and a longer tuple lists options."""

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


def draw_scale(random: Random, layout: str, nodes: int) -> tuple[Scale, float]:
    """A scale that suits the layout, and the km across the map."""
    scale = pick(random, SCALES[layout])
    return scale, max(log_uniform(random, *scale.span_km), _SMALLEST_BLOCK_KM * math.sqrt(nodes))
