"""Trips drawn as `reset` draws them, without simulating their days."""

from collections.abc import Sequence

import numpy as np

from ev_gym.envs.fleet import Fleet, no_route
from ev_gym.envs.state import TRIP, draw_trips, stream_of
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario


def drawn_trips(fleet: Fleet, seeds: Sequence[int]) -> tuple[Array, Array]:
    """The trip that each seed starts, and whether it needs a stop."""
    trips, needs_stop = np.zeros(len(seeds), TRIP), np.zeros(len(seeds), bool)
    trips["stream"] = [stream_of(seed) for seed in seeds]
    with fleet.cache.lock:
        if not draw_trips(fleet.world, fleet.cache.goals, fleet.cache.paths(0), fleet.draw, trips, needs_stop):
            raise no_route(fleet.scenario, fleet.draw)
    return trips, needs_stop


def share_needing_a_stop(scenario: Scenario, trips: int = 200) -> float:
    """The share of drawn trips that cannot be made on their starting charge."""
    return float(drawn_trips(Fleet(scenario, observation="compact"), range(trips))[1].mean())
