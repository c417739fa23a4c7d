"""What a driver sees at a station: its plugs and its queue as the current slot begins."""

from typing import Any

import numpy as np

from ev_gym.jit import Array, elementwise, record
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SimulatedTraffic, Traffic

SIGHT = record([("working", "f4"), ("free", "f4"), ("waiting", "f4"), ("wait_min", "f4")])
"""Plugs, plugs, cars, and the wait that they suggest."""


@elementwise
def suggested_wait(service_min: float, service_cv: float, working: Any, free: Any, waiting: Any) -> Any:
    """In a simulation nobody can see how long the others will stay. With no plug free, the wait is that for the rest
    of one stay, and for a whole one of each car in the queue, shared among the plugs."""
    stays = (waiting + (1 + service_cv**2) / 2) * (free == 0)
    return service_min * stays / np.maximum(working, 1) * (working > 0) + OUT_OF_ORDER_MIN * (working == 0)


def fill_sights(traffic: Traffic, plugs: Array, waits_min: Array, counts: Array, sights: Array) -> None:
    """A day's SIGHT of each station in each slot. A recording has no cars to count, and shows the slot's wait."""
    if not isinstance(traffic, SimulatedTraffic):
        sights["working"] = plugs[:, None] * (waits_min < OUT_OF_ORDER_MIN)
        sights["free"] = plugs[:, None] * (waits_min == 0)
        sights["waiting"], sights["wait_min"] = 0, waits_min
        return
    working = sights["working"] = counts["working"]
    sights["free"], sights["waiting"][:, 0], sights["waiting"][:, 1:] = counts["free"], 0, counts["waiting"][:, :-1]
    sights["wait_min"] = suggested_wait(
        traffic.service_min, traffic.service_cv, working, counts["free"], sights["waiting"]
    )
