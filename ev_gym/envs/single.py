"""The Gymnasium environment."""

import copy
import operator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ev_gym.days.settings import CACHE_MB
from ev_gym.envs.batch import TripBatch, reset_needed
from ev_gym.envs.face import Face, view
from ev_gym.envs.one_map import OneMap
from ev_gym.envs.seeding import Seeded, checked_seed
from ev_gym.episode.records import Action, Reward, State
from ev_gym.episode.trip import at_start, unpack_result
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.observation.observer import ObservationName
from ev_gym.scenarios.load import ScenarioLike
from ev_gym.scenarios.maps import TripsLike
from ev_gym.sensing.completion import Completer

Observation = dict[str, Any]


class EVEnv(Face, Seeded, gym.Env[Observation, np.int64]):
    """An EV chooses roads and charging stops, on crowd-sensed traffic, to arrive as early as it can.

    `docs/environment.md` describes the actions, observations, rewards and arguments.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 2}  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        observation: ObservationName = "full",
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
        batch = TripBatch(
            scenario,
            observation=observation,
            reward=reward,
            trips=trips,
            split=split,
            sensing=sensing,
            participation=participation,
            completer=completer,
            days=days,
            cache_mb=cache_mb,
        )
        self._open(batch, render_mode)

    def _open(self, batch: TripBatch, render_mode: str | None) -> None:
        self.batch, self.observation_space = batch, batch.observation_space
        self.action_space = gym.spaces.Discrete(self.batch.action_count)
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.route: list[int] = []
        """The actions taken in this episode."""
        self._attach()

    def _attach(self) -> None:
        """Make what is not copied or pickled. Each step is written into the same arrays, and copied out of them."""
        arrays = self.batch.observer.new_arrays(1)
        self._write_observation = self.batch.bind_observation(arrays)
        self._copy_observation = self.batch.observer.copier(arrays)
        self._viewer: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a trip. Options: `origin`, `destination`, `battery_kwh`, `depart_min`, `day`, `map`, or none."""
        super().reset(seed=None if seed is None else checked_seed(seed))
        self.batch.streams = self._streams()
        self.batch.reset(options)
        self.route = []
        obs, _, _, _, info = self._report()
        return obs, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        try:
            choice = operator.index(action)
        except TypeError:
            choice = -1
        if not 0 <= choice < self.batch.action_count:
            choice = self.batch.checked(action).item()
        self.batch.step(choice)
        self.route.append(choice)
        return self._report()

    def _report(self) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        batch = self.batch
        try:
            self._write_observation()  # `Observer.write`, into the arrays of `_attach`
        except BaseException:
            batch.give_up()
            raise
        (
            reward,
            elapsed_min,
            drive_min,
            wait_min,
            charge_min,
            money,
            cost_min,
            vehicle,
            is_success,
            terminated,
            truncated,
        ) = unpack_result(batch.results())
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
        if self.render_mode == "human":
            self.render()
        return self._copy_observation(), reward, terminated, truncated, info

    def _episodes_map(self) -> OneMap | None:
        return self.batch.map_of() if self.batch.ready else None

    @view
    def state(self) -> State:
        """Where the trip stands."""
        return self.batch.states()[0]

    @view
    def actions(self) -> tuple[Action, ...]:
        """What each action would do here."""
        return self.batch.action_records()[0]

    @property
    def start(self) -> Array | None:
        """The trip as it was at reset, as an array of one TRIP record."""
        return at_start(self.batch.trips) if self.batch.ready else None

    def action_masks(self) -> Array:
        """Which actions still lead to the destination, as booleans."""
        return self.batch.masks()[0]

    def render(self) -> Any:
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
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __copy__(self) -> "EVEnv":
        return copy.deepcopy(self)  # two environments must never share a trip

    def __getstate__(self) -> dict[str, Any]:
        attached = ("_write_observation", "_copy_observation", "_viewer")
        return {name: value for name, value in vars(self).items() if name not in attached}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._attach()
