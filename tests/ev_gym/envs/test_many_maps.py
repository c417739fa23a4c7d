import copy
import dataclasses
import gc
import pickle

import gymnasium as gym
import numpy as np
import pytest

import baselines
from ev_gym import EVEnv, EVVectorEnv, Maps, NoRouteError, ScenarioError, load_scenario, random_scenario, true_minutes
from ev_gym.envs.caches import Caches
from ev_gym.observation.keys import KEYS
from tests.ev_gym.envs.test_vector import mostly_allowed, run
from tests.worlds import assert_same, random_world

SMALL = Maps.generated(40, 5, 5, nodes=(8, 40))
INDICES = {"links": {0: "nodes", 1: "nodes", 2: "matrix"}, "nodes": {3: "matrix"}}  # columns, and what they index


def decoded(obs):
    """With each index as a whole number."""
    obs = {key: value.copy() for key, value in obs.items()}
    for key, columns in INDICES.items():
        for column, table in columns.items():
            obs[key][:, column] = np.round(obs[key][:, column] * len(obs[table]))
    return obs


def own_actions(env):
    """Where each action of the env's map lies among the padded ones."""
    scenario, degree = env.scenario, env.action_space.n - len(env.batch.observe(keys=["levels"])["levels"][0])
    return np.r_[
        np.arange(np.bincount(scenario.network.tail).max()), degree + np.arange(len(scenario.vehicle.charge_levels))
    ]


@pytest.mark.parametrize("maps", [SMALL, "cities", ["town", "corridor", *map(random_world, (0, 1, 2))]], ids=range(3))
@pytest.mark.slow
def test_padding_changes_no_episode(maps):
    padded, random = EVEnv(maps, observation=list(KEYS), split="test"), np.random.default_rng(0)
    for seed in range(12):
        got = (padded.reset(seed=seed)[0],)
        alone, actions = EVEnv(padded.scenario, observation=list(KEYS), split="test"), own_actions(padded)
        wanted = (alone.reset(seed=seed)[0],)
        best = baselines.optimal_plan(alone)
        assert baselines.optimal_plan(padded) == dataclasses.replace(best, actions=actions[best.actions].tolist())
        for _ in range(15):
            assert got[0] in padded.observation_space
            for (key, ours), theirs in zip(decoded(got[0]).items(), map(decoded(wanted[0]).get, got[0]), strict=True):
                rows = actions if key in ("action_mask", "choices", "announced_choices") else np.arange(len(theirs))
                assert_same(ours[rows], theirs)
                assert not np.delete(ours, rows, axis=0).any()
            assert got[1:] == wanted[1:]
            assert dataclasses.replace(padded.state, map=0) == alone.state
            action = mostly_allowed(wanted[0]["action_mask"][None], random)[0]
            got, wanted = padded.step(actions[action]), alone.step(action)


def test_an_action_that_is_padding_idles():
    env = EVEnv(["town", "corridor"])
    env.reset(seed=0, options={"map": 0, "origin": "4", "battery_kwh": 5})  # a station, whose one level is the first
    assert [action.kind for action in env.actions[-4:]] == ["charge", "none", "none", "none"]
    assert env.step(env.action_space.n - 1)[4]["wait_min"] == 5
    assert env.state.battery_kwh == 5


@pytest.mark.parametrize("observation", ["full", "raw"])
def test_the_padding_is_marked(observation):
    env = gym.make("EVGym/Cities-v0", observation=observation)
    obs, scenario = env.reset(seed=1)[0], env.unwrapped.scenario
    sizes = {"node": len(scenario.network.node_ids), "link": len(scenario.network.tail), "row": len(scenario.row_names)}
    for (kind, size), table in zip(sizes.items(), ("nodes", "links", "matrix"), strict=True):
        assert obs[f"{kind}_mask"].tolist() == [1] * size + [0] * (len(obs[table]) - size)


def test_a_seed_decides_the_map_and_the_episodes_whatever_was_loaded_before():
    first, second = (EVVectorEnv(count, SMALL, observation="raw", cache_mb=size) for count, size in ((3, 768), (3, 0)))
    run(second, 5, seed=9)
    assert_same(run(first, 30), run(second, 30))
    env = EVEnv("cities", observation="compact", split="validation")
    env.reset(seed=4)
    assert env.scenario.fingerprint == random_scenario(2_000_000_000 + env.state.map).fingerprint


def test_each_episode_draws_a_map_and_the_splits_share_none():
    drawn = {}
    for split in ("train", "validation", "test"):
        env = EVEnv("cities", observation=["position"], split=split)
        env.reset(seed=0)
        drawn[split] = {env.reset() and env.scenario.fingerprint for _ in range(40)}
        assert len(drawn[split]) > 30
    assert len(set.union(*drawn.values())) == sum(map(len, drawn.values()))
    cities = load_scenario("cities")
    assert (
        cities.train.seeds.stop
        <= cities.validation.seeds.start
        < cities.validation.seeds.stop
        <= cities.test.seeds.start
    )


def test_a_list_is_in_every_split_unless_maps_holds_some_out():
    town, corridor = map(load_scenario, ("town", "corridor"))

    def names(maps, split):
        envs = EVVectorEnv(20, maps, observation=["position"], split=split)
        envs.reset(seed=0)
        return {scenario.name for scenario in envs.scenarios}

    assert names(["town", corridor], "train") == names(["town", corridor], "test") == {"town", "corridor"}
    held_out = Maps([town], test=[corridor])
    assert [names(held_out, split) for split in ("train", "validation", "test")] == [{"town"}, {"town"}, {"corridor"}]
    assert EVEnv(held_out).observation_space == EVEnv(held_out, split="test").observation_space


def test_only_the_maps_in_use_keep_their_caches():
    def caches():
        gc.collect()
        return sum(type(each) is Caches for each in gc.get_objects())

    before, envs = caches(), EVVectorEnv(3, SMALL, observation="compact", max_episode_steps=1)
    run(envs, 60)
    assert 0 < caches() - before <= 2 * 3  # each trip's, and that of the trip before it


def test_trips_reward_and_options_reach_every_map():
    envs = EVVectorEnv(6, SMALL, trips={"depart_min": 400}, reward=lambda before, action, after: after.map)
    envs.reset(seed=0)
    assert {state.clock_min for state in envs.state} == {400}
    assert envs.step(envs.action_masks().argmax(axis=1))[1].tolist() == [state.map for state in envs.state]
    twin = copy.deepcopy(envs)
    envs.set_trips({"battery_percent": 100})
    for each in (envs, twin):
        each.reset(seed=0, options={"day": 2})
    full = [scenario.vehicle.capacity_kwh for scenario in envs.scenarios]
    assert [(state.battery_kwh, state.clock_min, state.day) for state in envs.state] == [(kwh, 400, 2) for kwh in full]
    assert [state.battery_kwh for state in twin.state] != full
    envs.reset(options={"map": 7})
    assert {scenario.name for scenario in envs.scenarios} == {SMALL.train[7].name}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda pair: pickle.loads(pickle.dumps(pair))])
def test_a_copy_carries_on_alike_with_its_planner(duplicate):
    env = EVEnv(SMALL, observation="compact")
    obs, policy = env.reset(seed=2)[0], baselines.make_policy("backtracking", env)
    obs, histories = env.step(policy(obs))[0], []
    for own, planner in (duplicate((env, policy)), (env, policy)):
        seen, history = obs, []
        for _ in range(30):
            history.append(own.step(planner(seen)))
            seen = own.reset()[0] if history[-1][2] else history[-1][0]
        histories.append(history)
    assert_same(*histories)


def test_each_trip_is_drawn_on_its_own_map():
    envs = EVVectorEnv(2, ["town", "corridor"], render_mode="rgb_array")
    envs.reset(seed=0)
    envs.reset(seed=[0, 1], options={"map": 1, "reset_mask": np.array([False, True])})
    envs.reset(seed=[0, 1], options={"map": 0, "reset_mask": np.array([True, False])})
    for seed, (name, frame) in enumerate(zip(("town", "corridor"), envs.render(), strict=True)):
        alone = EVEnv(name, render_mode="rgb_array")
        alone.reset(seed=seed)
        assert_same(frame, alone.render())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: EVEnv([]), "at least one"),
        (lambda: EVEnv(["town", "cities"]), "Each entry of a list takes one map"),
        (lambda: EVEnv(["town", "tonw"]), "Did you mean 'town'"),
        (lambda: EVEnv(SMALL, trips={"min_kn": 3}), "Did you mean 'min_km'"),
        (lambda: EVEnv(SMALL, split="tset"), "Did you mean 'test'"),
        (lambda: EVEnv(SMALL).reset(options={"map": 40}), "from 0 to 39"),
        (lambda: EVEnv(SMALL).reset(options={"mpa": 0}), "Did you mean 'map'"),
        (lambda: EVEnv(["town", "corridor"]).reset(options={"map": 0, "origin": "32"}), "On map 0, 'town'"),
        (lambda: EVEnv(["corridor", "town"]).set_trips({"origin": "32"}), "On map 1, 'town'"),
        (lambda: EVEnv("town").reset(options={"map": 0}), "is one map"),
        (lambda: Maps(["town"]), "load_scenario"),
        (lambda: Maps.generated(train=0), "train must be"),
        (lambda: Maps.generated(nodes=3), "nodes must be"),
        (lambda: true_minutes("cities"), "takes one map"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ScenarioError, match=cause):
        make()


def test_a_single_env_tells_the_settings_of_its_episodes_map():
    env = EVEnv(["town", "paper"])
    assert [env.reset(options={"map": number}) and env.completer for number in (0, 1)] == ["smooth", "factorization"]


def test_a_refused_trip_leaves_the_one_under_way():
    env = EVEnv(["town", "corridor"])
    env.reset(seed=0, options={"map": 0})
    before = env.state
    with pytest.raises(NoRouteError):
        env.reset(options={"map": 1, "origin": "1", "destination": "16", "battery_kwh": 0})
    assert (env.state, env.scenario.name) == (before, "town")


def test_a_map_keeps_its_own_rule_of_waiting_beside_one_that_has_the_wait():
    town = load_scenario("town")
    stations = [dataclasses.replace(station, price_per_kwh="00:00=0.3 16:00=0.5") for station in town.stations]
    priced = dataclasses.replace(town, stations=stations)
    start = {"origin": stations[0].node, "destination": "11", "battery_kwh": 0.01}
    alone, listed = EVEnv(priced, observation="compact"), EVEnv([priced, "roadtrip"], observation="compact")
    alone.reset(seed=0, options=start)
    obs, _ = listed.reset(seed=0, options=start | {"map": 0})
    assert (listed.actions[-1].kind, obs["action_mask"][-1], obs["choices"][-1].any()) == ("none", 0, False)
    assert listed.start["deadline_min"] == alone.start["deadline_min"] == 1440
    assert baselines.optimal_plan(listed).cost_min == baselines.optimal_plan(alone).cost_min
    assert listed.step(0)[1] == alone.step(0)[1]
    assert listed.state.status == "stranded"
    roadtrip = load_scenario("roadtrip")
    varying = next(station.node for station in roadtrip.stations if len(station.prices) > 1)
    listed.reset(seed=0, options={"map": 1, "origin": varying})
    assert (listed.actions[-1].kind, listed.actions[-1].allowed) == ("wait", True)
