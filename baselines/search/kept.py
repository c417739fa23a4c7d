"""A cache of each trip's last lower bounds. They take longer than its search, and most still hold a step later."""

from typing import Any, NamedTuple

import numpy as np

from baselines.search.bounds import BOUND
from ev_gym.interface.driver import Driver
from ev_gym.interface.kernels import FEW_NODES, Array, copy_into, inlined, record

_SCOPE = record(
    [
        ("key", "i8"),  # names the time matrix and the destination
        ("first", "i8"),  # the bounds hold for a trip that is within the slots from `first` up to `stop`
        ("stop", "i8"),
        ("battery_kwh", "f8"),
        ("frontier_min", "f8"),
    ]
)
_MOST_BYTES = 32 << 20


class KeptBounds(NamedTuple):
    """Each trip's last bounds, and what they hold for, by `PROBLEM.trip`. With no rows, none are kept."""

    scopes: Array  # _SCOPE (trips,)
    bounds: Array  # BOUND (trips, nodes)

    def use_for(self, indices: Array, times: Array, destinations: Array) -> None:
        """Drop the bounds of the trips whose destination or `times`, a number that names its matrix, has changed.

        `indices` are the trips' rows. Their new matrices and destinations are noted, for the next call to compare with.
        """
        if len(self.scopes):
            keys = times.astype(np.int64) * self.bounds.shape[1] + destinations
            changed = indices[self.scopes["key"][indices] != keys]
            self.scopes["stop"][changed] = 0
            self.scopes["key"][indices] = keys


NONE_KEPT = KeptBounds(np.zeros(0, _SCOPE), np.zeros((0, 0), BOUND))


def new_kept_bounds(driver: Driver, trips: int) -> KeptBounds:
    """Allocate kept bounds for so many trips. There are none on many maps, or on a very small or very large one."""
    nodes = 0 if driver.has_many_maps else len(driver.world.nodes)
    if nodes <= FEW_NODES or trips * nodes * BOUND.itemsize > _MOST_BYTES:
        return NONE_KEPT
    return KeptBounds(np.zeros(trips, _SCOPE), np.zeros((trips, nodes), BOUND))


@inlined
def keep_bounds(kept: KeptBounds, problem: Any, first: int, stop: int, frontier_min: float, bounds: Array) -> None:
    """Copy a trip's lower bounds on the cost to go into the cache, unless that has no rows.

    They hold from the slot `first` up to `stop`. `frontier_min` is the result of `fill_bounds`.
    """
    if len(kept.scopes):
        scope = kept.scopes[problem.trip]
        scope.first, scope.stop = first, stop
        scope.battery_kwh = problem.bounded_kwh
        scope.frontier_min = frontier_min
        copy_into(bounds, kept.bounds[problem.trip])


@inlined
def recall_bounds(kept: KeptBounds, reach: Array, problem: Any, now: int, bounds: Array) -> int:
    """Copy a trip's kept bounds to `bounds` if they hold and are still tight. Return their last slot + 1, or 0.

    They are used only if the slot `now` is among their slots, their search reached the EV's node and, where the EV
    needs a stop, they were made for a stop and for at least its battery. It then also sets `problem.bounded_kwh` to the
    battery that they were made for.
    """
    if not len(kept.scopes):
        return 0
    scope, here = kept.scopes[problem.trip], kept.bounds[problem.trip, problem.node]
    cover_a_stop = here.via_min > -np.inf and problem.battery_kwh <= scope.battery_kwh
    if not (scope.first <= now < scope.stop and here.drive_min < scope.frontier_min):
        return 0
    if reach[problem.node].direct_kwh > problem.battery_kwh and not cover_a_stop:
        return 0
    copy_into(kept.bounds[problem.trip], bounds)
    problem.bounded_kwh = scope.battery_kwh
    return scope.stop
