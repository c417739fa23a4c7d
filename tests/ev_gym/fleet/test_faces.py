"""A fleet as Gymnasium, PettingZoo and Stable-Baselines3 see it."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, seed_test
from pettingzoo.utils import TerminateIllegalWrapper
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import DummyVecEnv

import baselines
import ev_gym
from ev_gym import FleetEnv, NoRouteError, ScenarioError, limits
from tests.ev_gym.fleet.test_knowing import CHANGING
from tests.fleets import SEEDS, play, play_on, played_fleet, random_fleet_world, random_policy
from tests.worlds import assert_same, tiny, trip
from training.learning.vec_env import EVVecEnv


def test_gymnasiums_checker_passes_with_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("EVGym/Fleet-v0").unwrapped, skip_render_check=True)


@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")  # it prefers one array to a dict
def test_pettingzoos_tests_pass():
    api_test(ev_gym.fleet_env(), num_cycles=5)
    api_test(ev_gym.fleet_env("roadtrip", 3, observation="compact"), num_cycles=1000)
    seed_test(lambda: ev_gym.fleet_env(vehicles=5), num_cycles=200)


@pytest.mark.slow
def test_stock_maskable_ppo_trains_with_no_wrapper_and_its_model_is_evaluated():
    model = MaskablePPO(
        "MultiInputPolicy", gym.make("EVGym/Fleet-v0", vehicles=2), n_steps=300, batch_size=300, n_epochs=1, seed=0
    )
    assert model.learn(300).ep_info_buffer[0]["r"] < 0
    short = {"max_steps": 5}
    assert baselines.evaluate("holiday", [model], 1, vehicles=2, trips=short).outcomes["MaskablePPO"][
        "steps"
    ].tolist() == [5, 5]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_gymnasium_and_pettingzoo_faces_agree_and_the_return_is_minus_the_mean_cost(seed):
    (env, steps), policy = played_fleet(seed), random_policy(seed)
    zoo, turns = ev_gym.fleet_env(env.scenario, 10, observation="compact"), []
    zoo.reset(seed=seed)
    returns = dict.fromkeys(zoo.agents, 0.0)
    for agent in zoo.agent_iter():
        obs, reward, terminated, _, info = zoo.last()
        returns[agent] += reward
        turns += [] if terminated else [(obs, info)]
        assert agent == f"ev_{info['vehicle']}"
        zoo.step(None if terminated else policy(obs))
    assert_same(turns, [(step[0], step[4]) for step in steps[:-1]])
    assert_same(zoo.trip_minutes(), env.trip_minutes())
    costs_h = baselines.yardsticks(env).cost_min / 60
    assert list(returns.values()) == pytest.approx(-costs_h)
    assert sum(step[1] for step in steps) == pytest.approx(-costs_h.mean())


def test_an_agent_out_of_turn_is_shown_what_it_last_saw():
    zoo = ev_gym.fleet_env(vehicles=3, observation="compact")
    zoo.reset(seed=0, options={"depart_min": 500})
    first = zoo.observe("ev_0")
    zoo.step(first["action_mask"].argmax())
    assert_same(zoo.observe("ev_0"), first)
    assert zoo.rewards["ev_0"] == 0
    assert not any(part.any() for part in zoo.observe("ev_2").values())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_a_copy_carries_on_alike(seed):
    env, policy = FleetEnv(random_fleet_world(seed), 10, observation=CHANGING), random_policy(seed)
    obs, _ = env.reset(seed=seed)
    for _ in range(12):
        obs, *_ = env.step(policy(obs))
    if seed % 4 == 0:
        env.announce([(env.scenario.stations[0].node, 70, 20)])
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    assert all(not assert_same(twin.batch.observe(), env.batch.observe()) for twin in twins)
    rests = [[play_on(twin, obs, random_policy(1)), play(twin, random_policy(2), None)] for twin in twins]
    assert_same(rests[0], rests[2])
    assert_same(rests[1], rests[2])


def test_neither_the_cache_nor_the_keys_that_were_looked_at_change_an_episode():
    usual = FleetEnv("roadtrip", 6, observation="compact")
    tight, other = FleetEnv("roadtrip", 6, observation=CHANGING, cache_mb=0), ev_gym.EVEnv("roadtrip", cache_mb=0)
    policy = random_policy(0)

    def evicting(obs):
        other.reset(options={"day": 99})
        return policy(obs)

    for env in (usual, tight):
        env.set_trips({"max_steps": 8})
    for ours, theirs in zip(play(usual, random_policy(0)), play(tight, evicting), strict=True):
        assert_same(ours, ({key: theirs[0][key] for key in ours[0]}, *theirs[1:]))


def test_the_vector_environments_give_what_several_single_ones_do():
    keywords = {"scenario": random_fleet_world(1), "vehicles": 3, "observation": "compact"}
    modes = ("vector_entry_point", "sync")
    ours, theirs = (gym.make_vec("EVGym/Fleet-v0", 2, vectorization_mode=mode, **keywords) for mode in modes)
    vec, dummy = EVVecEnv(num_envs=2, **keywords), DummyVecEnv([lambda: FleetEnv(**keywords)] * 2)
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    vec.seed(0), dummy.seed(0)
    assert_same(vec.reset(), dict(dummy.reset()))
    ends = 0
    for actions in np.random.default_rng(0).integers(ours.single_action_space.n, size=(150, 2)):
        assert_same(ours.step(actions), theirs.step(actions))
        (obs, *rest, _), (own, *own_rest, _) = vec.step(actions), dummy.step(actions)
        assert_same([obs, *rest], [dict(own), *own_rest])
        ends += rest[1].sum()
    assert ends > 2
    assert_same(vec.env_method("trip_minutes"), dummy.env_method("trip_minutes"))


def test_a_smaller_fleet_is_the_first_evs_of_a_larger_one_and_options_hold_for_all():
    small, large = (FleetEnv(vehicles=vehicles, observation=["position"]) for vehicles in (3, 9))
    small.reset(seed=4), large.reset(seed=4)
    assert_same(baselines.alone_minutes(small), baselines.alone_minutes(large)[:3])
    small.reset(options={"origin": "1", "day": 7, "trips": [{"depart_min": 9}, {"depart_min": 1, "origin": "3"}, {}]})
    assert (small.state.node, small.state.day, small.trip_minutes().tolist()) == ("3", 7, [0, 0, 0])


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"trips": [{}]}, ScenarioError, "lists 1 EVs, and the fleet has 2"),
        ({"trips": {"origin": "A"}}, ScenarioError, "a list with a dict for each EV"),
        ({"trips": [{"day": 1}, {"day": 2}]}, ScenarioError, "shares one day"),
        ({"trips": [{}, {"origen": "A"}]}, ScenarioError, "EV 1: .*Did you mean 'origin'"),
        ({"trips": [{}, trip("A", "B", 0)]}, NoRouteError, "EV 1: No route"),
        ({"trip": []}, ScenarioError, "Did you mean 'trips'"),
    ],
)
def test_a_refused_reset_names_its_cause_and_leaves_the_episode_as_it_was(options, error, words):
    env = FleetEnv(tiny([("A", "B", 10, 10)]), 2)
    env.reset(seed=0)
    before = env.state
    with pytest.raises(error, match=words):
        env.reset(options=options)
    assert env.state == before
    assert not env.step(0)[2]


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        *(({"vehicles": bad}, "vehicles must be a whole number from 1 to 10000") for bad in (0, 2.5, "3", 10**12)),
        ({"vehicles": limits.MAX_VEHICLES + 1, "scenario": "no such file"}, "vehicles must"),  # before any loading
        ({"scenario": "cities"}, "A fleet takes one map"),
        ({"vehicle": 3}, "Did you mean 'vehicles'"),
        ({"announce": "no"}, "True or False"),
        ({"reward": lambda *_: 0}, "no reward function"),
    ],
)
def test_bad_keywords_are_refused(keywords, words):
    with pytest.raises(ScenarioError, match=words):
        gym.make("EVGym/Fleet-v0", **keywords)


def test_what_needs_the_whole_day_is_refused_before_its_end_and_a_step_after_it_earns_nothing():
    env = FleetEnv(vehicles=2, observation="compact")
    with pytest.raises(gym.error.ResetNeeded):
        env.trip_minutes()
    obs, _ = env.reset(seed=0)
    for too_early in (env.visits, lambda: baselines.yardsticks(env), lambda: baselines.RegretWrapper(env)):
        with pytest.raises(ScenarioError, match=r"day|future"):
            too_early()
    play_on(env, obs, random_policy(0))
    assert env.step(0)[1:3] == (0, True)


def test_each_agents_success_is_its_own_and_only_the_gymnasium_face_reports_the_fleets():
    options = {"trips": [trip("A", "B", 9), trip("A", "C", 9), trip("A", "B", 9, 99)]}
    keywords = {"scenario": tiny([("A", "B", 1, 1), ("B", "C", 1, 1)]), "vehicles": 3, "trips": {"max_steps": 1}}
    zoo, ends = ev_gym.fleet_env(**keywords), {}
    zoo.reset(options=options)
    for agent in zoo.agent_iter():
        _, _, terminated, truncated, info = zoo.last()
        ends[agent] = info["is_success"], truncated
        zoo.step(None if terminated else 0)
    assert ends == {"ev_0": (True, False), "ev_1": (False, True), "ev_2": (True, False)}
    assert not play(FleetEnv(**keywords), lambda obs: 0, options=options)[-1][4]["is_success"]


def test_a_wrapper_may_look_at_an_agent_that_has_not_set_out():
    zoo = TerminateIllegalWrapper(ev_gym.fleet_env(vehicles=4, observation="compact"), -1)
    zoo.reset(seed=0)
    zoo.step(zoo.last()[0]["action_mask"].argmin())
    assert [zoo.observe(agent) in zoo.observation_space(agent) for agent in zoo.agents] == [True] * 4
    assert zoo.last()[2]


def test_a_keyword_that_would_do_nothing_is_refused():
    with pytest.raises(ScenarioError, match="Unknown keyword 'max_episode_steps'"):
        ev_gym.fleet_env(max_episode_steps=5)
