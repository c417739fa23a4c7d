"""A batch of trips. The single environment, the vector environment and the `VecEnv` are thin faces on it."""

import dataclasses
import os
import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from ev_gym.envs.cache import cache_of
from ev_gym.envs.observe import CHOICE_FEATURES, VEHICLE_FEATURES
from ev_gym.envs.settings import Settings, draw_of
from ev_gym.envs.spaces import OBSERVATIONS, PLACES, action_count, network_arrays, observation_space
from ev_gym.envs.state import DRAW, NO_ROUTE, NOTHING, OBSERVE, TRIP, Draw, stream_of
from ev_gym.envs.tick import RESUME, Outputs, tick
from ev_gym.errors import NoRouteError, ScenarioError, one_of, whole
from ev_gym.jit import Array
from ev_gym.scenarios.load import load_scenario
from ev_gym.scenarios.scenario import Scenario
from ev_gym.sensing.reports import WINDOW
from ev_gym.threads import in_shares, thread_count

INFO_KEYS = ("elapsed_min", "drive_min", "wait_min", "charge_min", "is_success")
ScenarioLike = Scenario | str | os.PathLike[str]

_BYTES_PER_THREAD = 1 << 20  # a thread repays its start-up from about this much output


class Fleet:
    """`lanes` independent trips in one scenario. `settings` are the keywords of `Settings.of`."""

    def __init__(
        self,
        scenario: ScenarioLike | None,
        lanes: int = 1,
        observation: str = "full",
        threads: int | None = 1,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if scenario is None:
            raise ScenarioError("This environment needs scenario=: a scenario.toml, a built-in name or a Scenario.")
        self.scenario = load_scenario(scenario)
        self.full = one_of("observation", observation, OBSERVATIONS) == "full"
        for keyword in settings:
            one_of("keyword", keyword, ("observation", *(item.name for item in dataclasses.fields(Settings))))
        self.settings = Settings.of(self.scenario, **settings)
        self.threads = thread_count(threads)
        self.max_episode_steps = (
            2**31 if max_episode_steps is None else whole("max_episode_steps", max_episode_steps, 1)
        )
        self.draw = draw_of(self.scenario, self.settings)
        self.trips = np.zeros(whole("num_envs", lanes, 1), TRIP)
        self.trips["stream"] = np.frombuffer(os.urandom(8 * lanes), np.uint64)
        self.trips["day"], self.ready = -1, False  # until the first reset
        self._attach()

    def _attach(self) -> None:
        """Set up all that follows from the scenario and the settings, and so need not be copied or pickled."""
        self.cache = cache = cache_of(self.scenario, self.settings)
        self.world = world = cache.model.world
        self.actions, lanes = action_count(world), len(self.trips)
        self.observation_space = observation_space(world, self.full)
        self.network = network_arrays(self.scenario) if self.full else {}
        self.offset = cache.take_lanes(lanes)
        self._no_actions = np.zeros(lanes, np.int64)
        self._cells = len(world.worst_min) * WINDOW * self.full
        self._tables = (world, cache.days, cache.goals, cache.guides)
        self._paths = cache.paths(0)
        # Threads may share no line of a table that is kept per lane.
        own_lines = (cache.goals.every or lanes <= len(cache.goals.reach)) and (
            cache.guides.pooled or lanes <= len(cache.guides.direct)
        )
        lane_bytes = 5 * self._cells + 4 * self.actions * len(CHOICE_FEATURES)
        if not cache.guides.pooled:
            lane_bytes += 8 * cache.guides.approach[0].nbytes
        self._shares = min(self.threads, max(lanes * lane_bytes // _BYTES_PER_THREAD, 1)) if own_lines else 1
        cache.paths(self._shares - 1)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("scenario", "full", "settings", "threads", "max_episode_steps", "draw", "trips", "ready")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.trips = np.array(self.trips, TRIP)
        self.trips["home"] = 0
        self._attach()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Fleet":
        twin = object.__new__(Fleet)
        twin.__dict__.update(self.__dict__, trips=self.trips.copy())
        return twin

    def new_outputs(self) -> Outputs:
        lanes = len(self.trips)
        return Outputs(
            np.empty((lanes, self.actions), np.int8),
            np.empty((lanes, len(VEHICLE_FEATURES)), np.float32),
            np.empty((lanes, self.actions, len(CHOICE_FEATURES)), np.float32),
            np.empty((lanes, self._cells), np.float32),
            np.empty((lanes, self._cells), np.int8),
            np.empty((3, lanes), np.int64),
            np.empty((5, lanes)),
            np.empty((3, lanes), bool),
        )

    def observation(self, out: Outputs, lanes: Array | None = None) -> dict[str, Array]:
        """The batched observation in `out`, or a copy of some of its lanes."""
        pick = slice(None) if lanes is None else lanes
        obs = {"action_mask": out.mask[pick], "choices": out.choices[pick], "vehicle": out.vehicle[pick]}
        if self.full:
            count = len(obs["vehicle"])
            obs.update(zip(PLACES, out.places[:, pick], strict=True))
            obs["matrix"] = out.matrix[pick].reshape(count, -1, WINDOW)
            obs["sensed"] = out.sensed[pick].reshape(count, -1, WINDOW)
            obs.update(
                (name, np.broadcast_to(array, (count, *array.shape)).copy()) for name, array in self.network.items()
            )
        return obs

    def observations(self, out: Outputs, lanes: Array) -> list[dict[str, Any]]:
        """A copy of the observation of each of `lanes`."""
        batch = self.observation(out, lanes)
        return [dict(zip(batch, values, strict=True)) for values in zip(*batch.values(), strict=True)]

    def seed(self, lane: int, seed: int) -> None:
        self.trips["stream"][lane] = stream_of(seed)

    def reset(self, out: Outputs, options: Mapping[str, Any] | None = None, lanes: Array | None = None) -> None:
        """Start new trips in `lanes`, or in all, and write those lanes of `out`."""
        draw = draw_of(self.scenario, self.settings, options) if options else self.draw
        self.trips["todo"][slice(None) if lanes is None else lanes] = DRAW
        self.run(out, RESUME, self._no_actions, draw)
        self.ready = self.ready or bool(self.trips["day"].min() >= 0)

    def observe(self, out: Outputs, lanes: Array | None = None) -> None:
        """Write `lanes`, or all, of `out` again."""
        if not self.ready:
            raise reset_needed()
        self.trips["todo"][slice(None) if lanes is None else lanes] = OBSERVE
        self.run(out, RESUME, self._no_actions, self.draw)

    def checked(self, actions: Any) -> Array:
        """One action per lane, as the kernel takes them."""
        array = np.asarray(actions)
        if array.dtype.kind in "iu" and array.size == len(self.trips):
            array = np.array(array, np.int64).reshape(-1)
            if array.view(np.uint64).max() < self.actions:
                return array
        wanted = (
            "An action must be a whole number" if len(self.trips) == 1 else f"Expected {len(self.trips)} whole numbers"
        )
        raise ScenarioError(f"{wanted} from 0 to {self.actions - 1}, not {actions!r}.")

    def run(self, out: Outputs, begin: int, actions: Array, draw: Draw) -> None:
        """Tick until every lane is done, filling the cache with what the lanes lack.

        If that is cut short, by an error or an interrupt, the trips are half-way through a step and are given up.
        """
        if begin != RESUME and not self.ready:
            raise reset_needed()
        trips, offset, limit = self.trips, self.offset, self.max_episode_steps
        head, lanes = (*self._tables, self._paths, draw, trips, actions, out), len(trips)
        with self.cache.lock:
            try:
                if self._shares > 1:

                    def share(index: int, first: int, stop: int) -> int:
                        paths = self.cache.paths(index)
                        return tick(*self._tables, paths, draw, trips, actions, out, begin, first, stop, offset, limit)

                    left = sum(in_shares(share, lanes, self._shares))
                else:
                    left = tick(*head, begin, 0, lanes, offset, limit)
                while left:
                    self._supply(draw)
                    left = tick(*head, RESUME, 0, lanes, offset, limit)
            except BaseException as error:
                trips["todo"] = NOTHING
                if lanes > 1 or not isinstance(error, NoRouteError):  # one refused trip has changed nothing
                    trips["day"], self.ready = -1, False
                raise

    def _supply(self, draw: Draw) -> None:
        todos, days, frames = (self.trips[field].tolist() for field in ("todo", "day", "frame"))
        waiting = [lane for lane in zip(todos, days, frames, strict=True) if lane[0] != NOTHING]
        if NO_ROUTE in todos:
            raise no_route(self.scenario, draw)
        wanted = list(dict.fromkeys(day for _, day, _ in waiting))
        homes = self.cache.load(wanted, set(days), self.threads)
        if len(homes) < len(wanted):
            warnings.warn(
                f"The trips under way span more days than the {len(homes)} that fit the cache, which is slow. "
                "Raise cache_mb, or lower days or num_envs.",
                stacklevel=4,
            )
        lacking = {(homes[day], frame) for todo, day, frame in waiting if todo == OBSERVE and day in homes}
        self.cache.fill_frames(lacking, self.full, self.threads)


def reset_needed() -> gym.error.ResetNeeded:
    return gym.error.ResetNeeded("Call reset first: no trip has begun, or an error or an interrupt cut a step short.")


def fleet_of(env: Any) -> Fleet:
    """The fleet inside a single, vector or Stable-Baselines3 environment, however it is wrapped."""
    fleet = env if isinstance(env, Fleet) else getattr(getattr(env, "unwrapped", None), "fleet", None)
    if not isinstance(fleet, Fleet):
        raise TypeError(f"Expected an ev-gym environment, or its native vector form, not {env!r}.")
    return fleet


def no_route(scenario: Scenario, draw: Draw) -> NoRouteError:
    origin, destination = (
        "any node" if node < 0 else repr(scenario.network.node_ids[node]) for node in (draw.origin, draw.destination)
    )
    return NoRouteError(
        f"No route leads from {origin} to {destination} with {draw.most_kwh:g} kWh, even with charging. "
        "Choose other nodes, more charge, or more stations."
    )
