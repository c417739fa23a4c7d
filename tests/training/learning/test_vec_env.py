import copy

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import baselines
from tests.ev_gym.envs.test_vector import mostly_allowed
from tests.worlds import assert_same
from training.learning.regret_env import RegretVecEnv
from training.learning.vec_env import EVVecEnv


@pytest.mark.parametrize(("name", "observation"), [("town", "full"), ("roadtrip", "compact")])
@pytest.mark.slow
def test_the_vec_env_equals_dummy_vec_env_and_never_changes_what_it_returned(name, observation):
    ours = EVVecEnv(name, 4, observation=observation, max_episode_steps=60)
    theirs = DummyVecEnv(
        [lambda: gym.make(f"EVGym/{name.title()}-v0", observation=observation, max_episode_steps=60)] * 4
    )
    got, wanted, random = [], [], np.random.default_rng(0)
    for env, history in ((ours, got), (theirs, wanted)):
        env.seed(3)
        env.set_options([{"origin": "2" if name == "town" else "M2"}, {}, {"day": 5}, {}])
        history.extend([env.reset(), env.reset()])  # seeds and options apply once
    for _ in range(500):
        assert_same(get_action_masks(ours), get_action_masks(theirs))
        actions = mostly_allowed(get_action_masks(ours), random)
        got.append((*ours.step(actions), list(ours.reset_infos)))
        wanted.append(copy.deepcopy((*theirs.step(actions), theirs.reset_infos)))
    endings = {
        (i["is_success"], i["TimeLimit.truncated"]) for step in got[2:] for i in step[3] if "terminal_observation" in i
    }
    assert len(endings) == 3
    assert_same(got, wanted)


def test_the_vec_env_equals_dummy_vec_env_from_map_to_map():
    keywords = {"observation": "raw", "max_episode_steps": 8}
    histories = []
    for env in (EVVecEnv("cities", 3, **keywords), DummyVecEnv([lambda: gym.make("EVGym/Cities-v0", **keywords)] * 3)):
        env.seed(3)
        env.set_options([{"map": 2}, {}, {"day": 5}])
        random, history = np.random.default_rng(0), [env.reset()]
        for _ in range(20):
            history.append(copy.deepcopy(env.step(mostly_allowed(get_action_masks(env), random))))
        histories.append(history)
    assert_same(*histories)


def test_regret_rewards_add_up_to_the_gap():
    env = RegretVecEnv("town", 32, observation="compact")
    env.seed(0)
    obs, policy = env.reset(), baselines.make_policy("greedy", env)
    best_min, totals, first = baselines.optimal_minutes(env), np.zeros(32), np.ones(32, bool)
    while first.any():
        obs, rewards, dones, infos = env.step(policy(obs))
        totals += rewards
        for lane in np.flatnonzero(dones & first):
            assert totals[lane] == pytest.approx(-10 * (infos[lane]["elapsed_min"] / best_min[lane] - 1), abs=1e-4)
        first &= ~dones


def test_solving_new_trips_on_another_thread_changes_no_reward():
    alone, helped = (RegretVecEnv("metro", 8, observation="compact", days=2, threads=threads) for threads in (1, 2))
    for env in (alone, helped):
        env.seed(0)
        env.reset()
        obs = env.reset()
    random, best, ended = np.random.default_rng(0), baselines.make_policy("best-row", alone), 0
    for _ in range(100):
        actions = np.where(random.random(8) < 0.9, best(obs), mostly_allowed(obs["action_mask"], random))
        obs, rewards, dones, _ = alone.step(actions)
        assert_same(helped.step(actions)[1], rewards)
        assert [bool(env._regret._ahead) for env in (alone, helped)] == [False, dones.any()]
        ended += dones.sum()
        if dones.any() and ended > 8:
            helped = copy.deepcopy(helped)
    assert ended > 8


def learns(model, steps):
    before = copy.deepcopy(model.policy.state_dict())
    after = model.learn(steps).policy.state_dict()
    return all(after[key].isfinite().all() for key in after) and any((after[key] != before[key]).any() for key in after)


@pytest.mark.parametrize(("algorithm", "settings"), [(PPO, {"n_steps": 64}), (DQN, {"buffer_size": 500})])
def test_stock_algorithms_train_without_masks(algorithm, settings):
    assert learns(algorithm("MultiInputPolicy", gym.make("EVGym/Town-v0"), seed=0, **settings), 256)


@pytest.mark.slow
def test_maskable_ppo_trains_in_subprocesses():
    env = make_vec_env("ev_gym:EVGym/Town-v0", 2, vec_env_cls=SubprocVecEnv)
    try:
        assert learns(MaskablePPO("MultiInputPolicy", env, n_steps=64, seed=0), 128)
    finally:
        env.close()


def test_stable_baselines_wrappers_and_evaluation_take_the_vec_env():
    env = VecMonitor(EVVecEnv("town", 4, observation="compact"))
    model = MaskablePPO("MultiInputPolicy", env, n_steps=32, seed=0)
    assert learns(model, 128)
    assert -30 < evaluate_policy(model, env, 4)[0] < 0


def test_a_step_before_reset_is_refused():
    with pytest.raises(gym.error.ResetNeeded):
        EVVecEnv("town").step(np.array([0]))
