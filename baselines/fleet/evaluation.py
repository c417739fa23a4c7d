"""A batch of a paired evaluation whose episodes are fleets."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from baselines.comparison import FLEET_FIELDS, Comparison, outcomes_of, trip_rows
from baselines.factory import PolicyFactory
from baselines.fleet.yardsticks import alone_minutes, yardsticks
from ev_gym import FleetEnv, Scenario
from ev_gym.interface.driver import Array
from ev_gym.interface.kernels import UNDER_WAY
from ev_gym.interface.running import FleetBatch, days_at_once, seeded
from ev_gym.interface.truth import FleetTruth

_EVS_AT_ONCE, _FLEETS_AT_ONCE = 240, 8  # few, so that a short run still has a batch for each worker

Routes = list[list[int]]


def split_fleets(scenario: Scenario, seeds: Sequence[int], vehicles: int) -> list[list[int]]:
    size = min(max(_EVS_AT_ONCE // vehicles, 1), _FLEETS_AT_ONCE, days_at_once(scenario))
    return [list(seeds[first : first + size]) for first in range(0, len(seeds), size)]


def _outcomes(batch: FleetBatch, index: int) -> Array:
    found = yardsticks(batch, index=index)
    outcomes = outcomes_of(FleetTruth(batch, index).trips, found.cost_min, batch.is_priced, FLEET_FIELDS)
    outcomes["reply_min"], outcomes["others_wait_min"] = found.reply_min, found.others_added_wait_min / batch.vehicles
    return outcomes


def _drive_together(batch: FleetBatch, policy: Any) -> tuple[Array, Routes, float]:
    count, seconds = len(batch.trips), 0.0
    routes: Routes = [[] for _ in range(count * batch.vehicles)]
    while len(indices := np.flatnonzero(batch.trips["ending"] == UNDER_WAY)):
        obs, actions = batch.observe(indices), np.zeros(count, np.int64)
        began = time.perf_counter()
        actions[indices] = policy.act(obs, indices)
        seconds += time.perf_counter() - began
        rows = indices * batch.vehicles + batch.results()["vehicle"][indices]
        batch.step(batch.checked(actions))
        for row, action in zip(rows.tolist(), actions[indices].tolist(), strict=True):
            routes[row].append(action)
    return np.concatenate([_outcomes(batch, index) for index in range(count)]), routes, seconds


def _drive_in_turn(env: FleetEnv, seeds: Sequence[int], policy: Any) -> tuple[Array, Routes, float]:
    outcomes, routes, seconds = [], [], 0.0
    for seed in seeds:
        (obs, info), over = env.reset(seed=seed), False
        own: Routes = [[] for _ in range(env.vehicles)]
        if hasattr(policy, "reset"):
            policy.reset()
        while not over:
            began = time.perf_counter()
            action, route = policy(obs), own[info["vehicle"]]
            seconds += time.perf_counter() - began
            obs, _, over, _, info = env.step(action)
            route.append(env.route[-1])
        outcomes.append(_outcomes(env.batch, 0))
        routes += own
    return np.concatenate(outcomes), routes, seconds


def run_fleets(
    scenario: Scenario, factories: Mapping[str, PolicyFactory], seeds: Sequence[int], **settings: Any
) -> Comparison:
    """Every policy on one batch of fleets, with a row for each EV. `settings` are keywords of the environment."""

    def started(observation: Any) -> FleetBatch:
        return seeded(FleetBatch(scenario, len(seeds), observation=observation, **settings), seeds)

    first = started(["position"])
    trips = [
        trip_rows(FleetTruth(first, at).trips, seed, alone_minutes(first, index=at)) for at, seed in enumerate(seeds)
    ]
    result = Comparison(scenario, dict(settings), np.concatenate(trips))
    for name, factory in factories.items():
        if factory.batched:
            batch = started(factory.observation)
            driven = _drive_together(batch, factory.bound_to(batch, seeds[0]))
        else:
            env = FleetEnv(scenario, observation=factory.observation, **settings)
            driven = _drive_in_turn(env, seeds, factory.bound_to(env, seeds[0]))
        result.outcomes[name], result.routes[name], result.seconds[name] = driven
    return result
