"""Trips drawn as `reset` draws them, without simulating their days."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ev_gym.envs.batch import TripBatch
from ev_gym.envs.seeding import stream_of
from ev_gym.episode.start import draw_maps
from ev_gym.jit import Array
from ev_gym.scenarios.maps import Maps
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.rules import TOLERANCE_KWH

Batch = TypeVar("Batch", bound=TripBatch)


def seeded_batch(scenario: Scenario | Maps, seeds: Sequence[int], **keywords: Any) -> TripBatch:
    """The trip that `reset` starts with each seed. Nothing is simulated until they are observed or stepped."""
    return seeded(TripBatch(scenario, len(seeds), **keywords), seeds)


def seeded(batch: Batch, seeds: Sequence[int]) -> Batch:
    """`batch`, reset with a seed for each of its environments."""
    batch.streams = np.array([stream_of(seed) for seed in seeds], np.uint64)
    batch.reset()
    return batch


def map_numbers(scenario: Scenario | Maps, split: str, seeds: Sequence[int]) -> Array:
    """The map that `reset` draws with each seed: 0, where there is just one."""
    if isinstance(scenario, Scenario):
        return np.zeros(len(seeds), np.int64)
    return draw_maps(np.array([stream_of(seed) for seed in seeds], np.uint64), len(scenario.of(split)))


def share_needing_a_stop(scenario: Scenario, trips: int = 200) -> float:
    """The share of drawn trips that cannot be made on their starting charge."""
    batch = seeded_batch(scenario, range(trips), observation="compact")
    caches = batch.map_of().caches
    with caches.lock:
        direct_kwh = caches.known.reach(batch.trips)["direct_kwh"]
    return float(np.mean(batch.trips["battery_kwh"] < direct_kwh - TOLERANCE_KWH))
