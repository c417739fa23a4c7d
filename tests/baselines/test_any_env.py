"""Planners on every observation and every kind of environment, and what they refuse."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, NormalizeObservation
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import baselines
import training
from ev_gym import ScenarioError
from tests.worlds import assert_same, drive, started, tiny
from training.learning.vec_env import EVVecEnv

NAMES = [name for name in baselines.POLICIES if name != "random"]


@pytest.mark.parametrize("name", baselines.POLICIES)
def test_a_planner_drives_alike_on_any_observation(name):
    def trip(observation, wrap=lambda env: env):
        env = wrap(gym.make("EVGym/Town-v0", observation=observation))
        return drive(env, env.reset(seed=1)[0], baselines.make_policy(name, env, 0))

    _open = gym.make("EVGym/Town-v0")  # while it lasts, so do the days and what the planner has fitted to them
    wanted = trip("full")
    for observation in ("raw", ["action_mask", "position", "newest"], ["levels"]):
        assert trip(observation) == trip(observation, FlattenObservation) == wanted


@pytest.mark.parametrize("name", [*NAMES, "pretrained"])
def test_a_policy_drives_sync_and_dummy_vector_envs_as_it_does_ours(name):
    keywords = {"observation": "compact"}
    ours, dummy = EVVecEnv("town", 3, **keywords), make_vec_env("EVGym/Town-v0", 3, env_kwargs=keywords)
    modes = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    sync = gym.make_vec("EVGym/Town-v0", 3, "sync", modes, [FlattenObservation], **keywords)
    ours.seed(0), dummy.seed(0)
    envs, seen = (ours, dummy, sync), [ours.reset(), dummy.reset(), sync.reset(seed=0)[0]]
    policies = [training.make_policy(name, env) for env in envs]
    for _ in range(15):
        wanted, *others = (policy(obs) for policy, obs in zip(policies, seen, strict=True))
        assert_same(others, [wanted] * 2)
        assert_same([baselines.optimal_minutes(env) for env in envs[1:]], [baselines.optimal_minutes(ours)] * 2)
        seen = [env.step(wanted)[0] for env in envs]


def test_environments_in_other_processes_are_refused_with_the_cause():
    envs = gym.make_vec("EVGym/Town-v0", 1, "async")
    try:
        with pytest.raises(TypeError, match="other processes"):
            baselines.make_policy("greedy", envs)
    finally:
        envs.close()


@pytest.mark.parametrize("name", [*NAMES, "pretrained"])
def test_a_normalised_observation_is_refused_at_once(name):
    for observation in ("full", "compact", "raw")[: 2 if name == "pretrained" else 3]:
        env = NormalizeObservation(FlattenObservation(gym.make("EVGym/Town-v0", observation=observation)))
        with pytest.raises(ScenarioError, match="normalised"):
            training.make_policy(name, env)(env.reset(seed=0)[0])
    for key in ("vehicle", "choices", "matrix"):
        env = VecNormalize(EVVecEnv("town", 4), norm_obs_keys=[key])
        policy = training.make_policy(name, env)
        with pytest.raises(ScenarioError, match=f"{key} has values"):
            policy(env.reset())
        assert env.action_masks()[range(4), policy(env.get_original_obs())].all()


@pytest.mark.parametrize(("key", "value"), [("vehicle", np.nan), ("vehicle", np.inf), ("matrix", np.nan)])
def test_so_is_one_that_is_not_finite(key, value):
    env = gym.make("EVGym/Town-v0")
    obs, _ = env.reset(seed=0)
    obs[key].flat[0] = value
    with pytest.raises(ScenarioError, match=f"{key} .* NaN"):
        baselines.make_policy("backtracking", env)(obs)


def test_evaluate_shows_a_function_the_observation_that_is_asked_for_on_the_trips_that_are():
    seen = set()

    def first_allowed(obs):
        seen.update(obs)
        return obs["action_mask"].argmax()

    policies, keywords = {"own": first_allowed, "greedy": "greedy"}, {"trips": {"origin": "4"}, "days": 2}
    result = baselines.evaluate("town", policies, 3, observation=["action_mask", "newest"], **keywords)
    assert seen == {"action_mask", "newest"}
    assert result.routes == baselines.evaluate("town", policies, 3, **keywords).routes
    assert set(result.trips["origin"]) == {3}


def test_an_infinite_time_closes_a_road():
    env, obs = started(tiny([("S", "D", 1, 20), ("S", "D", 1, 25)]), "S", "D", 5)
    obs["matrix"][0] = np.inf
    assert baselines.make_policy("backtracking", env)(obs) == 1


@pytest.mark.parametrize("name", NAMES)
def test_stacked_frames_are_refused(name):
    env = gym.wrappers.FrameStackObservation(gym.make("EVGym/Town-v0"), 3)
    envs = VecFrameStack(EVVecEnv("town", 2, observation="raw"), 3)
    for own, policy, obs in (
        (env, name, env.reset(seed=0)[0]),
        (envs, name, envs.reset()),
        (envs, "random", envs.reset()),
    ):
        with pytest.raises(ScenarioError, match="frame stacking"):
            baselines.make_policy(policy, own)(obs)
