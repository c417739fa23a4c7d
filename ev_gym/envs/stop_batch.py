"""A batch of unrelated trips whose actions choose stops, while a router drives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from ev_gym.envs.batch import TripBatch
from ev_gym.envs.one_map import OneMap
from ev_gym.episode.records import Action, stop_actions_of
from ev_gym.episode.stops import DONE, LOGGED, new_moves
from ev_gym.episode.trip import write_results
from ev_gym.errors import one_of
from ev_gym.jit import Array
from ev_gym.observation.keys import KEYS, OBSERVATIONS
from ev_gym.observation.observer import ObservationName
from ev_gym.observation.stop_columns import stop_mask
from ev_gym.world.actions import ACTIONS, SKIP


def new_lone_batch(*args: Any, action: str = "roads", **keywords: Any) -> TripBatch:
    """Make a `TripBatch`, or a `StopBatch` if `action` is "stops". The other arguments are theirs."""
    return _batch_class(action)(*args, **keywords)


def _batch_class(action: object) -> type[TripBatch]:
    """Return the class of a batch of lone trips for a user's `action=`, or raise ScenarioError if it is unknown."""
    return StopBatch if one_of("action", action, ACTIONS) == "stops" else TripBatch


class StopBatch(TripBatch):
    """A `TripBatch` whose every step is a run of road actions. It takes the same arguments.

    Its `action_mask` is that of the stop actions, and is read off the key `stops`. All other keys are as on roads.

    Attributes:
        replaced: Whether each trip's last action was masked, so that the first allowed one was taken.
        decisions: How many stop actions each trip has taken. A TRIP's `steps` counts its road actions.
        routes: The road actions of each trip so far, once `keep_routes` has been called, and else None.
    """

    action = "stops"
    _default_observation = "stops"
    _changing = (*TripBatch._changing, "replaced", "decisions", "routes")

    def _checked_observation(self, observation: ObservationName | None) -> str | tuple[str, ...]:
        """Return a user's `observation=` as a name or a tuple of keys, or raise ScenarioError."""
        if isinstance(observation, str) and observation not in KEYS:
            one_of("observation", observation, ("stops", *OBSERVATIONS))
        return super()._checked_observation(observation)

    def _begin_with(self, trips: Array) -> None:
        """Hold these TRIP records, as trips that have taken no stop action."""
        super()._begin_with(trips)
        self.replaced = np.zeros(len(trips), bool)
        self.decisions = np.zeros(len(trips), np.int64)
        self.routes = None

    def _set_spaces(self) -> None:
        """Work out the observer, the spaces and the keys of the info."""
        super()._set_spaces()
        self.action_count = self.maps.stop_action_count
        self.info_keys = (*self.info_keys, "replaced")
        if self.observation == "stops":
            self.observation_space = self.observer.space["stops"]

    def keep_routes(self) -> None:
        """Keep each trip's road actions in `routes`, from now on."""
        self.routes = [[] for _ in self.trips]

    def reset(self, options: Mapping[str, Any] | None = None, wanted: Array | None = None) -> None:
        """Start new trips, as `TripBatch.reset` does.

        Args:
            options: The options of Gymnasium's `reset`.
            wanted: A boolean for each environment, to reset only some.
        """
        super().reset(options, wanted)
        wanted = self._everyone if wanted is None else wanted
        self.replaced[wanted] = False
        self.decisions[wanted] = 0
        if self.routes is not None:
            for index in np.flatnonzero(wanted):
                self.routes[index] = []

    def _step_by_roads(self) -> None:
        """Take the stop actions in `_actions`. Each trip's reward is then the sum over its road actions."""
        moves = new_moves(self.trips, self._actions)
        self.decisions += moves["stage"] != DONE
        while True:
            if self.reward is None:
                self.maps.take_moves(self.trips, moves, LOGGED)
            else:
                self._take_one_road_with_own_reward(moves)
            if self.routes is not None:
                for route, logged, log in zip(
                    self.routes, moves["logged"].tolist(), moves["log"].tolist(), strict=True
                ):
                    route += log[:logged]
            if not np.count_nonzero(moves["stage"] != DONE):
                break
            moves["logged"] = 0
        self.trips["reward"] = moves["reward"]
        self.replaced[:] = moves["replaced"]

    def _take_one_road_with_own_reward(self, moves: Array) -> None:
        """Carry on with the moves for one road action, and add the reward of the user's function to theirs."""
        earned = moves["reward"].copy()

        def take_one_road() -> Array:
            self.maps.take_moves(self.trips, moves, 1)
            return np.where(moves["logged"], moves["log"][:, 0], SKIP)

        self._step_with_own_reward(take_one_road)
        moves["reward"] = earned + np.where(moves["logged"], self.trips["reward"], 0.0)

    def _written_keys(self, keys: ObservationName) -> tuple[str, ...]:
        """Return the keys for the maps to write, in which `stops` takes the place of `action_mask`."""
        return tuple(dict.fromkeys("stops" if key == "action_mask" else key for key in self._shown_keys(keys)))

    def _shown_keys(self, keys: ObservationName) -> tuple[str, ...]:
        """Return the keys of an observation. A named one has those that it has on roads, and `stops`."""
        if keys == "stops":
            return ("stops",)
        names = self.maps.observer_of(keys).names
        return (*names, "stops") if isinstance(keys, str) else names

    def _observer_of(self, keys: ObservationName) -> Any:
        """Return the observer that writes what an observation needs."""
        return self.maps.observer_of(self._written_keys(keys))

    def space_of(self, keys: ObservationName) -> spaces.Dict:
        """Look up the space of any observation, as a `Dict`.

        Args:
            keys: An observation's name, or a list of keys.

        Returns:
            Its space for one trip.
        """
        parts = dict(self._observer_of(keys).space.spaces)
        parts["action_mask"] = spaces.Box(0, 1, (self.maps.stop_action_count,), np.int8)
        return spaces.Dict({key: parts[key] for key in self._shown_keys(keys)})

    def _observe(self, indices: Array | None, keys: ObservationName) -> dict[str, Array]:
        """Do the work of `observe`."""
        return self.shown(super()._observe(indices, self._written_keys(keys)), keys)

    def shown(self, written: dict[str, Array], keys: ObservationName) -> dict[str, Array]:
        """Turn what the maps wrote for some `keys`, for one trip or for many, into the observation.

        Args:
            written: The arrays by their key.
            keys: An observation's name, or a list of keys.

        Returns:
            The observation, as a dict.
        """
        shown = self._shown_keys(keys)
        if "action_mask" in shown:
            written["action_mask"] = stop_mask(written["stops"]).astype(np.int8)
        return {key: written[key] for key in shown}

    def for_user(self, obs: dict[str, Array]) -> Any:
        """Put the batch's own observation in the form of its `observation_space`.

        Args:
            obs: The arrays by their key.

        Returns:
            The flat array for the observation "stops", and else `obs`.
        """
        return obs["stops"] if self.observation == "stops" else obs

    def masks_in(self, obs: Mapping[str, Array]) -> Array | None:
        """Read the allowed actions off an observation of the batch.

        Args:
            obs: The arrays by their key.

        Returns:
            New booleans, or None if it does not show them.
        """
        return stop_mask(obs["stops"]) if "stops" in obs else super().masks_in(obs)

    def results(self) -> Array:
        """Read off what the last step or reset gave each trip. `max_episode_steps` counts stop actions.

        Returns:
            RESULT records of the reward, the flags and the info. The next call overwrites them.
        """
        results = self._results
        write_results(self.trips, 2**31, results)
        if self.max_episode_steps < 2**31:
            results["truncated"] |= self.decisions >= self.max_episode_steps
        return results

    def info_of(self, results: Array) -> dict[str, Array]:
        """Copy the info out of the batch's `results`.

        Args:
            results: What that method has just returned.

        Returns:
            An array for each of `info_keys`.
        """
        return {key: (self.replaced if key == "replaced" else results[key]).copy() for key in self.info_keys}

    def action_records(self) -> tuple[tuple[Action, ...], ...]:
        """Return an `Action` for every stop action of each trip."""
        masks = self.masks()

        def records_of(one_map: OneMap, rows: Array) -> tuple[tuple[Action, ...], ...]:
            trips = self.trips[rows]
            return stop_actions_of(one_map.scenario, one_map.world, trips, masks[rows], one_map.candidate_nodes(trips))

        return self._map_by_map(records_of)


def twin_of(batch: TripBatch, trips: Array, action: str, observation: ObservationName) -> TripBatch:
    """Make a batch of other trips on the same maps and days, with either kind of action. It shares the caches.

    Args:
        batch: A batch of lone trips.
        trips: TRIP records of those maps and days, which the new batch holds and changes.
        action: "roads" or "stops".
        observation: A name, or a list of keys.

    Returns:
        The new batch. It has the plain reward, and is not meant to be reset.
    """
    twin = object.__new__(_batch_class(action))
    twin.take_over(batch, trips, observation)
    return twin
