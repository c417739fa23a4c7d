"""The simple rules, and policies of either kind of action on environments of either."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
import ev_gym
from baselines import STOP_POLICIES, PolicyFactory, evaluate, make_policy
from baselines.backtracking import Backtracking
from ev_gym import EVEnv, NoRouteError, ScenarioError, Station, Vehicle
from tests.worlds import drive, random_road_trip_world, random_trips, random_world, replay, started, tiny

LINE = [(f"n{k}", f"n{k + 1}", 40, 24) for k in range(7)]  # 8 kWh each


def stops_made(scenario, name, battery_kwh, action="stops"):
    env, obs = started(scenario, "n0", "n7", battery_kwh, 150, action=action, sensing="perfect")
    policy, stops = make_policy(name, env), []
    while env.state.status == "under way":
        chosen = policy(obs)
        if env.actions[chosen].kind == "charge":
            stops.append((env.state.node, env.actions[chosen].level_percent))
        obs = env.step(chosen)[0]
    assert env.state.status == "arrived"
    return stops


def line(waits, **keywords):
    stations = [Station(f"n{k}") for k in range(1, 7)]
    return tiny(LINE, stations, Vehicle(32, 0.2, 1.0, (30, 80, 100)), [[24] * 7 + waits] * 200, **keywords)


@pytest.mark.parametrize("action", ["stops", "roads"])
def test_furthest_drives_as_far_as_it_can_whatever_the_queue_and_takes_what_it_needs(action):
    assert stops_made(line([0, 0, 50, 0, 0, 50]), "furthest", 25, action) == [("n3", 80), ("n6", 30)]


def test_furthest_does_not_queue_at_a_station_that_it_sees_is_out_of_order():
    roads, stations = [*LINE, ("n3", "side", 5, 10)], [Station("n3"), Station("side"), Station("n5")]
    for wait_min, first_stop in ((50, "n3"), (1440, "side")):
        minutes = [[24] * 7 + [10, wait_min, 0, 0]] * 200
        scenario = tiny(roads, stations, Vehicle(32, 0.2), minutes, sensing={"on_site": True})
        assert stops_made(scenario, "furthest", 26)[0][0] == first_stop


def test_shortest_wait_stops_where_the_reported_queue_is_shortest():
    assert stops_made(line([20, 5, 30, 25, 10, 40]), "shortest-wait", 25) == [("n2", 80), ("n5", 80)]


@pytest.mark.parametrize("make", [random_world, random_road_trip_world])
@pytest.mark.parametrize("seed", range(12))
def test_a_rule_does_the_same_on_roads_and_no_translated_planner_strands_or_beats_the_optimum(make, seed):
    scenario = make(seed)
    envs = {action: EVEnv(scenario, action=action) for action in ("stops", "roads")}
    for options in random_trips(scenario, seed, 4):
        try:
            envs["roads"].reset(seed=0, options=options)
        except NoRouteError:
            continue
        best_min = baselines.optimal_plan(envs["roads"]).cost_min
        for name in (*STOP_POLICIES, "oracle", "backtracking", "greedy"):
            for env in envs.values():
                total, _, _ = drive(env, env.reset(seed=0, options=options)[0], make_policy(name, env))
                assert -60 * total >= best_min - 1e-6
                assert env.state.status != "stranded"
            if name in STOP_POLICIES:
                assert envs["stops"].route == envs["roads"].route


@pytest.mark.parametrize("name", ["town", "corridor", "roadtrip", "cities"])
def test_road_and_stop_policies_are_compared_side_by_side_and_their_routes_replay(name, warm_days):
    def first_allowed(obs):
        return ev_gym.stop_mask(obs).argmax()

    policies = {name: name for name in ("oracle", *STOP_POLICIES)} | {"function": first_allowed}
    result = evaluate(name, policies, 12, action="stops", days=2)
    assert result.routes["function"] == result.routes["first-allowed"]
    summary = result.summary()
    assert summary["oracle"]["gap_percent"] == pytest.approx(0, abs=1e-6)
    assert summary["furthest"]["success_rate"] == summary["shortest-wait"]["success_rate"] == 1
    env = EVEnv(name, observation=["position"], split="test", days=2)
    env.reset(seed=int(result.trips["seed"][0]))
    _, info, _ = replay(env, result.routes["furthest"][0])
    assert info["elapsed_min"] == pytest.approx(result.outcomes["furthest"]["total_min"][0])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["town", "corridor"])
def test_a_planner_loses_under_a_point_through_stop_actions(name, warm_days):
    policies = {"roads": "backtracking", "stops": PolicyFactory.of("backtracking").through("stops")}
    summary = evaluate(name, policies, 300, days=20).summary()
    assert abs(summary["stops"]["gap_percent"] - summary["roads"]["gap_percent"]) < 1


def test_a_translated_policy_drives_a_vector_env_through_its_resets():
    for env_id, name in (("EVGym/TownStops-v0", "backtracking"), ("EVGym/Town-v0", "furthest")):
        env = gym.make_vec(env_id, 8, days=2)
        policy, obs, arrivals = make_policy(name, env), env.reset(seed=0)[0], 0
        for _ in range(25):
            obs, _, terminated, _, info = env.step(policy(obs))
            assert info["is_success"][terminated].all()
            arrivals += terminated.sum()
        assert arrivals > 16


def test_a_users_policy_that_reads_its_map_gets_the_stop_mask_on_many_maps():
    class Last(baselines.Policy):
        chooses, per_map, observation = "stops", True, ("vehicle",)

        def act(self, obs, indices):
            mask = self.with_keys(obs, indices, "action_mask")["action_mask"]
            assert mask.shape == (len(indices), 15)
            return np.where(mask[:, 0], 0, 14 - mask[:, ::-1].argmax(axis=1))

    assert evaluate(["town", "corridor"], {"last": Last}, 6, days=1).summary()["last"]["success_rate"] > 0


def test_a_planner_that_is_made_for_a_stop_env_by_hand_says_what_to_do():
    with pytest.raises(ScenarioError, match="make_policy"):
        Backtracking(gym.make("EVGym/TownStops-v0"))


def test_a_translated_rule_is_asked_again_when_its_advice_was_not_taken():
    env, random = EVEnv("corridor", observation="compact", days=1), np.random.default_rng(0)
    policy = make_policy("furthest", env)
    for seed in range(10):
        obs, _ = env.reset(seed=seed)
        for _ in range(12):
            advice = policy(obs)
            assert obs["action_mask"][advice]
            action = random.choice(np.flatnonzero(obs["action_mask"])) if random.random() < 0.4 else advice
            obs, _, ended, _, _ = env.step(action)
            if ended:
                break


def always(action, kind=None):
    class Always(baselines.Policy):
        chooses = kind

        def act(self, obs, indices):
            return np.full(len(indices), action)

    return Always


def test_a_policy_that_does_not_say_its_kind_takes_the_one_that_it_is_given():
    policies = {"class": always(0), "factory": PolicyFactory.of(always(0)), "rule": "first-allowed"}
    routes = evaluate("town", policies, 5, action="stops", days=1).routes
    assert routes["class"] == routes["factory"] == routes["rule"]
    translated = {kind: PolicyFactory.of(always(1, kind)).through("stops") for kind in (None, "roads")}
    routes = evaluate("town", translated | {"direct": always(1, "stops")}, 5, days=1).routes
    assert routes[None] == routes["roads"] != routes["direct"]


@pytest.mark.parametrize("action", [-1, 99])
@pytest.mark.parametrize(("kind", "env_action"), [("stops", "roads"), ("roads", "stops")])
def test_a_translated_action_outside_its_space_is_refused(action, kind, env_action):
    env = EVEnv("town", action=env_action, days=1)
    with pytest.raises(ScenarioError, match=f"not array\\(\\[{action}"):
        make_policy(always(action, kind), env)(env.reset(seed=0)[0])


def test_a_function_of_the_other_kind_and_a_normalised_observation_are_refused_with_their_cause():
    def first(obs):
        return ev_gym.stop_mask(obs).argmax()

    with pytest.raises(ScenarioError, match='action="stops"'):
        evaluate("town", {"first": first}, 1)
    first.chooses = "stops"
    with pytest.raises(ScenarioError, match='action="stops"'):
        make_policy(first, EVEnv("town"))
    env = gym.wrappers.NormalizeObservation(gym.make("EVGym/TownStops-v0"))
    with pytest.raises(ScenarioError, match="normalised"):
        make_policy("backtracking", env)(env.reset(seed=0)[0])
