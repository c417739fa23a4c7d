"""The Gymnasium environment for one EV."""

import copy
import operator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ev_gym.days.settings import CACHE_MB
from ev_gym.envs.attributes import EnvAttributes, read_only
from ev_gym.envs.batch import TripBatch, reset_needed
from ev_gym.envs.one_map import OneMap
from ev_gym.envs.seeding import Seeded, checked_seed
from ev_gym.envs.stop_batch import StopBatch, new_lone_batch
from ev_gym.episode.records import Action, Reward, State
from ev_gym.episode.trip import at_start, unpack_result
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.observation.observer import ObservationBuffer, ObservationName
from ev_gym.scenarios.load import ScenarioLike
from ev_gym.scenarios.maps import TripsLike
from ev_gym.sensing.completion import Completer

Observation = Any
"""A dict of arrays, or the flat array of the stop observation."""


class _LeftOut(str):
    """The default of `observation`. It reads "full", as released, but can be told from a "full" that was passed."""


_LEFT_OUT = _LeftOut("full")


class EVEnv(EnvAttributes, Seeded, gym.Env[Observation, np.int64]):
    """An EV chooses roads and charging stops, on crowd-sensed traffic, to arrive as early as it can.

    `docs/environment.md` describes the actions, the observations and the rewards. Each argument but `render_mode` can
    afterwards be read as an attribute, and not set.

    Args:
        scenario: A `Scenario`, a built-in name, the path of a scenario file, a list of those, or `Maps`.
        action: "roads" to choose each road, or "stops" to choose the stations while a router drives.
        observation: "full", "compact", "raw", or a list of keys; with stop actions also "stops", one flat array. By
            default it is "full" on roads, and "stops" with stop actions.
        reward: A function `f(before, action, after)` of two `State`s and an `Action`, in place of minus the hours.
        trips: `Trips` to draw from in place of the scenario's, or a dict of the fields to change.
        split: Which days to draw: "train", "validation" or "test".
        sensing: "crowd" for reports, "perfect" for the true past, or "none" for free flow.
        participation: The share of vehicles that report. By default it is the scenario's.
        completer: The name of a completion method, or a function. By default it is the scenario's.
        days: How many days to draw from. By default that is up to 64 to train, and else up to 1,000.
        cache_mb: The bound on the caches, in MiB.
        render_mode: None, "rgb_array", "human" or "ansi".

    Attributes:
        route: The road actions taken in this episode, which with stop actions include the router's.
        batch: The `TripBatch` of one trip that does the work.

    Raises:
        ScenarioError: If the scenario or another argument is bad.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 2}  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        action: str = "roads",
        observation: ObservationName | None = _LEFT_OUT,
        reward: Reward | None = None,
        trips: TripsLike | None = None,
        split: str = "train",
        sensing: str = "crowd",
        participation: float | None = None,
        completer: Completer | None = None,
        days: int | None = None,
        cache_mb: float = CACHE_MB,
        render_mode: str | None = None,
    ) -> None:
        batch = new_lone_batch(
            scenario,
            action=action,
            observation=None if observation is _LEFT_OUT else observation,
            reward=reward,
            trips=trips,
            split=split,
            sensing=sensing,
            participation=participation,
            completer=completer,
            days=days,
            cache_mb=cache_mb,
        )
        self._set_up(batch, render_mode)

    def _set_up(self, batch: TripBatch, render_mode: str | None) -> None:
        """Finish making the environment, around its batch of one trip."""
        self.batch = batch
        self.observation_space = batch.observation_space
        self.action_space = gym.spaces.Discrete(batch.action_count)
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.route: list[int] = []
        if isinstance(batch, StopBatch):
            batch.keep_routes()
        self._observation_buffer = ObservationBuffer(batch.observer)
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a trip.

        Args:
            seed: Fixes this trip and those that follow.
            options: Any of `origin`, `destination`, `battery_kwh`, `depart_min`, `day` and, with many maps, `map`.
                What is left out is drawn as the scenario's `Trips` say.

        Returns:
            The first observation, and the info.

        Raises:
            ScenarioError: If the seed or an option is bad.
            NoRouteError: If the options allow no trip that can arrive.
        """
        super().reset(seed=None if seed is None else checked_seed(seed))
        self.batch.streams = self._trip_streams()  # part of `np_random`'s state, which drawing a trip moves on
        self.batch.reset(options)
        self.route = []
        obs, _, _, _, info = self._observe_and_report()
        return obs, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Drive one road, or with stop actions to a station or the destination; or charge, or wait for a price.

        Args:
            action: A number in the action space. A masked action does not raise. On roads it idles, or strands the EV.
                A masked stop action becomes the first allowed one, and `info["replaced"]` says so.

        Returns:
            The observation, the reward, `terminated`, `truncated` and the info. The reward is minus the step's cost in
            hours. Every end of a trip is `terminated`, and a time-out is `truncated` too. The info has the trip's
            minutes so far, and `is_success`.

        Raises:
            ScenarioError: If the action is not in the action space.
            ResetNeeded: If no trip has begun.
        """
        action = self._checked(action)
        self.batch.step(action)
        if self.batch.routes is None:
            self.route.append(action)
        else:
            self.route = self.batch.routes[0]
        return self._observe_and_report()

    def _checked(self, action: Any) -> int:
        """Return an action as an int, or raise ScenarioError. A plain whole number skips NumPy's slower check."""
        try:
            number = operator.index(action)
            if 0 <= number < self.batch.action_count:
                return number
        except TypeError:
            pass  # it may still be an array of one action
        return self.batch.checked(action).item()

    def _observe_and_report(self) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Return the five values of `step` for the trip as it now stands.

        After a reset, this is the first to read the trip's day, and so is where a new day is simulated.
        """
        batch = self.batch
        try:
            batch.write_observation(self._observation_buffer.arrays)
        except BaseException:
            batch.abandon_trips()
            raise
        (reward, elapsed_min, drive_min, wait_min, charge_min, money, cost_min, vehicle,
         is_success, terminated, truncated) = unpack_result(batch.results())  # fmt: skip
        info = {
            "elapsed_min": elapsed_min,
            "drive_min": drive_min,
            "wait_min": wait_min,
            "charge_min": charge_min,
            "is_success": is_success,
        }
        if batch.is_priced:
            info["money"], info["cost_min"] = money, cost_min
        if batch.vehicles:
            info["vehicle"] = vehicle
        obs = self._observation_buffer.take()
        if type(batch) is StopBatch:
            obs = batch.for_user(batch.shown(obs, batch.observation))
            info["replaced"] = bool(batch.replaced[0])
        if self.render_mode == "human":
            self.render()
        return obs, reward, terminated, truncated, info

    def _episodes_map(self) -> OneMap | None:
        """Return the map of the current episode, or None before the first reset."""
        return self.batch.map_of() if self.batch.ready else None

    @read_only
    def state(self) -> State:
        """The `State` of the trip."""
        return self.batch.states()[0]

    @read_only
    def actions(self) -> tuple[Action, ...]:
        """An `Action` for each action, which says what it would do here."""
        return self.batch.action_records()[0]

    @property
    def start(self) -> Array | None:
        """The trip as it was at reset, as an array of one TRIP record."""
        return at_start(self.batch.trips) if self.batch.ready else None

    def action_masks(self) -> Array:
        """Say which actions leave the destination within reach of the battery. MaskablePPO calls this.

        The mask takes no account of the deadline or the limit on steps.

        Returns:
            A boolean for each action. At least one is true.

        Raises:
            ResetNeeded: If no trip has begun.
        """
        return self.batch.masks()[0]

    def render(self) -> Any:
        """Show the trip so far.

        Returns:
            An image array for "rgb_array", text for "ansi", and None for "human", which draws in a window.

        Raises:
            ResetNeeded: If no trip has begun.
        """
        if self.render_mode is None:
            gym.logger.warn("Pass render_mode to gym.make to render.")
            return None
        if not self.batch.ready:
            raise reset_needed()
        if self._viewer is None:
            from ev_gym.render.viewer import Viewer

            self._viewer = Viewer(self.render_mode, self.metadata["render_fps"])
        return self._viewer.show(self.batch, 0, self.route)

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __copy__(self) -> "EVEnv":
        return copy.deepcopy(self)  # two environments must never share a trip

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_observation_buffer", "_viewer")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._observation_buffer = ObservationBuffer(self.batch.observer)
        self._viewer = None
