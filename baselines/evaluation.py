"""Paired evaluation: every policy drives the same trips, on days that training never sees."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from baselines.comparison import OUTCOME, TRIP_ROW, Comparison
from baselines.oracle import optimal_minutes
from baselines.policy import Policy
from baselines.registry import POLICIES
from ev_gym.envs.fleet import Fleet, ScenarioLike
from ev_gym.envs.settings import Settings
from ev_gym.envs.single import EVEnv
from ev_gym.envs.state import ARRIVED, UNDER_WAY
from ev_gym.envs.survey import drawn_trips
from ev_gym.envs.tick import STEP
from ev_gym.envs.transition import cost_min
from ev_gym.errors import ScenarioError, one_of, whole
from ev_gym.jit import Array
from ev_gym.scenarios.load import load_scenario
from ev_gym.scenarios.scenario import Scenario


@dataclass(frozen=True)
class Entrant:
    """A policy to evaluate. `make(env, seed)` returns a `Policy`, if `batched`, or else any `policy(obs)`."""

    make: Callable[[Any, int], Any]
    observation: str = "full"
    batched: bool = False

    @classmethod
    def of(cls, policy: "PolicyLike") -> "Entrant":
        if isinstance(policy, Entrant):
            return policy
        if isinstance(policy, str):
            policy = POLICIES[one_of("policy", policy, POLICIES)]
        if isinstance(policy, type) and issubclass(policy, Policy):
            return cls(policy, policy.observation, batched=True)
        if isinstance(policy, Policy):
            raise ScenarioError("A Policy is bound to its own environment. Pass its name or its class instead.")
        return cls(lambda env, seed: policy)


PolicyLike = str | Entrant | type[Policy] | Callable[[Any], Any]


def trip_seeds(episodes: int, seed: int) -> range:
    """The `reset` seeds of a run's trips: trip i has `seed` x 2^32 + i, so that two runs share none."""
    first = whole("seed", seed) << 32
    return range(first, first + whole("episodes", episodes, 1))


def split_trips(scenario: Scenario, episodes: int, seed: int, **settings: Any) -> list[list[int]]:
    """The `reset` seeds of the trips, in batches that share few days."""
    fleet = Fleet(scenario, observation="compact", **settings)
    seeds = trip_seeds(episodes, seed)
    days = drawn_trips(fleet, seeds)[0]["day"].tolist()
    most_trips = int(np.clip(100_000 // len(fleet.world.worst_min), 1, 250))
    most_days = fleet.cache.model.days_at_once  # not the cache's own size, which must not show in a result
    batches: list[list[int]] = []
    held: set[int] = set()
    for day, trip_seed in sorted(zip(days, seeds, strict=True)):
        if not batches or len(batches[-1]) == most_trips or len(held | {day}) > most_days:
            batches.append([])
            held = set()
        batches[-1].append(trip_seed)
        held.add(day)
    return batches


def _outcomes(fleet: Fleet) -> Array:
    outcomes = np.zeros(len(fleet.trips), OUTCOME)
    outcomes["total_min"], outcomes["success"] = cost_min(fleet.world, fleet.trips), fleet.trips["ending"] == ARRIVED
    for field in ("drive_min", "wait_min", "charge_min", "steps"):
        outcomes[field] = fleet.trips[field]
    return outcomes


def _start(
    scenario: Scenario, seeds: Sequence[int], observation: str, settings: Mapping[str, Any]
) -> tuple[Fleet, Any]:
    fleet = Fleet(scenario, len(seeds), observation, **settings)
    for lane, seed in enumerate(seeds):
        fleet.seed(lane, seed)
    out = fleet.new_outputs()
    fleet.reset(out)
    return fleet, out


def _drive_together(fleet: Fleet, out: Any, policy: Policy) -> tuple[Array, list[list[int]], float]:
    steps, seconds = [], 0.0
    while len(lanes := np.flatnonzero(fleet.trips["ending"] == UNDER_WAY)):
        obs, actions = fleet.observation(out, lanes), np.zeros(len(fleet.trips), np.int64)
        began = time.perf_counter()
        actions[lanes] = policy.act(obs, lanes)
        seconds += time.perf_counter() - began
        fleet.run(out, STEP, fleet.checked(actions), fleet.draw)
        steps.append(actions)
    outcomes = _outcomes(fleet)
    return outcomes, [row[:n].tolist() for row, n in zip(np.array(steps).T, outcomes["steps"], strict=True)], seconds


def _drive_in_turn(env: EVEnv, seeds: Sequence[int], policy: Any) -> tuple[Array, list[list[int]], float]:
    outcomes, routes, seconds = [], [], 0.0
    for seed in seeds:
        obs, over = env.reset(seed=seed)[0], False
        if hasattr(policy, "reset"):
            policy.reset()
        while not over:
            began = time.perf_counter()
            action = policy(obs)
            seconds += time.perf_counter() - began
            obs, _, terminated, truncated, _ = env.step(action)
            over = terminated or truncated
        outcomes.append(_outcomes(env.fleet))
        routes.append(env.route)
    return np.concatenate(outcomes), routes, seconds


def run_trips(scenario: Scenario, entrants: Mapping[str, Entrant], seeds: Sequence[int], **settings: Any) -> Comparison:
    """Every entrant on one batch of trips. `settings` are keywords of the environment."""
    first, _ = _start(scenario, seeds, "compact", settings)
    trips = np.zeros(len(seeds), TRIP_ROW)
    trips["seed"], trips["optimal_min"] = seeds, optimal_minutes(first)
    trips["origin"], trips["depart_min"] = first.trips["node"], first.trips["clock_min"]
    for field in ("day", "destination", "battery_kwh"):
        trips[field] = first.trips[field]
    result = Comparison(scenario, dict(settings), trips)
    for name, entrant in entrants.items():
        if entrant.batched:
            fleet, out = _start(scenario, seeds, entrant.observation, settings)
            driven = _drive_together(fleet, out, entrant.make(fleet, seeds[0]))
        else:
            env = EVEnv(scenario, observation=entrant.observation, **settings)
            driven = _drive_in_turn(env, seeds, entrant.make(env, seeds[0]))
        result.outcomes[name], result.routes[name], result.seconds[name] = driven
    return result


def evaluate(
    scenario: ScenarioLike,
    policies: Iterable[str] | Mapping[str, PolicyLike] = ("oracle", "backtracking", "greedy"),
    episodes: int = 500,
    seed: int = 0,
    *,
    split: str = "test",
    progress: Callable[[int], object] | None = None,
    **settings: Any,
) -> Comparison:
    """Compare policies on the same trips.

    `policies` lists names, or maps a label to a name or to any `policy(obs)`, which gets the full observation and
    has its `reset()`, if any, called before each trip. `settings` are keywords of the environment. `progress` is
    told of each number of trips that finish.
    """
    scenario, settings = load_scenario(scenario), {"split": split, **settings}
    for keyword in settings:
        one_of("keyword", keyword, [item.name for item in fields(Settings)])
    if isinstance(policies, str):
        policies = policies.split(",")
    labelled = policies if isinstance(policies, Mapping) else {name: name for name in policies}
    entrants = {name: Entrant.of(policy) for name, policy in labelled.items()}
    keep = Fleet(scenario, observation="compact", **settings)  # the cache lives as long as a fleet uses it
    parts = []
    for seeds in split_trips(scenario, episodes, seed, **settings):
        parts.append(run_trips(keep.scenario, entrants, seeds, **settings))
        if progress:
            progress(len(seeds))
    return Comparison.join(parts)
