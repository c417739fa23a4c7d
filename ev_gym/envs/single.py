"""The Gymnasium environment."""

import operator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ev_gym.envs.fleet import Fleet, ScenarioLike
from ev_gym.envs.settings import CACHE_MB, Completer
from ev_gym.envs.tick import STEP
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.reports import WINDOW

Observation = dict[str, Any]


class EVEnv(gym.Env[Observation, np.int64]):
    """An EV chooses roads and charging stops, on crowd-sensed traffic, to arrive as early as it can.

    `docs/environment.md` describes the actions, observations, rewards and arguments.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 2}  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        observation: str = "full",
        split: str = "train",
        sensing: str = "crowd",
        participation: float | None = None,
        completer: Completer | None = None,
        days: int | None = None,
        cache_mb: float = CACHE_MB,
        render_mode: str | None = None,
    ) -> None:
        self.fleet = Fleet(
            scenario,
            observation=observation,
            split=split,
            sensing=sensing,
            participation=participation,
            completer=completer,
            days=days,
            cache_mb=cache_mb,
        )
        self.observation_space = self.fleet.observation_space
        self.action_space = gym.spaces.Discrete(self.fleet.actions)
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.route: list[int] = []
        """The actions taken in this episode."""
        self.start: Array | None = None
        """The trip's state at reset."""
        self._out = self.fleet.new_outputs()
        self._action = np.zeros(1, np.int64)
        self._viewer: Any = None

    @property
    def scenario(self) -> Scenario:
        return self.fleet.scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start a trip. Options: `origin`, `destination`, `battery_kwh`, `depart_min`, `day`; the rest is drawn."""
        if seed is not None:
            self.fleet.seed(0, seed)
            super().reset(seed=int(seed))
        self.fleet.reset(self._out, options)
        self.route, self.start = [], self.fleet.trips.copy()
        obs, _, _, _, info = self._result()
        return obs, info

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        fleet = self.fleet
        if self.start is None:
            raise gym.error.ResetNeeded("Call reset before step.")
        try:
            choice = operator.index(action)
        except TypeError:
            choice = -1
        if not 0 <= choice < fleet.actions:
            choice = int(fleet.checked(action)[0])
        self._action[0] = choice
        fleet.run(self._out, STEP, self._action, fleet.draw)
        self.route.append(choice)
        return self._result()

    def _result(self) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        mask, vehicle, choices, matrix, sensed, places, totals, flags = self._out
        obs: Observation = {"action_mask": mask[0].copy(), "choices": choices[0].copy(), "vehicle": vehicle[0].copy()}
        if self.fleet.full:
            network = self.fleet.network
            obs["position"], obs["destination"], obs["last_stop"] = places[0, 0], places[1, 0], places[2, 0]
            obs["matrix"], obs["sensed"] = matrix.reshape(-1, WINDOW).copy(), sensed.reshape(-1, WINDOW).copy()
            obs["links"], obs["nodes"] = network["links"].copy(), network["nodes"].copy()
        reward, elapsed, drive, wait, charge = totals.ravel().tolist()
        terminated, truncated, success = flags.ravel().tolist()
        info = {
            "elapsed_min": elapsed,
            "drive_min": drive,
            "wait_min": wait,
            "charge_min": charge,
            "is_success": success,
        }
        if self.render_mode == "human":
            self.render()
        return obs, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        """Which actions still lead to the destination, as booleans."""
        if self.start is None:
            raise gym.error.ResetNeeded("Call reset before action_masks.")
        return self._out.mask[0].astype(bool)

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("Pass render_mode to gym.make to render.")
            return None
        if self.start is None:
            raise gym.error.ResetNeeded("Call reset before render.")
        if self._viewer is None:
            from ev_gym.render.viewer import Viewer

            self._viewer = Viewer(self.scenario, self.render_mode, self.metadata["render_fps"])
        return self._viewer.show(self.fleet, self.start, self.route)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_viewer": None}
