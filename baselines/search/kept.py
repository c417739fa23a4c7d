"""Each trip's last bounds. They cost more than its search, and most still hold when it is solved again a step later."""

from typing import Any, NamedTuple

import numpy as np

from baselines.search.bounds import BOUND
from ev_gym.interface.driver import Driver
from ev_gym.interface.kernels import FEW_NODES, Array, copy_into, inlined, record

_SCOPE = record(
    [
        ("key", "i8"),  # of the times and the destination
        ("first", "i8"),  # they hold for a trip that is within these slots; for none, at zeros
        ("stop", "i8"),
        ("battery_kwh", "f8"),
        ("frontier_min", "f8"),
    ]
)
_MOST_BYTES = 32 << 20


class KeptBounds(NamedTuple):
    """By `PROBLEM.trip`."""

    scopes: Array  # _SCOPE (trips,)
    bounds: Array  # BOUND (trips, nodes)

    def use_for(self, indices: Array, times: Array, destinations: Array) -> None:
        """Call before solving. `times` are numbers that change whenever a trip's time matrix does."""
        if len(self.scopes):
            keys = times.astype(np.int64) * self.bounds.shape[1] + destinations
            self.scopes["stop"][indices[self.scopes["key"][indices] != keys]] = 0
            self.scopes["key"][indices] = keys


NONE_KEPT = KeptBounds(np.zeros(0, _SCOPE), np.zeros((0, 0), BOUND))


def new_kept_bounds(driver: Driver, trips: int) -> KeptBounds:
    """None, on many maps, and where the network is too small to repay them or too large for them to fit."""
    nodes = 0 if driver.has_many_maps else len(driver.world.nodes)
    if nodes <= FEW_NODES or trips * nodes * BOUND.itemsize > _MOST_BYTES:
        return NONE_KEPT
    return KeptBounds(np.zeros(trips, _SCOPE), np.zeros((trips, nodes), BOUND))


@inlined
def keep(kept: KeptBounds, problem: Any, first: int, stop: int, frontier_min: float, bounds: Array) -> None:
    if len(kept.scopes):
        scope = kept.scopes[problem.trip]
        scope.first, scope.stop, scope.battery_kwh, scope.frontier_min = first, stop, problem.bounded_kwh, frontier_min
        copy_into(bounds, kept.bounds[problem.trip])


@inlined
def recall(kept: KeptBounds, reach: Array, problem: Any, now: int, bounds: Array) -> int:
    """Fill `bounds` with the trip's own if they hold and are still tight. Returns the slot that they end at, or 0."""
    if not len(kept.scopes):
        return 0
    scope, here = kept.scopes[problem.trip], kept.bounds[problem.trip, problem.node]
    allow_for_a_stop = here.via_min > -np.inf and problem.battery_kwh <= scope.battery_kwh
    if not (scope.first <= now < scope.stop and here.drive_min < scope.frontier_min):
        return 0
    if reach[problem.node].direct_kwh > problem.battery_kwh and not allow_for_a_stop:
        return 0
    copy_into(kept.bounds[problem.trip], bounds)
    problem.bounded_kwh = scope.battery_kwh
    return scope.stop
