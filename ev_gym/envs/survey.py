"""Trips drawn as `reset` draws them, without simulating their days."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ev_gym.envs.batch import TripBatch
from ev_gym.envs.seeding import stream_of
from ev_gym.envs.stop_batch import new_lone_batch
from ev_gym.episode.start import draw_maps
from ev_gym.jit import Array
from ev_gym.scenarios.maps import Maps
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.rules import TOLERANCE_KWH

Batch = TypeVar("Batch", bound=TripBatch)


def seeded_batch(scenario: Scenario | Maps, seeds: Sequence[int], **keywords: Any) -> TripBatch:
    """Make a batch of the trips that `reset` would start with some seeds.

    Args:
        scenario: The map or the maps.
        seeds: One for each trip.
        **keywords: The keywords of `TripBatch`.

    Returns:
        The batch. No day is simulated until it is observed or stepped.
    """
    return seeded(new_lone_batch(scenario, len(seeds), **keywords), seeds)


def seeded(batch: Batch, seeds: Sequence[int]) -> Batch:
    """Reset a batch with a seed for each of its environments.

    Args:
        batch: A `TripBatch` or a `FleetBatch`.
        seeds: One for each environment.

    Returns:
        The same batch.
    """
    batch.streams = np.array([stream_of(seed) for seed in seeds], np.uint64)
    batch.reset()
    return batch


def map_numbers(scenario: Scenario | Maps, split: str, seeds: Sequence[int]) -> Array:
    """Find the map that `reset` would draw with each of some seeds.

    Args:
        scenario: The map or the maps.
        split: "train", "validation" or "test".
        seeds: The seeds.

    Returns:
        A number for each seed, which is 0 where there is just one map.
    """
    if isinstance(scenario, Scenario):
        return np.zeros(len(seeds), np.int64)
    return draw_maps(np.array([stream_of(seed) for seed in seeds], np.uint64), len(scenario.of(split)))


def share_needing_a_stop(scenario: Scenario, trips: int = 200) -> float:
    """Estimate how many of a scenario's trips cannot be made on their starting charge.

    Args:
        scenario: The map.
        trips: How many trips to draw.

    Returns:
        A share from 0 to 1.
    """
    batch = seeded_batch(scenario, range(trips), observation="compact")
    caches = batch.map_of().caches
    with caches.lock:
        direct_kwh = caches.knowledge.reach(batch.trips)["direct_kwh"]
    return float(np.mean(batch.trips["battery_kwh"] < direct_kwh - TOLERANCE_KWH))
