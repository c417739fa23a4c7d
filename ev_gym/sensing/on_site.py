"""What a driver sees at a station: its plugs and its queue as the current slot begins."""

from typing import Any

import numpy as np

from ev_gym.jit import Array, elementwise, record
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SimulatedTraffic, Traffic

SIGHT = record([("working", "f4"), ("free", "f4"), ("waiting", "f4"), ("wait_min", "f4")])
"""One station as seen on site: its working plugs, its free plugs, the cars in its queue, and the wait they suggest."""


@elementwise
def suggested_wait(service_min: float, service_cv: float, working: Any, free: Any, waiting: Any) -> Any:
    """Estimate the wait at a station, in minutes, from its counts of working plugs, free plugs and waiting cars.

    In a simulation nobody can see how long the others will stay. With a plug free the wait is 0, and with none working
    it is OUT_OF_ORDER_MIN. Otherwise the plugs must get through a whole stay for each waiting car, and the rest of one
    stay, whose mean is `(1 + service_cv**2) / 2` stays.

    The counts are numbers in kernels and arrays in Python, so the cases are chosen by multiplying, not by `if`.
    """
    stays = (waiting + (1 + service_cv**2) / 2) * (free == 0)
    return service_min * stays / np.maximum(working, 1) * (working > 0) + OUT_OF_ORDER_MIN * (working == 0)


def fill_sights(traffic: Traffic, plugs: Array, waits_min: Array, counts: Array, sights: Array) -> None:
    """Fill `sights` with what a driver would see at each station in each slot of a day.

    Only a simulation has cars to count. Other traffic shows the slot's true wait, and an empty queue. All its plugs
    then work unless that wait is OUT_OF_ORDER_MIN or more, and they are free only if it is 0.

    Args:
        traffic: The scenario's traffic.
        plugs: (stations,) how many plugs each station has.
        waits_min: (stations, slots) the true waits.
        counts: (stations, slots) `queues.COUNT` records, in a simulation.
        sights: (stations, slots) SIGHT records to write.
    """
    if not isinstance(traffic, SimulatedTraffic):
        sights["working"] = np.where(waits_min < OUT_OF_ORDER_MIN, plugs[:, None], 0)
        sights["free"] = np.where(waits_min == 0, plugs[:, None], 0)
        sights["waiting"], sights["wait_min"] = 0, waits_min
        return
    working, free, waiting = counts["working"], counts["free"], sights["waiting"]
    sights["working"], sights["free"] = working, free
    waiting[:, 0] = 0
    waiting[:, 1:] = counts["waiting"][:, :-1]  # a slot begins with the queue that the one before ended with
    sights["wait_min"] = suggested_wait(traffic.service_min, traffic.service_cv, working, free, waiting)
