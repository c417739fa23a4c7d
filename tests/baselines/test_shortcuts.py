"""What makes planners quick on a large network changes none of their answers."""

import dataclasses

import numpy as np
import pytest

import baselines
from baselines.backtracking import Backtracking
from baselines.evaluation import run_trips
from baselines.forecast import Forecast
from baselines.search import core, kept
from ev_gym import EVEnv, EVVectorEnv, NoRouteError, load_scenario
from tests.ev_gym.envs.test_vector import mostly_allowed
from tests.worlds import Reference, assert_same, random_road_trip_world, random_trips, random_world, replay, tiny, trip


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(core, "FEW_NODES", 0)


@pytest.mark.parametrize("seed", range(100, 140))
@pytest.mark.parametrize("world", [random_world, random_road_trip_world])
def test_pretending_that_a_battery_is_full_leaves_the_oracle_exact(as_if_large, world, seed):
    scenario = world(seed)
    env, index = EVEnv(scenario, observation=["position"]), scenario.network.node_index
    for options in random_trips(scenario, seed):
        try:
            env.reset(options=options)
        except NoRouteError:
            continue
        reference, plan = Reference(scenario, index[options["destination"]]), baselines.optimal_plan(env)
        arrival = reference.best_arrival(index[options["origin"]], options["battery_kwh"], options["depart_min"])
        assert plan.cost_min == pytest.approx(arrival - options["depart_min"], abs=1e-5)
        assert -60 * replay(env, plan.actions)[0] == pytest.approx(plan.cost_min)


@pytest.mark.parametrize(("battery_kwh", "minutes"), [(2.5, 31), (3.5, 31), (4.5, 11)])
def test_a_plan_that_needs_the_pretended_battery_is_not_taken(as_if_large, battery_kwh, minutes):
    env = EVEnv(tiny([("S", "A", 1, 1), ("A", "D", 10, 30), ("A", "B", 10, 5), ("B", "D", 10, 5)]))
    env.reset(options=trip("S", "D", battery_kwh))
    assert baselines.optimal_plan(env).total_min == pytest.approx(minutes)


def test_pretending_saves_labels_in_a_city(monkeypatch):
    def plans(cache_mb):
        env = EVEnv("metro", observation=["position"], days=1, cache_mb=cache_mb)
        return [env.reset(seed=seed) and baselines.optimal_plan(env) for seed in range(20)]

    pretending = plans(101)
    monkeypatch.setattr(core, "FEW_NODES", 10_000)
    exact = plans(102)
    assert [plan.total_min for plan in pretending] == [plan.total_min for plan in exact]
    assert sum(plan.expanded for plan in pretending) < sum(plan.expanded for plan in exact)


@pytest.mark.slow
def test_forecast_predicts_once_a_slot_and_acts_as_if_at_every_step(monkeypatch):
    env = EVVectorEnv(4, "metro", days=2)
    keeping, afresh, predicted = Forecast(env), Forecast(env), []
    belief, obs = keeping.belief, env.reset(seed=0)[0]
    monkeypatch.setattr(keeping, "belief", lambda obs, indices: predicted.append(len(indices)) or belief(obs, indices))
    for _ in range(60):
        actions = afresh(obs)
        assert_same(keeping({key: value for key, value in obs.items() if key != "matrix"}), actions)
        obs = env.step(actions)[0]
    assert 20 < sum(predicted) < 0.7 * 4 * 60


def test_a_subclass_of_a_planner_is_still_shown_its_whole_observation():
    shown = set()

    class Nosy(Backtracking):
        def act(self, obs, indices):
            shown.update(obs)
            return super().act(obs, indices)

    baselines.evaluate("town", {"nosy": Nosy}, 2)
    assert shown == {"action_mask", "choices", "vehicle"}
    ours = baselines.PolicyFactory.of("backtracking")
    assert "newest" in ours.least_observation
    assert dataclasses.replace(ours, make=Nosy).least_observation == "compact"
    assert dataclasses.replace(ours, observation="full").least_observation == "full"


@pytest.mark.parametrize("cache_mb", [30, 512])
@pytest.mark.slow
def test_threads_change_no_comparison_in_a_city(cache_mb):
    factories = {name: baselines.PolicyFactory.of(name) for name in ("oracle", "backtracking", "best-row", "greedy")}
    one, three = (
        run_trips(load_scenario("metro"), factories, range(12), threads, days=1, cache_mb=cache_mb + threads)
        for threads in (1, 3)
    )
    assert one.routes == three.routes
    assert all(np.array_equal(one.outcomes[name], three.outcomes[name]) for name in factories)


@pytest.mark.parametrize("scenario", ["metro", "corridor", "roadtrip"])
@pytest.mark.slow
def test_bounds_that_are_kept_from_step_to_step_change_no_regret(monkeypatch, scenario):
    monkeypatch.setattr(kept, "FEW_NODES", 0)
    keeping = baselines.RegretReward(EVVectorEnv(8, scenario, observation="compact", days=2))
    monkeypatch.setattr(kept, "_MOST_BYTES", 0)
    afresh = baselines.RegretReward(EVVectorEnv(8, scenario, observation="compact", days=2))
    random, obs, best = np.random.default_rng(0), keeping.reset(seed=0)[0], baselines.make_policy("best-row", keeping)
    afresh.reset(seed=0)
    for _ in range(150):
        actions = np.where(random.random(8) < 0.7, best(obs), mostly_allowed(obs["action_mask"], random))
        obs, rewards, *_ = keeping.step(actions)
        assert rewards == pytest.approx(afresh.step(actions)[1], abs=1e-9)
    assert [env._regrets[0]._kept.scopes["stop"].any() for env in (keeping, afresh)] == [True, False]
