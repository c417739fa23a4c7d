"""Every key of the observation. Times are in hours, and energies in shares of the battery.

To add a key, add an entry to KEYS. It can then be asked for with `observation=[...]`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ev_gym.days.gaps import NEEDS_MATRIX, NEEDS_NEWEST, NEEDS_NOTHING, NEEDS_TRUTH
from ev_gym.days.source import source_of
from ev_gym.days.tables import LARGEST
from ev_gym.jit import Array
from ev_gym.observation import network
from ev_gym.observation.announced import write_announced, write_announced_choices
from ev_gym.observation.choices import CHOICE_FEATURES
from ev_gym.observation.compiled import write_compiled
from ev_gym.observation.on_site import ON_SITE_FEATURES, write_on_site
from ev_gym.observation.outlook import ANNOUNCED_FEATURES
from ev_gym.observation.prices import PRICE_FEATURES, write_prices
from ev_gym.observation.vehicle import MOST_NEED, VEHICLE_FEATURES
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.layout import World


class Bounds(NamedTuple):
    """What a key's `Box` is made of. Across maps, only the first of its `shape` may differ."""

    shape: tuple[int, ...]
    low: float
    high: float
    dtype: Any

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Key:
    """A key that changes as the EV moves.

    `write(known, trips, out)` fills `out[i]`, which has the space's shape, for the TRIP record `trips[i]`. It returns
    None, or what the kernel of a job does (see `envs.jobs`). Keys that share a `write` are filled by one call, which
    gets an `out` for each of them, in the order of KEYS.
    """

    space: Callable[[World], Bounds]
    write: Callable[..., int | None]
    need: int = NEEDS_NOTHING  # how much of the completed matrix it reads


@dataclass(frozen=True)
class FixedKey:
    """A key that never changes. Its values are clipped to LARGEST, and its space starts at 0 unless one is negative."""

    value: Callable[[Scenario, World, network.Counts], Array]


def box(*shape: int, low: float = 0.0, high: float = LARGEST, dtype: Any = np.float32) -> Bounds:
    return Bounds(shape, low, high, dtype)


def _rows(world: World) -> int:
    return len(world.worst_min)


def _stations(world: World) -> int:
    return max(len(world.stations), 1)  # a `Box` cannot be empty


def _choices(world: World) -> Bounds:
    return box(world.actions, len(CHOICE_FEATURES))


def _node(world: World) -> Bounds:
    return box(1, high=len(world.nodes) - 1, dtype=np.int64)


KEYS: dict[str, Key | FixedKey] = {
    "action_mask": Key(lambda world: box(world.actions, high=1, dtype=np.int8), write_compiled),
    "choices": Key(_choices, write_compiled, NEEDS_NEWEST),
    "vehicle": Key(lambda world: box(len(VEHICLE_FEATURES), low=-1.0, high=MOST_NEED), write_compiled),
    "position": Key(_node, write_compiled),
    "destination": Key(_node, write_compiled),
    "last_stop": Key(_node, write_compiled),
    "newest": Key(lambda world: box(_rows(world)), write_compiled, NEEDS_NEWEST),
    "matrix": Key(lambda world: box(_rows(world), WINDOW), write_compiled, NEEDS_MATRIX),
    "sensed": Key(lambda world: box(_rows(world), WINDOW, high=1, dtype=np.int8), write_compiled, NEEDS_MATRIX),
    "prices": Key(lambda world: box(_stations(world), len(PRICE_FEATURES)), write_prices),
    "on_site": Key(lambda world: box(_stations(world), len(ON_SITE_FEATURES)), write_on_site, NEEDS_TRUTH),
    "announced": Key(lambda world: box(_stations(world), len(ANNOUNCED_FEATURES)), write_announced),
    "announced_choices": Key(_choices, write_announced_choices, NEEDS_NEWEST),
    "links": FixedKey(network.links),
    "nodes": FixedKey(network.nodes),
    "levels": FixedKey(network.levels),
    "charge_times": FixedKey(network.charge_times),
    "heights": FixedKey(network.heights),
    "arrive": FixedKey(lambda scenario, world, counts: np.array([world.arrive_kwh / world.capacity_kwh])),
    "has_wait": FixedKey(lambda scenario, world, counts: np.array([float(world.has_waits)])),
    "node_mask": FixedKey(lambda scenario, world, counts: np.ones(len(world.nodes))),
    "link_mask": FixedKey(lambda scenario, world, counts: np.ones(len(world.links))),
    "row_mask": FixedKey(lambda scenario, world, counts: np.ones(_rows(world))),
}

MARKS = ("node_mask", "link_mask", "row_mask")
"""Ones, which padding ends in zeros."""
EXTRAS = ("heights", "arrive", "prices", "has_wait", "on_site")
PLACES = ("position", "destination", "last_stop")
_MAP = (*PLACES, "matrix", "sensed", "links", "nodes")

# These are released: never add a key to one.
OBSERVATIONS = {
    "full": ("action_mask", "choices", "vehicle", *_MAP),
    "compact": ("action_mask", "choices", "vehicle"),
    "raw": ("action_mask", "vehicle", *_MAP, "levels", "charge_times"),
}


def extra_keys(observation: object, scenarios: Sequence[Scenario]) -> tuple[str, ...]:
    """What "full" and "raw" gain where any of `scenarios` has more than the paper's rules."""
    used = {
        "heights": any(each.has_slopes for each in scenarios),
        "arrive": any(each.trips.arrive_percent for each in scenarios),
        "prices": any(each.cost.money_per_hour for each in scenarios),
        "has_wait": any(source_of(each).world.has_waits for each in scenarios),
        "on_site": any(each.sensing.on_site for each in scenarios),
    }
    return tuple(key for key in EXTRAS if used[key] and observation in ("full", "raw"))
