"""The Gymnasium environment."""

import copy
import operator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from ev_gym.envs.fleet import Fleet, ScenarioLike, reset_needed
from ev_gym.envs.settings import CACHE_MB, Completer
from ev_gym.envs.tick import STEP
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario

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
        self._attach()
        self._viewer: Any = None

    def _attach(self) -> None:
        """The kernel writes into `_out`; every step copies from these views of it."""
        self._out = out = self.fleet.new_outputs()
        self._action = np.zeros(1, np.int64)
        batch = self.fleet.observation(out)
        self._arrays = [(key, array[0]) for key, array in batch.items() if array.ndim > 1]
        self._places, self._totals, self._flags = out.places[:, 0], out.totals[:, 0], out.flags[:, 0]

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
        obs: Observation = {key: array.copy() for key, array in self._arrays}
        if self.fleet.full:
            places = self._places
            obs["position"], obs["destination"], obs["last_stop"] = places[0], places[1], places[2]
        reward, elapsed, drive, wait, charge = self._totals.tolist()
        terminated, truncated, success = self._flags.tolist()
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
        if not self.fleet.ready:
            raise reset_needed()
        return self._out.mask[0].astype(bool)

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("Pass render_mode to gym.make to render.")
            return None
        if not self.fleet.ready:
            raise reset_needed()
        if self._viewer is None:
            from ev_gym.render.viewer import Viewer

            self._viewer = Viewer(self.scenario, self.render_mode, self.metadata["render_fps"])
        return self._viewer.show(self.fleet, self.start, self.route)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __copy__(self) -> "EVEnv":
        return copy.deepcopy(self)  # two environments must never share a trip

    def __getstate__(self) -> dict[str, Any]:
        views = ("_out", "_action", "_arrays", "_places", "_totals", "_flags")
        state = {key: value for key, value in self.__dict__.items() if key not in views}
        return state | {"_viewer": None, "_mask": self._out.mask}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._attach()
        self._out.mask[:] = self.__dict__.pop("_mask")
