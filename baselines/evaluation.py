"""Paired evaluation: every policy drives the same trips, on days that training never sees."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from baselines.comparison import Comparison, outcomes_of, trip_rows
from baselines.factory import PolicyFactory, PolicyLike
from baselines.fleet.evaluation import fleet_outcomes, fleet_rows, split_fleets
from baselines.models import is_model
from baselines.oracle import optimal_minutes
from baselines.policy import Policy
from ev_gym import EVEnv, FleetEnv, Maps, Scenario, ScenarioError
from ev_gym.interface.driver import ACTIONS, Array, ObservationName, keys_of
from ev_gym.interface.inputs import map_numbers, one_of, whole
from ev_gym.interface.kernels import UNDER_WAY
from ev_gym.interface.running import (
    FLEET_KEYWORDS,
    SETTINGS,
    ScenarioLike,
    StopBatch,
    TripBatch,
    TripsLike,
    checked_vehicles,
    days_at_once,
    load_maps,
    load_one,
    new_batch,
    seeded,
    seeded_batch,
    with_trips,
)
from ev_gym.interface.truth import Truth

_FEW_TRIPS = 32  # the days of so many trips on one map all fit its cache
_MIXED_TRIPS = 64  # the most trips in a batch of several maps


def trip_seeds(episodes: int, seed: int) -> range:
    """Return the `reset` seeds of a run's trips. Trip i has `seed * 2**32 + i`, so two seeds share no trip."""
    first = whole("seed", seed) << 32
    return range(first, first + whole("episodes", episodes, 1))


def split_trips(scenario: Scenario | Maps, episodes: int, seed: int, **settings: Any) -> list[list[int]]:
    """Divide the `reset` seeds of a run's trips into batches, each on few enough maps and days to stay cached.

    `settings` are keywords of the environment.
    """
    seeds = trip_seeds(episodes, seed)
    if settings.get("vehicles") is not None:
        return split_fleets(load_one(scenario, "A fleet"), seeds, checked_vehicles(settings["vehicles"]))
    if isinstance(scenario, Scenario):
        return _split_by_day(scenario, seeds, **settings)
    split = settings.get("split", "train")
    seeds_by_map = defaultdict(list)
    for number, trip_seed in zip(map_numbers(scenario, split, seeds).tolist(), seeds, strict=True):
        seeds_by_map[number].append(trip_seed)
    batches: list[list[int]] = [[]]
    for number, map_seeds in sorted(seeds_by_map.items()):
        parts = [map_seeds]
        if len(map_seeds) > _FEW_TRIPS:
            parts = _split_by_day(scenario.scenario(split, number), map_seeds, **settings)
        for part in parts:
            if batches[-1] and len(batches[-1]) + len(part) > _MIXED_TRIPS:
                batches.append([])
            batches[-1] += part
    return batches


def _split_by_day(scenario: Scenario, seeds: Sequence[int], **settings: Any) -> list[list[int]]:
    """Sort the seeds of trips on one map by their day, and cut them into batches with few trips and few days."""
    days = seeded_batch(scenario, seeds, observation=["position"], **settings).trips["day"].tolist()
    most_trips = int(np.clip(100_000 // len(scenario.row_names), 1, 250))
    most_days = days_at_once(scenario)  # not the cache's own size, which must not show in a result
    batches: list[list[int]] = []
    batch_days: set[int] = set()
    for day, trip_seed in sorted(zip(days, seeds, strict=True)):
        if not batches or len(batches[-1]) == most_trips or len(batch_days | {day}) > most_days:
            batches.append([])
            batch_days = set()
        batches[-1].append(trip_seed)
        batch_days.add(day)
    return batches


def _outcomes(batch: TripBatch) -> Array:
    """Return the OUTCOME of each trip, or of each EV of each fleet, in a batch whose episodes have all ended."""
    if batch.vehicles:
        return fleet_outcomes(batch)
    return outcomes_of(batch.trips, Truth(batch).costs_min(batch.trips), batch.is_priced)


def _drive_together(batch: TripBatch, policy: Policy) -> tuple[Array, list[list[int]], float]:
    """Drive all of a batch's trips to their ends at once, with one call of `policy.act` for each step.

    Returns:
        Each EV's OUTCOME, each EV's actions, and the seconds that the policy spent deciding.
    """
    if isinstance(batch, StopBatch):
        batch.keep_routes()
    rows, taken = [], []  # by step: the row of each EV that acted, and its action
    seconds = 0.0
    while len(indices := np.flatnonzero(batch.trips["ending"] == UNDER_WAY)):
        obs = batch.observe(indices)
        actions = np.zeros(len(batch.trips), np.int64)
        began = time.perf_counter()
        actions[indices] = policy.act(obs, indices)
        seconds += time.perf_counter() - began
        rows.append(indices * (batch.vehicles or 1) + batch.results()["vehicle"][indices])
        taken.append(actions[indices])
        batch.step(batch.checked(actions))
    outcomes = _outcomes(batch)
    if batch.routes is not None:
        return outcomes, batch.routes, seconds
    actions_by_row = np.concatenate(taken)[np.concatenate(rows).argsort(kind="stable")]
    routes = np.split(actions_by_row, outcomes["steps"].cumsum()[:-1])
    return outcomes, [route.tolist() for route in routes], seconds


def _drive_in_turn(env: EVEnv, seeds: Sequence[int], policy: Any) -> tuple[Array, list[list[int]], float]:
    """Drive an episode for each seed, one after another, with a plain `policy(obs)`.

    Returns:
        Each EV's OUTCOME, each EV's actions, and the seconds that the policy spent deciding.
    """
    outcomes, routes, seconds = [], [], 0.0
    for seed in seeds:
        obs, info = env.reset(seed=seed)
        episode_routes: list[list[int]] = [[] for _ in range(env.batch.vehicles or 1)]
        if hasattr(policy, "reset"):
            policy.reset()
        terminated = truncated = False
        while not (terminated or truncated):
            route = episode_routes[info.get("vehicle", 0)]
            roads_before = len(env.route)
            began = time.perf_counter()
            action = policy(obs)
            seconds += time.perf_counter() - began
            obs, _, terminated, truncated, info = env.step(action)
            route += env.route[roads_before:]
        outcomes.append(_outcomes(env.batch))
        routes += episode_routes
    return np.concatenate(outcomes), routes, seconds


def run_trips(
    scenario: Scenario | Maps,
    factories: Mapping[str, PolicyFactory],
    seeds: Sequence[int],
    threads: int | None = None,
    **settings: Any,
) -> Comparison:
    """Run every policy on one batch of trips, or of fleets, and return their comparison.

    Args:
        scenario: The map, or the maps.
        factories: The policies, by label.
        seeds: The `reset` seed of each episode. The first also seeds the policies.
        threads: The most threads to use, or None for the default.
        **settings: Keywords of the environment.
    """

    def started(observation: ObservationName, action: str = "roads") -> TripBatch:
        batch = new_batch(scenario, len(seeds), action=action, observation=observation, threads=threads, **settings)
        return seeded(batch, seeds)

    first = started(["position"])
    rows = fleet_rows(first, seeds) if first.vehicles else trip_rows(first.trips, seeds, optimal_minutes(first))
    result = Comparison(scenario, dict(settings), rows)
    for name, factory in factories.items():
        action = factory.action_on(first)
        if factory.batched:
            batch = started(factory.least_observation, action)
            driven = _drive_together(batch, factory.bound_to(batch, seeds[0]))
        else:
            env_class = FleetEnv if first.vehicles else EVEnv
            env = env_class(scenario, action=action, observation=factory.observation, **settings)
            driven = _drive_in_turn(env, seeds, factory.bound_to(env, seeds[0]))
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
    observation: ObservationName | None = None,
    trips: TripsLike | None = None,
    vehicles: int | None = None,
    action: str = "roads",
    **settings: Any,
) -> Comparison:
    """Compare policies on the same trips, with each other and with each trip's optimum.

    Args:
        scenario: A scenario, its name or its path; or `Maps`, or a list of scenarios.
        policies: Planners' names, or a dict from a label to a name, a Stable-Baselines3 model, a `Policy` subclass, a
            `PolicyFactory` or any `policy(obs)`. A function's `reset()`, if it has one, is called before each trip.
        episodes: The number of trips, or of fleets.
        seed: Chooses the trips. Trip i is that of `reset(seed=seed * 2**32 + i)`.
        split: Whose days and maps to drive on: "train", "validation" or "test".
        progress: Called after each batch, with the number of episodes that it finished.
        observation: What a function, a model or a `Policy` subclass is shown. By default a function gets "full", a
            model what its space suggests, and a subclass its own `observation`.
        trips: Changes how trips are drawn, as the environment's keyword does.
        vehicles: Makes each episode a fleet of so many EVs.
        action: What a function or a `Policy` subclass chooses: "roads" or "stops". With "stops", a function is shown
            the flat stop observation by default. Planners, agents and models keep their own kind.
        **settings: Other keywords of the environment, such as `sensing`, `participation` or `days`.

    Returns:
        Each trip's start and optimum, and each policy's outcome and road actions on it.

    Raises:
        ScenarioError: If the scenario, a policy, a keyword or its value is not valid.
    """
    scenario = with_trips(load_maps(scenario), trips)
    settings = {"split": split, **settings}
    if vehicles is not None:
        settings["vehicles"] = vehicles
    fleet_keywords = FLEET_KEYWORDS if vehicles else ()
    for keyword in settings:
        one_of("keyword", keyword, ("action", "observation", "trips", "vehicles", *SETTINGS, *fleet_keywords))
    one_of("action", action, ACTIONS)
    if observation is not None:
        keys_of(observation)  # refuses an unknown one
    if isinstance(policies, str):
        policies = policies.split(",")
    labelled = policies if isinstance(policies, Mapping) else _with_labels(policies)
    factories = {name: PolicyFactory.of(policy, observation, action) for name, policy in labelled.items()}
    keep = new_batch(scenario, observation=["position"], **settings)  # the cache lives as long as a batch uses it
    parts = []
    for seeds in split_trips(scenario, episodes, seed, **settings):
        parts.append(run_trips(keep.scenario, factories, seeds, **settings))
        if progress:
            progress(len(seeds))
    return Comparison.join(parts)


def _with_labels(policies: Any) -> dict[Any, PolicyLike]:
    """Turn one policy, or a list, into a dict by label.

    A model's label is its class's name, so two different models of one class raise ScenarioError. Any other policy,
    such as a planner's name, is itself the key.
    """
    listed = list(policies) if isinstance(policies, Iterable) else [policies]
    named = {type(policy).__name__ if is_model(policy) else policy: policy for policy in listed}
    if any(is_model(policy) and policy not in named.values() for policy in listed):
        raise ScenarioError('Give each model a label, as in {"first": one, "second": other}.')
    return named
