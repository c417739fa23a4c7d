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
    _stop_at_ends = True


class FleetAECEnv(AECEnv):
    """It takes `FleetEnv`'s keywords. An agent learns what its action took, and so its reward, at its next turn."""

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
        """Where a planner finds the EV whose turn it is."""
        return self._env.batch

    @property
    def scenario(self) -> Any:
        return self._env.scenario

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        options = {key: value for key, value in (options or {}).items() if key != "options"}  # PettingZoo's own test
        obs, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        self.rewards, self._cumulative_rewards = dict.fromkeys(self.agents, 0.0), dict.fromkeys(self.agents, 0.0)
        self.terminations, self.truncations = dict.fromkeys(self.agents, False), dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, Any]] = {agent: {} for agent in self.agents}
        self._seen: dict[str, Observation] = {}
        self._paid_min = dict.fromkeys(self.agents, 0.0)
        self._begin_turn(obs, info)

    def _begin_turn(self, obs: Observation, info: dict[str, Any]) -> None:
        trips = self.batch.trips
        agent = self.agent_selection = self.possible_agents[info["vehicle"]]
        ending, cost_min = trips["ending"].item(), costs_min(self.batch.maps.world, trips, False).item()
        self.rewards[agent] = self._cumulative_rewards[agent] = (self._paid_min[agent] - cost_min) / 60.0
        self.terminations[agent], self.truncations[agent] = ending != UNDER_WAY, ending == TIMED_OUT
        self._paid_min[agent], self._seen[agent], self.infos[agent] = cost_min, obs, info

    def observe(self, agent: str) -> Observation:
        """What an agent saw at its latest turn, and zeros before its first. Anything later would show its future."""
        if not self.batch.ready:
            raise reset_needed()
        if agent in self._seen:
            return {key: value.copy() for key, value in self._seen[agent].items()}
        one_of("agent", agent, self.possible_agents)
        return {key: value * 0 for key, value in next(iter(self._seen.values())).items()}

    def step(self, action: Any) -> None:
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
        return self._env.action_masks()

    def trip_minutes(self) -> Array:
        return self._env.trip_minutes()

    def announce(self, stops: Iterable[tuple[object, float, float]]) -> None:
        self._env.announce(stops)

    def visits(self) -> list[Visit]:
        return self._env.visits()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
