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
from ev_gym.interface.driver import Array, ObservationName, keys_of
from ev_gym.interface.inputs import map_numbers, one_of, whole
from ev_gym.interface.kernels import UNDER_WAY
from ev_gym.interface.running import (
    FLEET_KEYWORDS,
    SETTINGS,
    ScenarioLike,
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

_FEW_TRIPS = 32  # on one map: all their days fit its cache
_MIXED_TRIPS = 64  # the most in a batch of several maps


def trip_seeds(episodes: int, seed: int) -> range:
    """The `reset` seeds of a run's trips: trip i has `seed` x 2^32 + i, so that two runs share none."""
    first = whole("seed", seed) << 32
    return range(first, first + whole("episodes", episodes, 1))


def split_trips(scenario: Scenario | Maps, episodes: int, seed: int, **settings: Any) -> list[list[int]]:
    """The `reset` seeds of the trips, in batches that share few maps and few days."""
    seeds = trip_seeds(episodes, seed)
    if settings.get("vehicles") is not None:
        return split_fleets(load_one(scenario, "A fleet"), seeds, checked_vehicles(settings["vehicles"]))
    if isinstance(scenario, Scenario):
        return _split_by_day(scenario, seeds, **settings)
    split, seeds_of = settings.get("split", "train"), defaultdict(list)
    for number, trip_seed in zip(map_numbers(scenario, split, seeds).tolist(), seeds, strict=True):
        seeds_of[number].append(trip_seed)
    batches: list[list[int]] = [[]]
    for number, own in sorted(seeds_of.items()):
        few = len(own) <= _FEW_TRIPS
        for part in [own] if few else _split_by_day(scenario.scenario(split, number), own, **settings):
            if batches[-1] and len(batches[-1]) + len(part) > _MIXED_TRIPS:
                batches.append([])
            batches[-1] += part
    return batches


def _split_by_day(scenario: Scenario, seeds: Sequence[int], **settings: Any) -> list[list[int]]:
    days = seeded_batch(scenario, seeds, observation=["position"], **settings).trips["day"].tolist()
    most_trips = int(np.clip(100_000 // len(scenario.row_names), 1, 250))
    most_days = days_at_once(scenario)  # not the cache's own size, which must not show in a result
    batches: list[list[int]] = []
    held: set[int] = set()
    for day, trip_seed in sorted(zip(days, seeds, strict=True)):
        if not batches or len(batches[-1]) == most_trips or len(held | {day}) > most_days:
            batches.append([])
            held = set()
        batches[-1].append(trip_seed)
        held.add(day)
    return batches


def _outcomes(batch: TripBatch) -> Array:
    if batch.vehicles:
        return fleet_outcomes(batch)
    return outcomes_of(batch.trips, Truth(batch).costs_min(batch.trips), batch.is_priced)


def _drive_together(batch: TripBatch, policy: Policy) -> tuple[Array, list[list[int]], float]:
    rows, taken, seconds = [], [], 0.0  # by step: the row of each EV that acted, and its action
    while len(indices := np.flatnonzero(batch.trips["ending"] == UNDER_WAY)):
        obs, actions = batch.observe(indices), np.zeros(len(batch.trips), np.int64)
        began = time.perf_counter()
        actions[indices] = policy.act(obs, indices)
        seconds += time.perf_counter() - began
        rows.append(indices * (batch.vehicles or 1) + batch.results()["vehicle"][indices])
        taken.append(actions[indices])
        batch.step(batch.checked(actions))
    outcomes, by_row = _outcomes(batch), np.concatenate(taken)[np.concatenate(rows).argsort(kind="stable")]
    return outcomes, [route.tolist() for route in np.split(by_row, outcomes["steps"].cumsum()[:-1])], seconds


def _drive_in_turn(env: EVEnv, seeds: Sequence[int], policy: Any) -> tuple[Array, list[list[int]], float]:
    outcomes, routes, seconds = [], [], 0.0
    for seed in seeds:
        (obs, info), over = env.reset(seed=seed), False
        own: list[list[int]] = [[] for _ in range(env.batch.vehicles or 1)]
        if hasattr(policy, "reset"):
            policy.reset()
        while not over:
            route, began = own[info.get("vehicle", 0)], time.perf_counter()
            action = policy(obs)
            seconds += time.perf_counter() - began
            obs, _, terminated, truncated, info = env.step(action)
            route.append(env.route[-1])
            over = terminated or truncated
        outcomes.append(_outcomes(env.batch))
        routes += own
    return np.concatenate(outcomes), routes, seconds


def run_trips(
    scenario: Scenario | Maps,
    factories: Mapping[str, PolicyFactory],
    seeds: Sequence[int],
    threads: int | None = None,
    **settings: Any,
) -> Comparison:
    """Every policy on one batch of trips, or of fleets. `settings` are keywords of the environment."""

    def started(observation: ObservationName) -> TripBatch:
        return seeded(new_batch(scenario, len(seeds), observation=observation, threads=threads, **settings), seeds)

    first = started(["position"])
    rows = fleet_rows(first, seeds) if first.vehicles else trip_rows(first.trips, seeds, optimal_minutes(first))
    result = Comparison(scenario, dict(settings), rows)
    for name, factory in factories.items():
        if factory.batched:
            batch = started(factory.least_observation)
            driven = _drive_together(batch, factory.bound_to(batch, seeds[0]))
        else:
            env = (FleetEnv if first.vehicles else EVEnv)(scenario, observation=factory.observation, **settings)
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
    **settings: Any,
) -> Comparison:
    """Compare policies on the same trips.

    `policies` lists names, or maps a label to a name, a Stable-Baselines3 model, a `Policy` subclass or any
    `policy(obs)`. A function gets `observation`, by default the full one, and has its `reset()`, if any, called before
    each trip. `trips` and `settings` are keywords of the environment. `progress` is told of each number of trips that
    finish. With `vehicles`, each episode is a fleet of so many EVs.
    """
    scenario, settings = with_trips(load_maps(scenario), trips), {"split": split, **settings}
    if vehicles is not None:
        settings["vehicles"] = vehicles
    for keyword in settings:
        one_of("keyword", keyword, ("observation", "trips", "vehicles", *SETTINGS, *FLEET_KEYWORDS * bool(vehicles)))
    if observation is not None:
        keys_of(observation)
    if isinstance(policies, str):
        policies = policies.split(",")
    labelled = policies if isinstance(policies, Mapping) else _by_name(policies)
    factories = {name: PolicyFactory.of(policy, observation) for name, policy in labelled.items()}
    keep = new_batch(scenario, observation=["position"], **settings)  # the cache lives as long as a batch uses it
    parts = []
    for seeds in split_trips(scenario, episodes, seed, **settings):
        parts.append(run_trips(keep.scenario, factories, seeds, **settings))
        if progress:
            progress(len(seeds))
    return Comparison.join(parts)


def _by_name(policies: Any) -> dict[Any, PolicyLike]:
    """A model that comes without a label is called after its class."""
    listed = list(policies) if isinstance(policies, Iterable) else [policies]
    named = {type(policy).__name__ if is_model(policy) else policy: policy for policy in listed}
    if any(is_model(policy) and policy not in named.values() for policy in listed):
        raise ScenarioError('Give each model a label, as in {"first": one, "second": other}.')
    return named
