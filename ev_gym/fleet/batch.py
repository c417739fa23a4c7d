"""A batch of unrelated fleets. To a policy each is one trip: that of the EV whose turn it is."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ev_gym import limits
from ev_gym.envs.batch import KEYWORDS, TripBatch, reset_needed
from ev_gym.envs.jobs import Arrays
from ev_gym.envs.one_map import OneMap
from ev_gym.envs.seeding import fresh_streams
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
    return whole("vehicles", vehicles, 1, limits.MAX_VEHICLES)


def new_batch(scenario: ScenarioLike | None, count: int = 1, vehicles: int | None = None, **keywords: Any) -> TripBatch:
    """A batch of fleets of so many `vehicles`, or of lone trips."""
    if vehicles is None:
        return TripBatch(scenario, count, **keywords)
    return FleetBatch(scenario, count, vehicles=vehicles, **keywords)


class FleetBatch(TripBatch):
    """`count` fleets. With `stop_at_ends`, an EV also has a turn as its trip ends, in which any action does nothing."""

    maps: OneMap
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
        self.vehicles, self.announces, self.stop_at_ends = checked_vehicles(vehicles), announce, stop_at_ends
        if not isinstance(announce, bool):
            raise ScenarioError(f"announce must be True or False, not {announce!r}.")
        if keywords.get("reward") is not None:
            raise ScenarioError("A fleet takes no reward function. Wrap the environment to change its reward.")
        super().__init__(scenario and load_one(scenario, "A fleet"), count, **keywords)
        self._observer_of(self.observation)
        stations = len(self.maps.world.stations) * self.maps.world.on_site
        limits.fits_memory(count, self.vehicles * (8 * TRIP.itemsize + 16 * stations))

    def _attach(self) -> None:
        super()._attach()
        self.maps.add_keys(("announced",) * self.announces)
        self.observer = self.maps.observer_of(self.observation)
        self.observation_space, self.info_keys = self.observer.space, (*self.info_keys, "vehicle")

    def _bind(self) -> None:
        self._results, pace = np.zeros(len(self.trips), RESULT), Pace(self.max_episode_steps, self.stop_at_ends)
        rows = [slice(row, row + 1) for row in range(len(self.trips))]
        self.turns = [Turns(self.maps, pace, self.trips[row], self._results[row]) for row in rows]

    def reset(self, options: Mapping[str, Any] | None = None, wanted: Array | None = None) -> None:
        if self.streams is None:
            self.streams = fresh_streams(len(self.trips))
        rows = range(len(self.trips)) if wanted is None else np.flatnonzero(wanted).tolist()
        drawn = {row: draw_trips(self.maps, self.vehicles, self.streams[row], options) for row in rows}
        try:
            for row, (stream, trips) in drawn.items():
                self.streams[row], trips["number"] = stream, self.trips["number"][row] + 1
                self.turns[row].begin(new_episode(self.maps, trips, self.announces))
        except BaseException:
            self.give_up()
            raise
        self.ready = bool(self.trips["day"].min() >= 0)

    def step(self, actions: Array | int) -> None:
        if not self.ready:
            raise reset_needed()
        try:
            if isinstance(actions, int):
                self.turns[0].take(actions)
            else:
                for turns, action in zip(self.turns, actions.tolist(), strict=True):
                    turns.take(action)
        except BaseException:
            self.give_up()
            raise

    def _observer_of(self, keys: ObservationName) -> Observer:
        observer = self.maps.observer_of(keys)
        if not self.announces and (read := sorted({"announced", "announced_choices"} & set(observer.names))):
            raise ScenarioError(f"With announce=False nobody announces a stop, so nothing can read {read[0]!r}.")
        return observer

    def _observe(self, indices: Array | None, keys: ObservationName) -> dict[str, Array]:
        rows: Sequence[int] = range(len(self.trips)) if indices is None else np.ravel(indices).tolist()
        observer = self._observer_of(keys)
        arrays = observer.new_arrays(len(rows))
        for at, row in enumerate(rows):
            self.turns[row].bind_observation(observer, tuple(array[at : at + 1] for array in arrays))()
        return observer.batched(arrays, len(rows))

    def bind_observation(self, arrays: Arrays) -> Callable[[], None]:
        """For a batch of one."""
        return self.turns[0].bind_observation(self._observer_of(self.observation), arrays)

    def results(self) -> Array:
        return self._results

    def announce(self, indices: Array, stops: Array) -> None:
        if not self.ready:
            raise reset_needed()
        stops = np.asarray(stops)
        if stops.dtype != INTENTION or stops.shape != (len(indices), MOST_STOPS):
            raise ScenarioError(
                f"Expected {MOST_STOPS} INTENTION records for each EV, not {stops.dtype} {stops.shape}."
            )
        times_min = np.array([stops["arrive_min"], stops["stay_min"]])
        is_known = (stops["station"] < len(self.maps.world.stations)).all()
        if not (is_known and ((times_min >= 0) & (times_min < 2e9)).all()):
            raise ScenarioError("An announced stop needs a station of the scenario, and minutes of at least 0.")
        for row, own in zip(np.ravel(indices).tolist(), stops, strict=True):
            self.turns[row].announce(own)

    def trip_minutes(self, index: int = 0) -> Array:
        """Each EV's time up to its fleet's clock."""
        if not self.ready:
            raise reset_needed()
        return self.turns[index].trip_minutes()

    def _episodes(self) -> list[Episode | None]:
        return [turns.episode if day >= 0 else None for turns, day in zip(self.turns, self.trips["day"], strict=True)]

    def _carry_on(self, episodes: list[Episode | None], results: Array) -> None:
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
