"""A batch of unrelated fleets. To a policy each is one trip: that of the EV whose turn it is."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ev_gym import limits
from ev_gym.days.cache import Arrays
from ev_gym.envs.batch import KEYWORDS, TripBatch, reset_needed
from ev_gym.envs.one_map import OneMap
from ev_gym.envs.seeding import fresh_streams
from ev_gym.envs.stop_batch import new_lone_batch
from ev_gym.episode.trip import RESULT, TRIP
from ev_gym.errors import ScenarioError, whole
from ev_gym.fleet.board import INTENTION, MOST_STOPS
from ev_gym.fleet.start import draw_trips
from ev_gym.fleet.turns import Episode, Pace, Turns, new_episode
from ev_gym.jit import Array
from ev_gym.observation.observer import ObservationName, Observer
from ev_gym.scenarios.load import ScenarioLike, load_one

VEHICLES = 60
FLEET_KEYWORDS = ("vehicles", "announce")


def checked_vehicles(vehicles: object) -> int:
    """Check the size of a fleet.

    Args:
        vehicles: What the user gave.

    Returns:
        The number of EVs.

    Raises:
        ScenarioError: If it is not a whole number from 1 to the limit.
    """
    return whole("vehicles", vehicles, 1, limits.MAX_VEHICLES)


def new_batch(scenario: ScenarioLike | None, count: int = 1, vehicles: int | None = None, **keywords: Any) -> TripBatch:
    """Make a batch of lone trips, or of fleets.

    Args:
        scenario: The map or the maps.
        count: The number of environments.
        vehicles: The size of each fleet, or None for lone trips.
        **keywords: The other keywords of the batch.

    Returns:
        A `TripBatch`, or a `FleetBatch`.
    """
    if vehicles is None:
        return new_lone_batch(scenario, count, **keywords)
    return FleetBatch(scenario, count, vehicles=vehicles, **keywords)


class FleetBatch(TripBatch):
    """Unrelated fleets, stepped together. `trips` holds, for each fleet, the trip of the EV whose turn it is.

    Args:
        scenario: The map.
        count: The number of fleets.
        vehicles: The number of EVs in each.
        announce: Whether the EVs tell each other of their coming stops.
        stop_at_ends: Whether an EV also has a turn as its trip ends, in which any action does nothing.
        **keywords: The keywords of `TripBatch`, except `reward`.

    Attributes:
        turns: The `Turns` that runs each fleet.

    Raises:
        ScenarioError: If an argument is bad, or the fleets would not fit in memory.
    """

    maps: OneMap
    observer: Observer
    vehicles: int
    _keywords_taken = (*KEYWORDS, *FLEET_KEYWORDS)

    def __init__(
        self,
        scenario: ScenarioLike | None,
        count: int = 1,
        *,
        vehicles: int = VEHICLES,
        announce: bool = True,
        stop_at_ends: bool = False,
        **keywords: Any,
    ) -> None:
        self.vehicles = checked_vehicles(vehicles)
        self.announces = announce
        self.stop_at_ends = stop_at_ends
        if not isinstance(announce, bool):
            raise ScenarioError(f"announce must be True or False, not {announce!r}.")
        if keywords.get("reward") is not None:
            raise ScenarioError("A fleet takes no reward function. Wrap the environment to change its reward.")
        if keywords.pop("action", "roads") != "roads":
            raise ScenarioError('A fleet has only action="roads". Stop actions are for a lone EV.')
        super().__init__(scenario and load_one(scenario, "A fleet"), count, **keywords)
        self._checked_observer(self.observation)
        sights = len(self.maps.world.stations) if self.maps.world.on_site else 0
        limits.check_memory(count, self.vehicles * (8 * TRIP.itemsize + 16 * sights))

    def _load_maps(self) -> None:
        """Set up the map as `TripBatch` does, and add the fleet's keys to the observation and the info."""
        super()._load_maps()
        self.maps.add_keys(("announced",) if self.announces else ())
        self.observer = self.maps.observer_of(self.observation)
        self.observation_space = self.observer.space
        self.info_keys = (*self.info_keys, "vehicle")

    def _make_buffers(self) -> None:
        """Allocate the results, and a `Turns` for each fleet, which writes to its own row of them and of `trips`."""
        self._results = np.zeros(len(self.trips), RESULT)
        pace = Pace(self.max_episode_steps, self.stop_at_ends)
        rows = [slice(row, row + 1) for row in range(len(self.trips))]
        self.turns = [Turns(self.maps, pace, self.trips[row], self._results[row]) for row in rows]

    def reset(self, options: Mapping[str, Any] | None = None, wanted: Array | None = None) -> None:
        """Start a new day.

        Args:
            options: The options of `FleetEnv.reset`.
            wanted: A boolean for each fleet, to reset only some.

        Raises:
            ScenarioError: If an option is bad.
            NoRouteError: If the options allow an EV no feasible trip.
        """
        if self.streams is None:
            self.streams = fresh_streams(len(self.trips))
        rows = range(len(self.trips)) if wanted is None else np.flatnonzero(wanted).tolist()
        drawn = {row: draw_trips(self.maps, self.vehicles, self.streams[row], options) for row in rows}
        try:
            for row, (stream, trips) in drawn.items():
                self.streams[row] = stream
                trips["number"] = self.trips["number"][row] + 1
                self.turns[row].begin(new_episode(self.maps, trips, self.announces))
        except BaseException:
            self.abandon_trips()
            raise
        self.ready = bool(self.trips["day"].min() >= 0)

    def step(self, actions: Array | int) -> None:
        """Take the action of the EV whose turn it is in each fleet, and move on to the next EV.

        Args:
            actions: An array from `checked`, in which SKIP leaves a fleet as it is, or an int for a batch of one.

        Raises:
            ResetNeeded: If no day has begun.
        """
        if not self.ready:
            raise reset_needed()
        try:
            if isinstance(actions, int):
                self.turns[0].take(actions)
            else:
                for turns, action in zip(self.turns, actions.tolist(), strict=True):
                    turns.take(action)
        except BaseException:
            self.abandon_trips()
            raise

    def _checked_observer(self, keys: ObservationName) -> Observer:
        """Return the observer of some keys, or raise ScenarioError if they need announcements that are off."""
        observer = self.maps.observer_of(keys)
        if observer.router_writers:
            raise ScenarioError("The key 'stops' is for a lone EV.")
        for key in ("announced", "announced_choices"):
            if not self.announces and key in observer.names:
                raise ScenarioError(f"With announce=False nobody announces a stop, so nothing can read {key!r}.")
        return observer

    def _observe(self, indices: Array | None, keys: ObservationName) -> dict[str, Array]:
        """Observe the EV whose turn it is in each of the fleets at `indices`, or in all."""
        rows: Sequence[int] = range(len(self.trips)) if indices is None else np.ravel(indices).tolist()
        observer = self._checked_observer(keys)
        arrays = observer.new_arrays(len(rows))
        for at, row in enumerate(rows):
            self.turns[row].write_observation(observer, tuple(array[at : at + 1] for array in arrays))
        return observer.batched(arrays, len(rows))

    def write_observation(self, arrays: Arrays) -> None:
        """Observe the EV whose turn it is, for a batch of one fleet, into arrays that the caller reuses.

        Args:
            arrays: The result of `observer.new_arrays(1)`.
        """
        self.turns[0].write_observation(self.observer, arrays)

    def results(self) -> Array:
        """Return each fleet's RESULT record of its last step. The next step overwrites them."""
        return self._results

    def announce(self, indices: Array, stops: Array) -> None:
        """Set the stops that each current EV means to make after its next action.

        With `announce=False`, the stops are checked and then ignored.

        Args:
            indices: Which fleets.
            stops: The result of `no_stops(len(indices))`, filled in.

        Raises:
            ScenarioError: If the stops have another form, or one has no station of the scenario or a negative time.
        """
        if not self.ready:
            raise reset_needed()
        stops = np.asarray(stops)
        if stops.dtype != INTENTION or stops.shape != (len(indices), MOST_STOPS):
            raise ScenarioError(
                f"Expected {MOST_STOPS} INTENTION records for each EV, not {stops.dtype} {stops.shape}."
            )
        times_min = np.array([stops["arrive_min"], stops["stay_min"]])
        stations_exist = (stops["station"] < len(self.maps.world.stations)).all()
        if not (stations_exist and ((times_min >= 0) & (times_min < 2e9)).all()):
            raise ScenarioError("An announced stop needs a station of the scenario, and minutes of at least 0.")
        for row, own in zip(np.ravel(indices).tolist(), stops, strict=True):
            self.turns[row].announce(own)

    def trip_minutes(self, index: int = 0) -> Array:
        """Measure how long each EV of a fleet has been on its way, up to the fleet's clock.

        Args:
            index: Which fleet.

        Returns:
            The minutes of each EV.

        Raises:
            ResetNeeded: If no trip has begun.
        """
        if not self.ready:
            raise reset_needed()
        return self.turns[index].trip_minutes()

    def _episodes(self) -> list[Episode | None]:
        """Return each fleet's episode, or None for one that has not begun."""
        return [turns.episode if day >= 0 else None for turns, day in zip(self.turns, self.trips["day"], strict=True)]

    def _carry_on(self, episodes: list[Episode | None], results: Array) -> None:
        """Continue from copies of these episodes and their last results, after unpickling or copying the batch."""
        self._results[:] = results
        for turns, episode in zip(self.turns, episodes, strict=True):
            if episode:
                turns.carry_on(episode.copy())

    def __getstate__(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("vehicles", "announces", "stop_at_ends")}
        return super().__getstate__() | own | {"under_way": (self._episodes(), self._results)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        under_way = state.pop("under_way")
        super().__setstate__(state)
        self._carry_on(*under_way)

    def __deepcopy__(self, memo: dict[int, Any]) -> "FleetBatch":
        twin = super().__deepcopy__(memo)
        assert isinstance(twin, FleetBatch)
        twin._carry_on(self._episodes(), self._results)
        return twin
