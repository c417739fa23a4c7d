"""Each trip's last bounds. They cost more than its search, and most still hold when it is solved again a step later."""

from typing import Any, NamedTuple

import numpy as np

from baselines.search.bounds import BOUND
from ev_gym.interface.kernels import FEW_NODES, Array, inlined, record

_SCOPE = record(
    [
        ("first", "i8"),  # they hold for a trip that is within these slots; for none, at zeros
        ("stop", "i8"),
        ("battery_kwh", "f8"),
        ("frontier_min", "f8"),
    ]
)
_MOST_BYTES = 32 << 20


class KeptBounds(NamedTuple):
    """By `PROBLEM.trip`. Their owner must `forget` them when a trip's times or its destination change."""

    scopes: Array  # _SCOPE (trips,)
    bounds: Array  # BOUND (trips, nodes)

    def forget(self, indices: Array) -> None:
        if len(self.scopes):
            self.scopes["stop"][indices] = 0


NONE_KEPT = KeptBounds(np.zeros(0, _SCOPE), np.zeros((0, 0), BOUND))


def new_kept_bounds(trips: int, nodes: int) -> KeptBounds:
    """None, where the network is too small to repay them, or too large for them to fit."""
    if nodes <= FEW_NODES or trips * nodes * BOUND.itemsize > _MOST_BYTES:
        return NONE_KEPT
    return KeptBounds(np.zeros(trips, _SCOPE), np.zeros((trips, nodes), BOUND))


@inlined
def _copy(source: Array, out: Array) -> None:
    for node in range(len(out)):
        out[node] = source[node]


@inlined
def keep(kept: KeptBounds, problem: Any, first: int, stop: int, frontier_min: float, bounds: Array) -> None:
    if len(kept.scopes):
        scope = kept.scopes[problem.trip]
        scope.first, scope.stop, scope.battery_kwh, scope.frontier_min = first, stop, problem.bounded_kwh, frontier_min
        _copy(bounds, kept.bounds[problem.trip])


@inlined
def recall(kept: KeptBounds, reach: Array, problem: Any, now: int, bounds: Array) -> int:
    """Fill `bounds` with the trip's own if they hold and are still tight. Returns the slot that they end at, or 0."""
    if not len(kept.scopes):
        return 0
    scope, here = kept.scopes[problem.trip], kept.bounds[problem.trip, problem.node]
    prices_a_stop = here.via_min > -np.inf and problem.battery_kwh <= scope.battery_kwh
    if not (scope.first <= now < scope.stop and here.drive_min < scope.frontier_min):
        return 0
    if reach[problem.node].direct_kwh > problem.battery_kwh and not prices_a_stop:
        return 0
    _copy(kept.bounds[problem.trip], bounds)
    problem.bounded_kwh = scope.battery_kwh
    return scope.stop
