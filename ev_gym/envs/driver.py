"""What a driver knows. A planner is handed this, and nothing in it leads to the day's true traffic."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from ev_gym.envs.batch import reset_needed
from ev_gym.envs.finding import OnMap, batch_of
from ev_gym.envs.many_maps import ManyMaps
from ev_gym.envs.one_map import OneMap, observe
from ev_gym.episode.trip import TRIP
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.observation.keys import KEYS
from ev_gym.observation.observer import ObservationName, Observer
from ev_gym.world.layout import World
from ev_gym.world.network import Network
from ev_gym.world.paths import new_paths
from ev_gym.world.reach import REACH, ReachCache, fill_reach


class History:
    """The training days, which a driver may have studied beforehand, whichever split it now drives in."""

    def __init__(self, on: OneMap) -> None:
        self._map = OneMap(on.scenario, vars(on.settings) | {"split": "train", "days": None}, threads=1)
        self.days = self._map.settings.days

    def true_minutes(self, day: int) -> Array:
        """(rows, slots)."""
        with self._map.caches.lock:
            return self._map.caches.days.true_minutes(day).copy()

    def matrix_h(self, day: int, clock_min: Array) -> Array:
        """The completed matrix that was shown at each of these times, (times, rows, WINDOW), in hours."""
        trips = np.zeros(len(clock_min), TRIP)
        trips["day"], trips["clock_min"] = day, clock_min
        return observe(self._map, trips, ("matrix",))["matrix"]


class Driver:
    """A view of a single, vector or Stable-Baselines3 environment. `indices` pick among its trips.

    Where that has many maps, only a driver on one of them (see `on_map`) has a `world` and the like.
    """

    _number: int | None = None  # of its map, among many

    def __init__(self, env: Any) -> None:
        self._batch = batch = batch_of(env)
        self._number = env.number if isinstance(env, OnMap) else None
        self.name: str = self._maps.scenario.name
        self.action_count: int = batch.action_count
        self.threads: int = batch.threads

    @property
    def _maps(self) -> OneMap | ManyMaps:
        return self._batch.maps if self._number is None else self._batch.maps.at(self._number)

    @property
    def _map(self) -> OneMap:
        if isinstance(maps := self._maps, ManyMaps):
            raise ScenarioError(
                f"{self.name!r} has many maps, and this needs one. A Policy that reads its driver's map should set "
                "per_map = True, as a Planner does."
            )
        return maps

    @property
    def has_many_maps(self) -> bool:
        return isinstance(self._maps, ManyMaps)

    @property
    def changed_trips(self) -> Any:
        """The `trips` of the scenario, or of all the maps, which `set_trips` may change."""
        return self._batch.scenario.trips

    def on_map(self, number: int) -> OnMap:
        """What a policy for one map takes in place of the environment."""
        return OnMap(self._batch, number)

    def by_map(self, trips: Array) -> Iterator[tuple[int, Array]]:
        """The number of each map that `trips` are on, with their rows."""
        for _, rows in self._batch.maps.split(trips):
            yield int(trips["map"][rows[0]]), rows

    def is_loaded(self, number: int) -> bool:
        """Whether a map is still in use. What was made for any other may be dropped."""
        maps = self._batch.maps
        return not isinstance(maps, ManyMaps) or maps.is_loaded(number)

    def cut(self, obs: Any, rows: Array) -> dict[str, Array]:
        """Some rows of an observation of many maps, without the padding that this driver's map does not need."""
        observer: Observer = self._map.observer_of([key for key in obs if key in KEYS])
        return observer.cut(obs, rows)

    @property
    def world(self) -> World:
        """The map, the stations and the vehicle, as kernels read them."""
        return self._map.world

    @property
    def network(self) -> Network:
        return self._map.scenario.network

    @property
    def observation_space(self) -> spaces.Dict:
        return self.space_of(self._batch.observation)

    def capacities_kwh(self, trips: Array) -> Array | float:
        if not self.has_many_maps:
            return self.world.capacity_kwh
        return np.array([self._batch.maps.at(number).world.capacity_kwh for number in trips["map"].tolist()])

    @property
    def trips(self) -> Array:
        """Each EV's own TRIP record. Do not write to it."""
        if not self._batch.ready:
            raise reset_needed()
        return self._batch.trips

    @property
    def departures_min(self) -> tuple[float, float]:
        """The earliest and the latest time at which trips are drawn to start."""
        return self._map.draw.early_min, self._map.draw.late_min

    def observe(self, keys: ObservationName, indices: Array) -> dict[str, Array]:
        """Any keys of the observation, whichever the environment itself shows."""
        if self._maps is self._batch.maps:
            return self._batch.observe(indices, keys)
        return observe(self._maps, self.trips.take(indices), keys)

    @property
    def vehicles(self) -> int | None:
        """The size of the fleet, if the EV is of one. Each of `trips` is then the EV whose turn it is in its fleet."""
        return self._batch.vehicles

    def whose_turns(self, indices: Array) -> Array:
        """The number of each EV within its fleet: 0, for a lone one."""
        return self._batch.results()["vehicle"][indices] if self.vehicles else np.zeros_like(indices)

    def announce(self, indices: Array, stops: Array) -> None:
        """Tell each EV's fleet of the stops that it means to make after its next action, filled into `no_stops`."""
        self._batch.announce(indices, stops)

    def masks(self) -> Array:
        return self._batch.masks()

    def reach(self, destination: int) -> Array:
        """Every node's `world.reach.REACH` record: what the map alone says of the way to `destination`."""
        reach = np.zeros(len(self.world.nodes), REACH)
        fill_reach(self.world, new_paths(self.world), destination, reach)
        return reach

    def space_of(self, keys: ObservationName) -> spaces.Dict:
        return self._maps.observer_of(keys).space

    def history(self) -> History | None:
        """None for a single recording, whose one training day is also its test day."""
        return None if self._map.caches.days.source.recorded_days == 1 else History(self._map)

    # For compiled searches. Hold `lock` while using `reaches` or `memo`.

    @property
    def lock(self) -> threading.RLock:
        return self._map.caches.lock

    @property
    def memo(self) -> dict[Any, Any]:
        """A place for what is fitted or allocated once, shared by all drivers on the same days."""
        return self._map.caches.memo

    def reaches(self, thread: int) -> ReachCache:
        """The tables behind the mask, with a working space for that thread."""
        return self._map.caches.on_thread(thread).reaches

    def cache_places(self, indices: Array) -> Array:
        return self._batch.trips["cache_place"].take(indices, mode="wrap")
