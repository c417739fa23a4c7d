"""A batch of unrelated trips. Every environment, single or vector, is a thin face on one."""

import copy
import functools
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ev_gym import limits
from ev_gym._runtime.threads import thread_count
from ev_gym.days.settings import Settings
from ev_gym.envs.jobs import Arrays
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
KEYWORDS = ("observation", "reward", "trips", *SETTINGS)

_OWN = ("trips", "previous", "streams")  # all that changes as the trips go on
_KEPT = ("scenario", "observation", "reward", "keywords", "threads", "max_episode_steps", "ready", *_OWN)


def reset_needed() -> gym.error.ResetNeeded:
    return gym.error.ResetNeeded("Call reset first: no trip has begun, or an error or an interrupt cut a step short.")


class TripBatch(OldBatchNames):
    """`count` trips. The keywords are those of `gym.make`; `observations_held` is for the check of memory."""

    vehicles: int | None = None
    """In a `FleetBatch`, the size of each fleet."""
    _keywords_taken = KEYWORDS

    def __init__(
        self,
        scenario: ScenarioLike | None,
        count: int = 1,
        observation: ObservationName = "full",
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
        self.observation, self.reward = checked_observation(observation), reward
        self.keywords, self.threads = settings, thread_count(threads)
        self.max_episode_steps = (
            2**31 if max_episode_steps is None else whole("max_episode_steps", max_episode_steps, 1)
        )
        count = whole("num_envs", count, 1)
        self._attach()
        limits.fits_memory(count, observations_held * self.observer.nbytes + 4 * TRIP.itemsize)
        self.trips = np.zeros(count, TRIP)
        self.trips["cache_place"], self.trips["day"] = self.maps.new_places(count), -1  # no day until a reset
        self.previous = self.trips.copy()
        """The trip that each environment had before its last reset."""
        self.streams: Array | None = None
        """The random stream that each draws its trips from."""
        self.ready = False
        self._bind()

    def _attach(self) -> None:
        """Set up all that follows from the scenario and the keywords, and so need not be copied or pickled."""
        self.maps: OneMap | ManyMaps = (
            ManyMaps(self.scenario, self.keywords, self.threads)
            if isinstance(self.scenario, Maps)
            else OneMap(self.scenario, self.keywords, self.threads)
        )
        self.settings, self.action_count = self.maps.settings, self.maps.action_count
        self.is_priced = self.maps.is_priced
        self.info_keys = INFO_KEYS + MONEY_KEYS * self.is_priced
        self.observer = self.maps.observer_of(self.observation)
        self.observation_space = self.observer.space

    def _bind(self) -> None:
        self._actions, self._results = np.zeros(len(self.trips), np.int64), np.zeros(len(self.trips), RESULT)
        self._everyone = np.ones(len(self.trips), bool)
        self._take_actions = self.maps.bind_transition(self.trips, self._actions)
        self._write_results = functools.partial(write_results, self.trips, self.max_episode_steps, self._results)

    def map_of(self, index: int = 0) -> OneMap:
        """The map that a trip is on."""
        return self.maps.at(int(self.trips["map"][index]))

    def reset(self, options: Mapping[str, Any] | None = None, wanted: Array | None = None) -> None:
        """Start a new trip wherever the boolean array `wanted` says, or everywhere."""
        start = self.maps.bind_start(options)
        wanted = self._everyone if wanted is None else np.ascontiguousarray(wanted, bool)
        if self.streams is None:
            self.streams = fresh_streams(len(self.trips))
        try:
            start((self.trips, self.previous, self.streams, wanted))
        except BaseException as error:
            refused = isinstance(error, NoRouteError | ScenarioError)
            if len(self.trips) > 1 or not refused:  # one refused trip has changed nothing
                self.give_up()
            raise
        self.ready = self.ready or bool(self.trips["day"].min() >= 0)

    def step(self, actions: Array | int) -> None:
        """Each trip under way takes its action, unless that is SKIP. `actions` is `checked`, or one trip's int."""
        if not self.ready:
            raise reset_needed()
        self._actions[0 if isinstance(actions, int) else ...] = actions  # the array that `_take_actions` is bound to
        try:
            if self.reward is None:
                self._take_actions()  # `episode.transition.take_actions`, on `self.trips`
            else:
                self._step_with(self.reward)
        except BaseException:
            self.give_up()
            raise

    def _step_with(self, reward: Reward) -> None:
        before, meanings = self.states(), self.action_records()
        self._take_actions()
        for at, after in enumerate(self.states()):
            if after.steps > before[at].steps:
                value = reward(before[at], meanings[at][self._actions[at]], after)
                if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
                    raise ScenarioError(f"The reward function must return a finite number, not {value!r}.")
                self.trips["reward"][at] = value

    def observe(self, indices: Array | None = None, keys: ObservationName | None = None) -> dict[str, Array]:
        """The batched observation of the trips at `indices`, or of all. `keys` asks for another than the batch's."""
        if not self.ready:
            raise reset_needed()
        try:
            return self._observe(indices, self.observation if keys is None else keys)
        except BaseException:
            if keys is None:
                self.give_up()
            raise

    def _observe(self, indices: Array | None, keys: ObservationName) -> dict[str, Array]:
        return observe(self.maps, self.trips if indices is None else self.trips.take(indices), keys)

    def bind_observation(self, arrays: Arrays) -> Callable[[], None]:
        """A function that writes the batch's own observation into the `observer`'s arrays."""
        return self.maps.bind_observation(self.observer, self.trips, arrays)

    def results(self) -> Array:
        """Each trip's RESULT: the reward of its last step, its flags and its info. The next call overwrites it."""
        self._write_results()
        return self._results

    def announce(self, indices: Array, stops: Array) -> None:
        """A lone EV has nobody to tell."""

    def give_up(self) -> None:
        """The caller will never see how this step ended, so the trips must not carry on."""
        self.trips["day"], self.ready = -1, False

    @property
    def unwrapped(self) -> "TripBatch":
        """Evaluation hands a policy the batch itself, in place of an environment."""
        return self

    def masks(self) -> Array:
        return self.observe(keys=("action_mask",))["action_mask"].view(bool)

    def states(self) -> tuple[State, ...]:
        if not self.ready:
            raise reset_needed()
        return self._by_trip(lambda each, rows: states_of(each.scenario, each.world, self.trips[rows]))

    def action_records(self) -> tuple[tuple[Action, ...], ...]:
        masks = self.masks()
        return self._by_trip(lambda each, rows: actions_of(each.scenario, each.world, self.trips[rows], masks[rows]))

    def _by_trip(self, records: Callable[[OneMap, Array], tuple[Any, ...]]) -> tuple[Any, ...]:
        """What `records` gives for each map's rows, in the order of the trips."""
        found: dict[int, Any] = {}
        for each, rows in self.maps.split(self.trips):
            found.update(zip(rows.tolist(), records(each, rows), strict=True))
        return tuple(found[row] for row in range(len(found)))

    def set_trips(self, trips: TripsLike) -> None:
        scenario = with_trips(self.scenario, trips)
        if arrive_percents(scenario) != arrive_percents(self.scenario):
            raise ScenarioError(
                "arrive_percent is a rule of the trips under way too, so it cannot change. Give set_trips a dict "
                "without it, or make a new environment with trips={...}."
            )
        self.maps.change_trips(scenario)
        self.scenario = scenario

    def checked(self, actions: Any) -> Array:
        """One action per trip, as the kernel takes them."""
        array = np.asarray(actions)
        if array.dtype.kind in "iu" and array.size == len(self.trips):
            array = np.array(array, np.int64).reshape(-1)
            if array.view(np.uint64).max() < self.action_count:
                return array
        wanted = (
            "An action must be a whole number" if len(self.trips) == 1 else f"Expected {len(self.trips)} whole numbers"
        )
        raise ScenarioError(f"{wanted} from 0 to {self.action_count - 1}, not {actions!r}.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _KEPT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.trips, self.previous = np.array(self.trips, TRIP), np.array(self.previous, TRIP)
        self._attach()
        self.trips["cache_place"] = self.previous["cache_place"] = self.maps.new_places(len(self.trips))
        self._bind()

    def __deepcopy__(self, memo: dict[int, Any]) -> "TripBatch":
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, maps=copy.copy(self.maps))
        twin.__dict__.update({name: copy.deepcopy(getattr(self, name), memo) for name in (*_OWN, "reward")})
        twin._bind()
        return twin
