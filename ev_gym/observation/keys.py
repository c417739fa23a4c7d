"""Every key of the observation. Times are in hours, and energies in shares of the battery.

To add a key, add an entry to KEYS. It can then be asked for with `observation=[...]`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.misses import NEEDS_MATRIX, NEEDS_NEWEST, NEEDS_NOTHING, NEEDS_TRUTH
from ev_gym.days.source import source_of
from ev_gym.days.tables import LARGEST
from ev_gym.jit import Array
from ev_gym.observation import network
from ev_gym.observation.announced import write_announced, write_announced_choices
from ev_gym.observation.basic import MOST_DIRECT_NEED, VEHICLE_FEATURES, write_basic_keys, write_basic_keys_and_choices
from ev_gym.observation.choices import CHOICE_FEATURES
from ev_gym.observation.outlook import ANNOUNCED_FEATURES
from ev_gym.observation.stations import ON_SITE_FEATURES, PRICE_FEATURES, write_on_site, write_prices
from ev_gym.observation.stop_columns import LARGEST_STOP_VALUE, stop_size
from ev_gym.observation.stops import write_stops
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.actions import stop_levels
from ev_gym.world.layout import World


class Bounds(NamedTuple):
    """The arguments of a key's `Box`. From one map to another, only the first axis of `shape` may differ."""

    shape: tuple[int, ...]
    low: float
    high: float
    dtype: Any

    @property
    def nbytes(self) -> int:
        """The size of one value of the key."""
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Key:
    """A key of the observation that changes as the EV moves.

    Attributes:
        space: Gives the key's bounds on a map.
        write: `write(knowledge, trips, out)` fills `out[i]` for the TRIP record `trips[i]`. Keys with the same
            writer are filled by one call, which gets an `out` for each of them, in the order of KEYS.
        need: How much of each trip's day must be cached first.
        uses_estimates: Whether the writer reads the estimate cache, which threads must then not both fill.
        uses_router: Whether the writer is handed a `StopKnowledge` in place of a `Knowledge`.
    """

    space: Callable[[World], Bounds]
    write: Callable[..., None]
    need: int = NEEDS_NOTHING
    uses_estimates: bool = False
    uses_router: bool = False


@dataclass(frozen=True)
class FixedKey:
    """A key of the observation that never changes on a map. `value` computes it once."""

    value: Callable[[Scenario, World, network.Counts], Array]


def box(*shape: int, low: float = 0.0, high: float = LARGEST, dtype: Any = np.float32) -> Bounds:
    """Return the bounds of a key with this shape, by default floats from 0 to LARGEST."""
    return Bounds(shape, low, high, dtype)


def _rows(world: World) -> int:
    """Return the number of rows of the time matrix: the roads and the stations."""
    return len(world.worst_min)


def _stations(world: World) -> int:
    """Return the number of rows of a key with one for each station. It is at least 1, as a `Box` cannot be empty."""
    return max(len(world.stations), 1)


def _choices(world: World) -> Bounds:
    """Return the bounds of a table with CHOICE_FEATURES for each action."""
    return box(world.actions, len(CHOICE_FEATURES))


def _stops(world: World) -> Bounds:
    """Return the bounds of the flat stop observation."""
    return box(stop_size(stop_levels(world)), low=-LARGEST_STOP_VALUE, high=LARGEST_STOP_VALUE)


def _node(world: World) -> Bounds:
    """Return the bounds of a key that holds the index of one node."""
    return box(1, high=len(world.nodes) - 1, dtype=np.int64)


# A writer of several keys takes their arrays in this order.
KEYS: dict[str, Key | FixedKey] = {
    "action_mask": Key(lambda world: box(world.actions, high=1, dtype=np.int8), write_basic_keys),
    "choices": Key(_choices, write_basic_keys_and_choices, NEEDS_NEWEST, uses_estimates=True),
    "vehicle": Key(lambda world: box(len(VEHICLE_FEATURES), low=-1.0, high=MOST_DIRECT_NEED), write_basic_keys),
    "position": Key(_node, write_basic_keys),
    "destination": Key(_node, write_basic_keys),
    "last_stop": Key(_node, write_basic_keys),
    "newest": Key(lambda world: box(_rows(world)), write_basic_keys, NEEDS_NEWEST),
    "matrix": Key(lambda world: box(_rows(world), WINDOW), write_basic_keys, NEEDS_MATRIX),
    "sensed": Key(lambda world: box(_rows(world), WINDOW, high=1, dtype=np.int8), write_basic_keys, NEEDS_MATRIX),
    "prices": Key(lambda world: box(_stations(world), len(PRICE_FEATURES)), write_prices),
    "on_site": Key(lambda world: box(_stations(world), len(ON_SITE_FEATURES)), write_on_site, NEEDS_TRUTH),
    "announced": Key(lambda world: box(_stations(world), len(ANNOUNCED_FEATURES)), write_announced),
    "announced_choices": Key(_choices, write_announced_choices, NEEDS_NEWEST, uses_estimates=True),
    "stops": Key(_stops, write_stops, NEEDS_NEWEST, uses_router=True),
    "links": FixedKey(network.links),
    "nodes": FixedKey(network.nodes),
    "levels": FixedKey(network.levels),
    "charge_times": FixedKey(network.charge_times),
    "heights": FixedKey(network.heights),
    "arrive": FixedKey(lambda scenario, world, counts: np.array([world.arrive_kwh / world.capacity_kwh])),
    "has_wait": FixedKey(lambda scenario, world, counts: np.array([float(world.wait_action >= 0)])),
    "node_mask": FixedKey(lambda scenario, world, counts: np.ones(len(world.nodes))),
    "link_mask": FixedKey(lambda scenario, world, counts: np.ones(len(world.links))),
    "row_mask": FixedKey(lambda scenario, world, counts: np.ones(_rows(world))),
}

MARKS = ("node_mask", "link_mask", "row_mask")
"""The keys that mark padding: ones for what a map has, and then zeros."""
EXTRAS = ("heights", "arrive", "prices", "has_wait", "on_site")
"""The keys that "full" and "raw" gain on a scenario that uses their rule."""
PLACES = ("position", "destination", "last_stop")
"""The keys that hold the index of a node."""
_MAP = (*PLACES, "matrix", "sensed", "links", "nodes")

# These are released: never add a key to one.
OBSERVATIONS = {
    "full": ("action_mask", "choices", "vehicle", *_MAP),
    "compact": ("action_mask", "choices", "vehicle"),
    "raw": ("action_mask", "vehicle", *_MAP, "levels", "charge_times"),
}


def writer_for(key: Key, shown: Sequence[str]) -> Callable[..., None]:
    """Return the function that writes a key, in an observation of the keys `shown`.

    That is the key's own `write`, except that the writer of `choices` also does the basic keys, which saves a call.
    """
    if key.write is write_basic_keys and "choices" in shown:
        return write_basic_keys_and_choices
    return key.write


def extra_keys(observation: object, scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    """Return the EXTRAS that an observation gains, because one of `scenarios` uses their rule."""
    if observation not in ("full", "raw"):
        return ()
    used = {
        "heights": any(each.has_slopes for each in scenarios),
        "arrive": any(each.trips.arrive_percent for each in scenarios),
        "prices": any(each.cost.money_per_hour for each in scenarios),
        "has_wait": any(source_of(each).world.has_waits for each in scenarios),
        "on_site": any(each.sensing.on_site for each in scenarios),
    }
    return tuple(key for key in EXTRAS if used[key])
