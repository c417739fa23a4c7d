"""A batch of unrelated trips. Every environment, single or vector, is a thin layer over one."""

import copy
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ev_gym import limits
from ev_gym._runtime.threads import thread_count
from ev_gym.days.cache import Arrays
from ev_gym.days.settings import Settings
from ev_gym.envs.many_maps import ManyMaps
from ev_gym.envs.one_map import OneMap, observe
from ev_gym.envs.seeding import fresh_streams
from ev_gym.episode.records import Action, Reward, State, actions_of, states_of
from ev_gym.episode.trip import INFO_KEYS, MONEY_KEYS, RESULT, TRIP, write_results
from ev_gym.errors import NoRouteError, ScenarioError, one_of, whole
from ev_gym.jit import Array
from ev_gym.legacy.names import OldBatchNames
from ev_gym.observation.observer import ObservationName, checked_observation
from ev_gym.scenarios.fields import field_names
from ev_gym.scenarios.load import ScenarioLike, load_maps
from ev_gym.scenarios.maps import Maps, TripsLike, arrive_percents, with_trips
from ev_gym.scenarios.scenario import Scenario

SETTINGS = field_names(Settings)
KEYWORDS = ("action", "observation", "reward", "trips", *SETTINGS)

_PICKLED = ("scenario", "observation", "reward", "keywords", "threads", "max_episode_steps", "ready")


def reset_needed() -> gym.error.ResetNeeded:
    """Return the error to raise when an environment is used with no trip under way."""
    return gym.error.ResetNeeded("Call reset first: no trip has begun, or an error or an interrupt cut a step short.")


class TripBatch(OldBatchNames):
    """Unrelated trips that are reset, stepped and observed together.

    Args:
        scenario: The map or the maps.
        count: The number of trips.
        observation: A name, or a list of keys. By default it is "full".
        threads: The most threads to use, or None for every core.
        max_episode_steps: The steps after which an episode is truncated, or None.
        reward: The user's own reward function, or None.
        trips: Other `Trips` to draw from than the scenario's. They go into `scenario`, not into the attribute `trips`.
        observations_held: How many observations the caller holds at once, for the check of memory.
        **settings: The arguments of `Settings.of`.

    Attributes:
        trips: A TRIP record for each environment.
        previous: The TRIP that each environment had before its last reset.
        streams: The random stream that each environment draws its trips from.
        maps: The `OneMap` or `ManyMaps` that the trips are on.
        ready: Whether every environment has a trip.
        vehicles: The size of each fleet in a `FleetBatch`, and else None.
        action: "stops" in a `StopBatch`, and else "roads".

    Raises:
        ScenarioError: If an argument is bad, or the batch would not fit in memory.
    """

    maps: OneMap | ManyMaps
    vehicles: int | None = None
    action = "roads"
    routes: list[list[int]] | None = None  # only a `StopBatch` keeps any
    _default_observation = "full"
    _keywords_taken = KEYWORDS
    _changing: tuple[str, ...] = ("trips", "previous", "streams")  # the attributes that change as the trips go on

    def __init__(
        self,
        scenario: ScenarioLike | None,
        count: int = 1,
        observation: ObservationName | None = None,
        threads: int | None = 1,
        max_episode_steps: int | None = None,
        *,
        reward: Reward | None = None,
        trips: TripsLike | None = None,
        observations_held: int = 2,
        **settings: Any,
    ) -> None:
        if scenario is None:
            raise ScenarioError("This environment needs scenario=: a scenario.toml, a built-in name or a Scenario.")
        for keyword in settings:
            one_of("keyword", keyword, self._keywords_taken)
        if reward is not None and not callable(reward):
            raise ScenarioError(
                f"reward must be a function f(before, action, after), not {reward!r}. "
                "For regret, wrap the environment in baselines.RegretReward."
            )
        self.scenario: Scenario | Maps = with_trips(load_maps(scenario), trips)
        self.observation = self._checked_observation(observation)
        self.reward = reward
        self.keywords = settings
        self.threads = thread_count(threads)
        self.max_episode_steps = (
            2**31 if max_episode_steps is None else whole("max_episode_steps", max_episode_steps, 1)
        )
        count = whole("num_envs", count, 1)
        self._load_maps()
        limits.check_memory(count, observations_held * self.observer.nbytes + 4 * TRIP.itemsize)
        unstarted = np.zeros(count, TRIP)
        unstarted["cache_place"] = self.maps.new_places(count)
        unstarted["day"] = -1  # no day until a reset
        self._begin_with(unstarted)

    def _checked_observation(self, observation: ObservationName | None) -> str | tuple[str, ...]:
        """Return a user's `observation=` as a name or a tuple of keys, or raise ScenarioError."""
        if observation is None or (isinstance(observation, str) and observation == self._default_observation):
            return self._default_observation
        if isinstance(observation, str) and observation == "stops":
            raise ScenarioError('The observation "stops" goes with action="stops".')
        return checked_observation(observation)

    def _begin_with(self, trips: Array) -> None:
        """Hold these TRIP records."""
        self.trips = trips
        self.previous = trips.copy()
        self.streams: Array | None = None
        self.ready = bool(trips["day"].min(initial=0) >= 0)
        self._make_buffers()

    def take_over(self, other: "TripBatch", trips: Array, observation: ObservationName) -> None:
        """Set up a blank batch with another's maps and settings, in place of `__init__`. See `twin_of`.

        Args:
            other: The batch to take them from.
            trips: The TRIP records to hold.
            observation: A name, or a list of keys.
        """
        self.scenario, self.keywords, self.threads = other.scenario, other.keywords, other.threads
        self.observation = self._checked_observation(observation)
        self.reward = None
        self.max_episode_steps = 2**31
        self.maps = other.maps
        self._set_spaces()
        self._begin_with(trips)

    def _load_maps(self) -> None:
        """Set up the maps and all that follows from them, which need not be copied or pickled."""
        if isinstance(self.scenario, Maps):
            self.maps = ManyMaps(self.scenario, self.keywords, self.threads)
        else:
            self.maps = OneMap(self.scenario, self.keywords, self.threads)
        self._set_spaces()

    def _set_spaces(self) -> None:
        """Work out the observer, the spaces and the keys of the info."""
        self.settings = self.maps.settings
        self.action_count = self.maps.action_count
        self.is_priced = self.maps.is_priced
        self.info_keys: tuple[str, ...] = INFO_KEYS + MONEY_KEYS if self.is_priced else INFO_KEYS
        self.observer = self._observer_of(self.observation)
        self.observation_space: gym.Space = self.space_of(self.observation)

    def _observer_of(self, keys: ObservationName) -> Any:
        """Return the observer that writes what an observation needs."""
        return self.maps.observer_of(keys)

    def space_of(self, keys: ObservationName) -> gym.spaces.Dict:
        """Look up the space of any observation.

        Args:
            keys: An observation's name, or a list of keys.

        Returns:
            Its space for one trip.
        """
        return self.maps.observer_of(keys).space

    def _make_buffers(self) -> None:
        """Allocate the arrays that every step reuses."""
        self._actions = np.zeros(len(self.trips), np.int64)
        self._results = np.zeros(len(self.trips), RESULT)
        self._everyone = np.ones(len(self.trips), bool)

    def reset(self, options: Mapping[str, Any] | None = None, wanted: Array | None = None) -> None:
        """Start new trips.

        After an error in drawing them, every trip needs a reset. Only a batch of one keeps its trip, and only if the
        error is one of those below.

        Args:
            options: The options of Gymnasium's `reset`.
            wanted: A boolean for each environment, to reset only some.

        Raises:
            ScenarioError: If an option is bad.
            NoRouteError: If the options allow no feasible trip.
        """
        parsed_options = self.maps.parse_options(options)
        wanted = self._everyone if wanted is None else np.ascontiguousarray(wanted, bool)
        if self.streams is None:
            self.streams = fresh_streams(len(self.trips))
        try:
            self.maps.start(parsed_options, self.trips, self.previous, self.streams, wanted)
        except BaseException as error:
            nothing_changed = len(self.trips) == 1 and isinstance(error, NoRouteError | ScenarioError)
            if not nothing_changed:
                self.abandon_trips()
            raise
        self.ready = self.ready or bool(self.trips["day"].min() >= 0)

    def step(self, actions: Array | int) -> None:
        """Let each trip that is under way take its action.

        After an error or an interrupt, every trip needs a reset.

        Args:
            actions: An array from `checked`, in which SKIP makes a trip sit the step out, or an int for a batch of one.

        Raises:
            ResetNeeded: If the trips have not been started.
        """
        if not self.ready:
            raise reset_needed()
        if isinstance(actions, int):
            self._actions[0] = actions
        else:
            self._actions[:] = actions
        try:
            if self.reward is None and self.action == "roads":
                self.maps.step(self.trips, self._actions)
            else:
                self._step_by_roads()
        except BaseException:
            self.abandon_trips()
            raise

    def _step_by_roads(self) -> None:
        """Take the actions in `_actions` where Python has a part in each road: here, the user's reward."""
        self._step_with_own_reward(self._take_roads)

    def _take_roads(self) -> Array:
        """Take the road actions in `_actions`, and return them."""
        self.maps.step(self.trips, self._actions)
        return self._actions

    def _step_with_own_reward(self, take_roads: Callable[[], Array]) -> None:
        """Replace the reward of each trip that moves with that of the user's function.

        `take_roads()` lets each trip take at most one road action, and returns those actions.
        """
        assert self.reward is not None
        before = self.states()
        meanings = self._road_action_records()
        actions = take_roads()
        for at, after in enumerate(self.states()):
            if after.steps > before[at].steps:
                value = self.reward(before[at], meanings[at][actions[at]], after)
                if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
                    raise ScenarioError(f"The reward function must return a finite number, not {value!r}.")
                self.trips["reward"][at] = value

    def observe(self, indices: Array | None = None, keys: ObservationName | None = None) -> dict[str, Array]:
        """Observe some trips, into new arrays.

        If `keys` is None, an error or an interrupt leaves every trip in need of a reset.

        Args:
            indices: Which trips, or None for all.
            keys: An observation's name or a list of keys, or None for the batch's own.

        Returns:
            An array for each key, with a row for each trip.

        Raises:
            ResetNeeded: If the trips have not been started.
        """
        if not self.ready:
            raise reset_needed()
        try:
            return self._observe(indices, self.observation if keys is None else keys)
        except BaseException:
            if keys is None:
                self.abandon_trips()
            raise

    def _observe(self, indices: Array | None, keys: ObservationName) -> dict[str, Array]:
        """Do the work of `observe`, which a `FleetBatch` does in its own way."""
        return observe(self.maps, self.trips if indices is None else self.trips.take(indices), keys)

    def write_observation(self, arrays: Arrays) -> None:
        """Observe all the trips, into arrays that the caller reuses.

        Args:
            arrays: The result of `observer.new_arrays`.
        """
        self.maps.write_observation(self.observer, self.trips, arrays)

    def results(self) -> Array:
        """Read off what the last step or reset gave each trip.

        Returns:
            RESULT records of the reward, the flags and the info. The next call overwrites them.
        """
        write_results(self.trips, self.max_episode_steps, self._results)
        return self._results

    def info_of(self, results: Array) -> dict[str, Array]:
        """Copy the info out of the batch's `results`.

        Args:
            results: What that method has just returned.

        Returns:
            An array for each of `info_keys`.
        """
        return {key: results[key].copy() for key in self.info_keys}

    def for_user(self, obs: dict[str, Array]) -> Any:
        """Put the batch's own observation in the form of its `observation_space`.

        Args:
            obs: The arrays by their key.

        Returns:
            `obs` itself. Only a `StopBatch` has a flat form.
        """
        return obs

    def masks_in(self, obs: Mapping[str, Array]) -> Array | None:
        """Read the allowed actions off an observation of the batch.

        Args:
            obs: The arrays by their key.

        Returns:
            New booleans, or None if it does not show them.
        """
        return obs["action_mask"].astype(bool) if "action_mask" in obs else None

    def announce(self, indices: Array, stops: Array) -> None:
        """Do nothing, as a lone EV has nobody to tell of its stops.

        Args:
            indices: Which trips announce.
            stops: The stops of each.
        """

    def abandon_trips(self) -> None:
        """Require a reset, after an error or an interrupt has kept the caller from seeing how a step ended."""
        self.trips["day"] = -1
        self.ready = False

    @property
    def unwrapped(self) -> "TripBatch":
        """The batch itself, so that evaluation can hand it to a policy in place of an environment."""
        return self

    def map_of(self, index: int = 0) -> OneMap:
        """Look up the map that a trip is on.

        Args:
            index: The trip's position in the batch.

        Returns:
            The map.
        """
        return self.maps.at(int(self.trips["map"][index]))

    def masks(self) -> Array:
        """Return the allowed actions, (trips, actions), as booleans."""
        return self.observe(keys=("action_mask",))["action_mask"].view(bool)

    def _road_masks(self) -> Array:
        """Return the allowed road actions, which a `StopBatch` does not show."""
        if self.action == "roads":
            return self.masks()
        return observe(self.maps, self.trips, ("action_mask",))["action_mask"]

    def states(self) -> tuple[State, ...]:
        """Return the `State` of each trip.

        Raises:
            ResetNeeded: If no trip has begun.
        """
        if not self.ready:
            raise reset_needed()
        return self._map_by_map(lambda one_map, rows: states_of(one_map.scenario, one_map.world, self.trips[rows]))

    def action_records(self) -> tuple[tuple[Action, ...], ...]:
        """Return an `Action` for every action of each trip."""
        return self._road_action_records()

    def _road_action_records(self) -> tuple[tuple[Action, ...], ...]:
        """Return an `Action` for every road action of each trip."""
        masks = self._road_masks()
        return self._map_by_map(lambda one, rows: actions_of(one.scenario, one.world, self.trips[rows], masks[rows]))

    def _map_by_map(self, records_of: Callable[[OneMap, Array], tuple[Any, ...]]) -> tuple[Any, ...]:
        """Call `records_of(map, rows)` for the trips on each map, and return the records in the order of the trips."""
        by_row: dict[int, Any] = {}
        for one_map, rows in self.maps.split(self.trips):
            by_row.update(zip(rows.tolist(), records_of(one_map, rows), strict=True))
        return tuple(by_row[row] for row in range(len(by_row)))

    def set_trips(self, trips: TripsLike) -> None:
        """Change what later trips are drawn from.

        Args:
            trips: New `Trips`, or a dict of the fields to change.

        Raises:
            ScenarioError: If a field is bad, or `arrive_percent` would change.
        """
        scenario = with_trips(self.scenario, trips)
        if arrive_percents(scenario) != arrive_percents(self.scenario):
            raise ScenarioError(
                "arrive_percent is a rule of the trips under way too, so it cannot change. Give set_trips a dict "
                "without it, or make a new environment with trips={...}."
            )
        self.maps.change_trips(scenario)
        self.scenario = scenario

    def checked(self, actions: Any, count: int | None = None) -> Array:
        """Check a user's actions.

        Args:
            actions: One for each trip.
            count: How many there must be, if they are for only some of the trips.

        Returns:
            A new int64 array of them.

        Raises:
            ScenarioError: If there are too few or too many, or one is not in the action space.
        """
        array = np.asarray(actions)
        count = count or len(self.trips)
        if array.dtype.kind in "iu" and array.size == count:
            array = np.array(array, np.int64).reshape(-1)
            if array.view(np.uint64).max() < self.action_count:  # as unsigned, a negative number is huge
                return array
        wanted = "An action must be a whole number" if count == 1 else f"Expected {count} whole numbers"
        raise ScenarioError(f"{wanted} from 0 to {self.action_count - 1}, not {actions!r}.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_PICKLED, *self._changing)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.trips, self.previous = np.array(self.trips, TRIP), np.array(self.previous, TRIP)
        self._load_maps()
        self.trips["cache_place"] = self.previous["cache_place"] = self.maps.new_places(len(self.trips))
        self._make_buffers()

    def __deepcopy__(self, memo: dict[int, Any]) -> "TripBatch":
        """Copy the trips and share the caches, so that a tree search can copy an environment cheaply."""
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, maps=copy.copy(self.maps))
        twin.__dict__.update({name: copy.deepcopy(getattr(self, name), memo) for name in (*self._changing, "reward")})
        twin._make_buffers()
        return twin
