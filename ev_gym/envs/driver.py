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
from ev_gym.routing.dijkstra import new_paths
from ev_gym.routing.reach import REACH, ReachCache, fill_reach
from ev_gym.world.layout import World
from ev_gym.world.network import Network


class History:
    """A map's training days, which a driver may have studied beforehand, whichever split it now drives in.

    Args:
        one_map: The map.

    Attributes:
        days: The number of training days.
    """

    def __init__(self, one_map: OneMap) -> None:
        self._map = OneMap(one_map.scenario, vars(one_map.settings) | {"split": "train", "days": None}, threads=1)
        self.days = self._map.settings.days

    def true_minutes(self, day: int) -> Array:
        """Copy a training day's true time matrix.

        Args:
            day: The day's number.

        Returns:
            The minutes, (rows, slots).
        """
        with self._map.caches.lock:
            return self._map.caches.days.true_minutes(day).copy()

    def matrix_h(self, day: int, clock_min: Array) -> Array:
        """Look up what a driver would have been shown on a training day.

        Args:
            day: The day's number.
            clock_min: Some times of that day.

        Returns:
            The completed matrix at each time, (times, rows, WINDOW), in hours.
        """
        trips = np.zeros(len(clock_min), TRIP)
        trips["day"], trips["clock_min"] = day, clock_min
        return observe(self._map, trips, ("matrix",))["matrix"]


class Driver:
    """A policy's view of its environment: the map, its own trips, any key of the observation, and the training days.

    Where the environment has many maps, only a driver on one of them (see `on_map`) has a `world` and the like.

    Args:
        env: A single, vector or Stable-Baselines3 environment, however it is wrapped.

    Attributes:
        name: The scenario's name.
        action_count: The number of actions.
        threads: The most threads that a search may use.

    Raises:
        TypeError: If `env` is not one of this project's environments.
    """

    _number: int | None = None  # of its map, among many

    def __init__(self, env: Any) -> None:
        self._batch = batch = batch_of(env)
        self._number = env.number if isinstance(env, OnMap) else None
        self.name: str = self._maps.scenario.name
        self.action_count: int = batch.action_count
        self.threads: int = batch.threads

    @property
    def action(self) -> str:
        """The environment's kind of action, "roads" or "stops"."""
        return self._batch.action

    @property
    def action_counts(self) -> dict[str, int]:
        """How many actions of each kind the scenario has, whichever kind the environment takes."""
        return {"roads": self._batch.maps.action_count, "stops": self._batch.maps.stop_action_count}

    @property
    def _maps(self) -> OneMap | ManyMaps:
        """The one map that this driver is on, or else all the environment's maps."""
        return self._batch.maps if self._number is None else self._batch.maps.at(self._number)

    @property
    def _map(self) -> OneMap:
        """The one map that this driver is on. It raises ScenarioError where there are many."""
        maps = self._maps
        if isinstance(maps, ManyMaps):
            raise ScenarioError(
                f"{self.name!r} has many maps, and this needs one. A Policy that reads its driver's map should set "
                "per_map = True, as a Planner does."
            )
        return maps

    @property
    def has_many_maps(self) -> bool:
        """Whether this driver's trips may be on different maps."""
        return isinstance(self._maps, ManyMaps)

    @property
    def changed_trips(self) -> Any:
        """The current `Trips` of the scenario or of all the maps. It changes with each call of `set_trips`."""
        return self._batch.scenario.trips

    def on_map(self, number: int) -> OnMap:
        """Narrow an environment of many maps to one.

        Args:
            number: The map's number in the split.

        Returns:
            A stand-in to give a policy for that map, in place of the environment.
        """
        return OnMap(self._batch, number)

    def by_map(self, trips: Array) -> Iterator[tuple[int, Array]]:
        """Split some trips by their map.

        Args:
            trips: TRIP records.

        Yields:
            The number of each map, with the rows of its trips.
        """
        for _, rows in self._batch.maps.split(trips):
            yield int(trips["map"][rows[0]]), rows

    def is_loaded(self, number: int) -> bool:
        """Say whether a map is still in memory. What a policy made for any other map may be dropped.

        Args:
            number: The map's number in the split.

        Returns:
            True if it is.
        """
        maps = self._batch.maps
        return not isinstance(maps, ManyMaps) or maps.is_loaded(number)

    def cut(self, obs: Any, rows: Array) -> dict[str, Array]:
        """Take the padding off an observation of many maps.

        Args:
            obs: A batched observation.
            rows: The rows of the trips that are on this driver's map.

        Returns:
            Those rows, as that map would show them alone.
        """
        observer: Observer = self._map.observer_of([key for key in obs if key in KEYS])
        own = observer.cut(obs, rows)
        if self.action == "stops" and "action_mask" in obs:  # it is the same on every map, and has no padding
            own["action_mask"] = obs["action_mask"][rows]
        return own

    @property
    def world(self) -> World:
        """The map, the stations and the vehicle, as kernels read them."""
        return self._map.world

    @property
    def network(self) -> Network:
        """The map's roads, with their ids."""
        return self._map.scenario.network

    @property
    def observation_space(self) -> spaces.Dict:
        """The observation space of one of the environment's trips."""
        return self.space_of(self._batch.observation)

    def capacities_kwh(self, trips: Array) -> Array | float:
        """Look up the size of some trips' batteries.

        Args:
            trips: TRIP records.

        Returns:
            One number on one map, and one for each trip on many.
        """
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
        return self._map.ranges.early_min, self._map.ranges.late_min

    def observe(self, keys: ObservationName, indices: Array) -> dict[str, Array]:
        """Observe any keys, whichever the environment itself shows.

        Args:
            keys: An observation's name, or a list of keys.
            indices: The positions of the trips in the environment.

        Returns:
            An array for each key, with a row for each trip.
        """
        if self._maps is self._batch.maps:
            return self._batch.observe(indices, keys)
        if self.action == "stops":
            return self.cut(self._batch.observe(indices, keys), np.arange(len(indices)))
        return observe(self._maps, self.trips.take(indices), keys)

    @property
    def vehicles(self) -> int | None:
        """The size of the fleet, if the EV is of one. Each of `trips` is then the EV whose turn it is in its fleet."""
        return self._batch.vehicles

    def whose_turns(self, indices: Array) -> Array:
        """Say which EV of each fleet is to act.

        Args:
            indices: The positions of the fleets in the environment.

        Returns:
            Each EV's number within its fleet, which is 0 for a lone EV.
        """
        return self._batch.results()["vehicle"][indices] if self.vehicles else np.zeros_like(indices)

    def announce(self, indices: Array, stops: Array) -> None:
        """Tell each EV's fleet of the stops that the EV means to make after its next action.

        It does nothing for a lone EV, or in a fleet with `announce=False`.

        Args:
            indices: The positions of the fleets in the environment.
            stops: The result of `no_stops(len(indices))`, filled in.

        Raises:
            ScenarioError: If a stop has no station of the scenario, or a negative time.
        """
        self._batch.announce(indices, stops)

    def masks(self) -> Array:
        """Return the allowed actions, (trips, actions), as booleans."""
        return self._batch.masks()

    def reach(self, destination: int) -> Array:
        """Work out what the map alone says of the way to a destination.

        Args:
            destination: The index of a node.

        Returns:
            A `routing.reach.REACH` record for each node.
        """
        reach = np.zeros(len(self.world.nodes), REACH)
        fill_reach(self.world, new_paths(self.world), destination, reach)
        return reach

    def space_of(self, keys: ObservationName) -> spaces.Dict:
        """Look up the space of any observation.

        Args:
            keys: An observation's name, or a list of keys.

        Returns:
            Its space for one trip.
        """
        if self._number is None or self.action == "stops":
            return self._batch.space_of(keys)
        return self._maps.observer_of(keys).space

    def history(self) -> History | None:
        """Return the map's training days, or None for a single recording, whose one day is also its test day."""
        return None if self._map.caches.days.source.recorded_days == 1 else History(self._map)

    # For compiled searches. Hold `lock` while using `reaches` or `memo`.

    @property
    def lock(self) -> threading.RLock:
        """The lock of the map's caches, which all environments on the same days share."""
        return self._map.caches.lock

    @property
    def memo(self) -> dict[Any, Any]:
        """A dict for what is fitted or allocated once, which all drivers on the same days share."""
        return self._map.caches.memo

    def reaches(self, thread: int) -> ReachCache:
        """Get the cache of reach tables, for a compiled search.

        Args:
            thread: The number of the thread that will search, from 0.

        Returns:
            The cache, with that thread's own working space.
        """
        return self._map.caches.on_thread(thread).reaches

    def cache_places(self, indices: Array) -> Array:
        """Look up which rows of the per-trip caches some trips use.

        Args:
            indices: The positions of the trips in the environment.

        Returns:
            Each trip's `cache_place`, for `reach_to`.
        """
        return self._batch.trips["cache_place"].take(indices, mode="wrap")
