import copy
import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.backtracking import Backtracking
from baselines.search import solver
from ev_gym import EVEnv, FreeFlow, NoRouteError, RecordedTraffic, ScenarioError, Station, Trips, Vehicle, load_scenario
from tests.worlds import (
    Reference,
    assert_same,
    drive,
    random_road_trip_world,
    random_trips,
    random_world,
    replay,
    started,
    tiny,
)

PLANNERS = [name for name in baselines.POLICIES if name not in ("oracle", "random")]


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("world", [random_world, random_road_trip_world])
def test_the_oracle_equals_an_exhaustive_search_and_no_policy_beats_it(world, seed):
    scenario = world(seed)
    env, index = EVEnv(scenario), scenario.network.node_index
    for options in random_trips(scenario, seed):
        reference = Reference(scenario, index[options["destination"]])
        arrival = reference.best_arrival(index[options["origin"]], options["battery_kwh"], options["depart_min"])
        if arrival == math.inf:
            with pytest.raises(NoRouteError):
                env.reset(options=options)
            continue
        best_min = arrival - options["depart_min"]
        env.reset(options=options | {"depart_min": options["depart_min"] + 3})
        assert 3 + baselines.optimal_plan(env).cost_min >= best_min - 1e-5  # leaving later never arrives earlier
        for method in ("oracle", "backtracking", "greedy"):
            env.reset(options=options)
            plan = baselines.optimal_plan(env, method)
            total, info, _ = replay(env, plan.actions)
            replayed = (info["elapsed_min"], info.get("money", 0), -60 * total)
            assert replayed == pytest.approx((plan.total_min, plan.money, plan.cost_min))
            assert best_min - 1e-5 <= plan.cost_min <= (math.inf if method == "greedy" else best_min + 1e-5)
        for name in baselines.POLICIES:
            total, info, _ = drive(env, env.reset(options=options)[0], baselines.make_policy(name, env, seed))
            assert best_min - 1e-5 <= -60 * total <= (best_min + 1e-5 if name == "oracle" else math.inf)
            assert info["is_success"] or name == "random"


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("world", [random_world, random_road_trip_world])
def test_backtracking_is_exact_for_what_it_believes(world, seed):
    scenario = dataclasses.replace(world(seed), traffic=FreeFlow())
    result = baselines.evaluate(scenario, ["backtracking"], 20, sensing="perfect", trips={"depart_min": [0, 200]})
    assert np.abs(result.regret_min("backtracking")).max() < 1e-4


def test_the_optimum_may_go_up_a_dead_end_and_back():
    scenario = tiny([("S", "A", 10, 10), ("A", "C", 5, 5), ("A", "D", 50, 40)], [Station("C", 100)])
    plan = baselines.optimal_plan(started(scenario, "S", "D", 4)[0], "backtracking")
    assert plan.nodes == ["S", "A", "C", "A", "D"]
    assert plan.total_min == pytest.approx(60 + 29 / 1.5)
    assert plan.expanded >= len(plan.actions)


def test_greedy_takes_the_nearest_station_that_is_closer_and_ignores_its_queue():
    roads = [("S", "back", 1, 1), ("S", "near", 5, 5), ("S", "far", 8, 8), ("near", "D", 60, 60), ("far", "D", 58, 50)]
    stations = [Station(name) for name in ("back", "near", "far")]
    env, _ = started(tiny(roads, stations, minutes=[[1, 5, 8, 60, 50, 0, 90, 0]]), "S", "D", 3)
    assert baselines.optimal_plan(env, "greedy").nodes[1] == "near"
    assert baselines.optimal_plan(env).nodes[1] == "far"


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize(("battery_kwh", "minutes"), [(7.7, 10), (7.7 - 1e-8, 40)])
def test_a_planner_obeys_the_mask_where_float32_cannot_tell_the_battery(name, battery_kwh, minutes):
    env, obs = started(tiny([("S", "D", 38.5, 10), ("S", "D", 20, 40)]), "S", "D", battery_kwh)
    assert drive(env, obs, baselines.make_policy(name, env))[1]["elapsed_min"] == minutes


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.slow
def test_a_planner_decides_from_the_observation_alone_and_the_same_in_a_batch(name):
    envs, compact = (gym.make_vec("EVGym/Corridor-v0", 16, observation=kind) for kind in ("full", "compact"))
    elsewhere = gym.make("EVGym/Corridor-v0", split="test")
    elsewhere.reset(seed=999)
    batched, asking, blind = (baselines.make_policy(name, env) for env in (envs, compact, elsewhere))
    obs, small = envs.reset(seed=0)[0], compact.reset(seed=0)[0]
    for _ in range(25):
        actions = batched(obs)
        assert_same(asking(small), actions)
        assert [blind({key: obs[key][lane] for key in obs}) for lane in range(16)] == actions.tolist()
        obs, small = envs.step(actions)[0], compact.step(actions)[0]


def test_forecast_learns_from_training_days_and_never_from_test_days():
    def first_move(jammed_days):
        minutes = np.tile([20.0, 25.0], (4, 12, 1))
        minutes[jammed_days, 6:, 0] = 200
        traffic = RecordedTraffic(minutes, train=(0, 1, 2), test=(3,))
        scenario = dataclasses.replace(tiny([("S", "D", 1, 20), ("S", "D", 1, 25)]), traffic=traffic)
        env, obs = started(scenario, "S", "D", 5, 20, split="test", sensing="perfect")
        return baselines.make_policy("forecast", env)(obs)

    assert (first_move([3]), first_move([0, 1, 2])) == (0, 1)


def test_forecast_does_not_learn_from_a_single_recording_which_is_also_the_test_day():
    scenario = tiny([("S", "D", 1, 20), ("S", "D", 1, 25)], minutes=[[20, 25]] * 6 + [[200, 25]])
    env, obs = started(scenario, "S", "D", 5, 20, sensing="perfect")
    assert baselines.make_policy("forecast", env)(obs) == 0


@pytest.mark.slow
def test_forecast_has_a_smaller_gap_than_backtracking():
    result = baselines.evaluate("town", ["forecast", "backtracking"], 4000, split="validation", days=300)
    assert result.difference("forecast", "backtracking").high < 0


def test_backtracking_says_when_it_hits_its_budget():
    env = EVEnv("metro")
    obs, _ = env.reset(seed=0)
    with pytest.raises(baselines.SearchBudgetError, match="budget of 5 nodes"):
        baselines.optimal_plan(env, "backtracking", budget=5)
    with pytest.warns(UserWarning, match="budget of 5 nodes"):
        assert Backtracking(env, budget=5)(obs) == Backtracking(env)(obs)


@pytest.mark.filterwarnings("ignore:The trips under way span more days")
@pytest.mark.parametrize("keywords", [{"threads": 1}, {"threads": 3}, {"cache_mb": 0}])
def test_the_batched_oracle_equals_the_single_one(keywords, monkeypatch):
    monkeypatch.setattr(solver, "_LINKS_PER_THREAD", 1)
    envs, env = gym.make_vec("EVGym/Town-v0", 20, **keywords), EVEnv("town")
    envs.reset(seed=0)
    singly = [(env.reset(seed=seed), baselines.optimal_plan(env).total_min)[1] for seed in range(20)]
    assert baselines.optimal_minutes(envs).tolist() == singly


def test_many_stations_and_several_stops_still_guide_the_best_row_home():
    metro = load_scenario("metro")
    stations = [Station(node, 50 + 50 * (int(node) % 3)) for node in metro.network.node_ids[::13]]
    scenario = dataclasses.replace(metro, stations=stations, vehicle=Vehicle(3, 0.2), traffic=FreeFlow())
    assert len(scenario.stations) > 24
    result = baselines.evaluate(scenario, ["best-row", "greedy"], 40, sensing="none")
    assert result.outcomes["best-row"]["success"].all()
    assert result.difference("best-row", "greedy").high < 0


def test_planning_needs_a_trip_under_way_and_a_known_name():
    env = EVEnv(tiny([("A", "B", 10, 12), ("A", "X", 999, 1)]))
    with pytest.raises(gym.error.ResetNeeded):
        baselines.optimal_plan(env)
    env.reset(options={"origin": "A"})
    env.step(1)
    with pytest.raises(NoRouteError, match="stranded"):
        baselines.optimal_plan(env)
    with pytest.raises(ScenarioError, match="Did you mean 'greedy'"):
        baselines.make_policy("gready", env)


@pytest.mark.parametrize("start_min", [600, 1430])
def test_forecast_foresees_a_daily_jam_also_after_midnight(start_min):
    minutes = np.tile([20.0, 25.0], (4, 24, 1))
    minutes[:, 12:, 0] = 200
    traffic = RecordedTraffic(minutes, start_min, train=(0, 1, 2), test=(3,))
    scenario = dataclasses.replace(tiny([("S", "D", 1, 20), ("S", "D", 1, 25)]), traffic=traffic)
    env, obs = started(scenario, "S", "D", 5, start_min + 50, split="test", sensing="perfect")
    assert baselines.make_policy("forecast", env)(obs) == 1


@pytest.mark.parametrize("name", ["oracle", "backtracking"])
def test_a_policy_that_reads_its_env_refuses_a_copys_observation_unless_copied_with_it(name):
    env = gym.make("EVGym/Corridor-v0", observation="compact")
    obs, policy = env.reset(seed=0)[0], baselines.make_policy(name, env)
    with pytest.raises(ScenarioError, match="not the latest observation"):
        drive(copy.deepcopy(env), obs, policy)
    twin, its_policy = copy.deepcopy((env, policy))
    assert drive(twin, obs, its_policy) == drive(env, obs, policy)


@pytest.mark.parametrize("name", ["oracle", *PLANNERS])
def test_a_policy_takes_a_flattened_observation(name):
    envs = gym.make("EVGym/Town-v0"), gym.wrappers.FlattenObservation(gym.make("EVGym/Town-v0"))
    plain, flat = (drive(env, env.reset(seed=1)[0], baselines.make_policy(name, env)) for env in envs)
    assert plain == flat


def test_the_oracle_warns_when_a_scenario_allows_too_few_steps():
    env, _ = started(tiny([("A", "B", 1, 1), ("B", "C", 1, 1)], trips=Trips(max_steps=1)), "A", "C", 5)
    with pytest.warns(UserWarning, match="max_steps"):
        baselines.optimal_plan(env)
