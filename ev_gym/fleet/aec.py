"""A fleet as a PettingZoo environment, in which each EV is an agent with its own reward."""

import copy
from collections.abc import Iterable
from typing import Any, ClassVar

import gymnasium as gym
from pettingzoo import AECEnv

from ev_gym.envs.batch import reset_needed
from ev_gym.envs.single import Observation
from ev_gym.episode.trip import TIMED_OUT, UNDER_WAY, costs_min
from ev_gym.errors import ScenarioError, one_of
from ev_gym.fleet.batch import VEHICLES
from ev_gym.fleet.env import SCENARIO, FleetEnv, Visit
from ev_gym.jit import Array
from ev_gym.scenarios.load import ScenarioLike


class _StoppingAtEnds(FleetEnv):
    """A `FleetEnv` in which an EV also has a turn as its trip ends, for PettingZoo's `step(None)`."""

    _stop_at_ends = True


class FleetAECEnv(AECEnv):
    """A fleet as a PettingZoo AEC environment, with the agents `ev_0`, `ev_1` and so on.

    An agent's reward is minus its own hours. It learns what an action took, and so gets that reward, at its next turn.

    Args:
        scenario: One map, as for `FleetEnv`.
        vehicles: The number of EVs.
        **keywords: The other keywords of `FleetEnv`.
    """

    metadata: ClassVar[dict[str, Any]] = {**FleetEnv.metadata, "name": "ev_gym_fleet_v0", "is_parallelizable": False}

    def __init__(self, scenario: ScenarioLike = SCENARIO, vehicles: int = VEHICLES, **keywords: Any) -> None:
        super().__init__()
        self._env = _StoppingAtEnds(scenario, vehicles, **keywords)
        self.render_mode = self._env.render_mode
        self.possible_agents = [f"ev_{vehicle}" for vehicle in range(self._env.vehicles)]
        self.agents: list[str] = []
        # A space has its own random numbers, so each agent gets one of its own, over the same bounds.
        self.action_spaces = {agent: copy.copy(self._env.action_space) for agent in self.possible_agents}
        self.observation_spaces = dict.fromkeys(self.possible_agents, self._env.observation_space)

    @property
    def batch(self) -> Any:
        """The `FleetBatch`, in which a planner finds the EV whose turn it is."""
        return self._env.batch

    @property
    def scenario(self) -> Any:
        """The `Scenario`."""
        return self._env.scenario

    def observation_space(self, agent: str) -> gym.Space:
        """Look up an agent's observation space.

        Args:
            agent: A name such as "ev_0".

        Returns:
            The space, which is the same for all.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        """Look up an agent's action space.

        Args:
            agent: A name such as "ev_0".

        Returns:
            The space. Each agent's has the same actions, and its own random numbers.
        """
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start a new day, and select the EV that leaves first.

        Args:
            seed: Fixes this day and those that follow.
            options: The options of `FleetEnv.reset`.
        """
        options = {key: value for key, value in (options or {}).items() if key != "options"}  # `api_test` passes that
        obs, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}
        self._seen: dict[str, Observation] = {}
        self._paid_min = dict.fromkeys(self.agents, 0.0)
        self._begin_turn(obs, info)

    def _begin_turn(self, obs: Observation, info: dict[str, Any]) -> None:
        """Select the EV whose turn it now is, and give it its observation and the reward of its last action.

        It also stores the agent's info, and whether it is terminated or truncated.
        """
        trips = self.batch.trips
        agent = self.agent_selection = self.possible_agents[info["vehicle"]]
        cost_min = costs_min(self.batch.maps.world, trips, False).item()
        self.rewards[agent] = self._cumulative_rewards[agent] = (self._paid_min[agent] - cost_min) / 60.0
        self._paid_min[agent] = cost_min
        self.terminations[agent] = trips["ending"].item() != UNDER_WAY
        self.truncations[agent] = trips["ending"].item() == TIMED_OUT
        self._seen[agent] = obs
        self.infos[agent] = info

    def observe(self, agent: str) -> Observation:
        """Show what an agent saw at its latest turn. Anything later would show its future.

        Args:
            agent: A name such as "ev_0".

        Returns:
            A copy of that observation, or zeros before the agent's first turn.

        Raises:
            ResetNeeded: If no day has begun.
        """
        if not self.batch.ready:
            raise reset_needed()
        if agent in self._seen:
            return {key: value.copy() for key, value in self._seen[agent].items()}
        one_of("agent", agent, self.possible_agents)
        return {key: value * 0 for key, value in next(iter(self._seen.values())).items()}

    def step(self, action: Any) -> None:
        """Take the selected agent's action, and select the next agent.

        An agent whose trip has ended takes no action, and is removed from `agents`.

        Args:
            action: A number in the action space, or None if the agent's trip has ended.

        Raises:
            ScenarioError: If the action is neither.
            ResetNeeded: If no agent is left.
        """
        if not self.agents:
            raise reset_needed()
        agent = self.agent_selection
        has_ended = self.terminations[agent]
        if has_ended and action is not None:
            raise ScenarioError(f"The trip of {agent} has ended, so its action must be None, not {action!r}.")
        obs, _, _, _, info = self._env.step(0 if has_ended else action)
        self.rewards[agent] = self._cumulative_rewards[agent] = 0.0
        if has_ended:
            self.agents.remove(agent)
            for table in (self.rewards, self._cumulative_rewards, self.terminations, self.truncations, self.infos):
                del table[agent]
        if self.agents:
            self._begin_turn(obs, info)

    def action_masks(self) -> Array:
        """Return a boolean for each action of the selected agent, which says whether it is allowed."""
        return self._env.action_masks()

    def trip_minutes(self) -> Array:
        """Return the minutes that each EV has been on its way."""
        return self._env.trip_minutes()

    def announce(self, stops: Iterable[tuple[object, float, float]]) -> None:
        """Tell the fleet of the selected agent's coming stops.

        Args:
            stops: As for `FleetEnv.announce`.
        """
        self._env.announce(stops)

    def visits(self) -> list[Visit]:
        """Return every stop of a finished day, as `FleetEnv.visits` does."""
        return self._env.visits()

    def render(self) -> Any:
        """Return or show a picture of the day so far, as `EVEnv.render` does."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if one is open."""
        self._env.close()
