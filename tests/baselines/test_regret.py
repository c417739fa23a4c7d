import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import baselines
from ev_gym import EVEnv
from tests.worlds import drive
from training.learning.regret_env import RegretVecEnv

TOWN, COMPACT = "EVGym/Town-v0", {"observation": "compact", "days": 4}


def both(env):
    return baselines.RegretWrapper(baselines.RegretReward(env))


def test_the_wrappers_follow_automatic_resets_that_they_do_not_see():
    env, plain = both(gym.wrappers.Autoreset(gym.make(TOWN, **COMPACT))), gym.make(TOWN, **COMPACT)
    policy, obs = baselines.make_policy("greedy", env), env.reset(seed=0)[0]
    for trip in range(12):
        plain.reset(seed=None if trip else 0)
        best_min = baselines.optimal_plan(plain).total_min
        total, info, _ = drive(env, obs, policy)
        assert (info["optimal_min"], info["regret_min"]) == pytest.approx((best_min, info["elapsed_min"] - best_min))
        assert total == pytest.approx(-info["gap_percent"] / 10, abs=1e-9)
        obs, reward, *_ = env.step(0)
        assert reward == 0


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_on_a_vector_env_they_give_what_they_give_on_each_single_one(mode, kind):
    modes = {"autoreset_mode": mode}
    native = kind != "sync"
    ours = both(gym.make_vec(TOWN, 4, kind, None if native else modes, **(modes if native else {}), **COMPACT))
    theirs = gym.make_vec(TOWN, 4, "sync", modes, [both], **COMPACT)
    policy, obs, ends = baselines.make_policy("greedy", ours), ours.reset(seed=0)[0], 0
    theirs.reset(seed=0)
    for _ in range(40):
        actions = policy(obs)
        (obs, rewards, terminated, _, info), wanted = ours.step(actions), theirs.step(actions)
        np.testing.assert_allclose(rewards, wanted[1], atol=1e-12)
        own, other = (each.get("final_info", each) for each in (info, wanted[4]))
        assert own.keys() == other.keys()
        for key in other:
            np.testing.assert_array_equal(own[key], other[key])
        ends += terminated.sum()
        if mode is AutoresetMode.DISABLED and terminated.any():
            obs = ours.reset(options={"reset_mask": terminated})[0]
            theirs.reset(options={"reset_mask": terminated})
    assert ends >= 10
    assert ours.action_masks().tolist() == obs["action_mask"].astype(bool).tolist()


def test_a_time_out_pays_its_whole_penalty_so_that_stalling_never_pays():
    env = RegretVecEnv("town", 1, trips={"origin": "1", "max_steps": 30}, **COMPACT)
    env.reset()
    best_min = baselines.optimal_minutes(env).item()
    rewards = [env.step(np.array([5]))[1].item() for _ in range(30)]
    assert sum(rewards) < -10 * (1440 - best_min) / best_min


@pytest.mark.parametrize("action", ["roads", "stops"])
@pytest.mark.parametrize(("name", "steps"), [("town", 10), ("roadtrip", 40), ("cities", 16)])
@pytest.mark.filterwarnings("ignore:The plan takes more steps")
def test_returns_add_up_to_the_gap_so_on_any_trip_every_failure_returns_less_than_every_arrival(name, steps, action):
    env = both(EVEnv(name, action=action, observation=["action_mask"], days=1, trips={"max_steps": steps}))
    random, compared = np.random.default_rng(0), 0

    def wander(obs):
        return random.choice(np.flatnonzero(obs["action_mask"]))

    def reckless(_):
        return random.integers(env.action_space.n)

    def keep_going(obs):  # it never arrives while anything else is allowed
        return len(obs["action_mask"]) - 1 - obs["action_mask"][::-1].argmax()

    for seed in range(5):
        returns = {True: [], False: []}
        for policy in (wander, reckless, keep_going, baselines.make_policy("furthest", env)):
            total, info, _ = drive(env, env.reset(seed=seed)[0], policy)
            assert total == pytest.approx(-info["gap_percent"] / 10)
            returns[info["is_success"]].append(total)
        if returns[True] and returns[False]:
            assert max(returns[False]) < min(returns[True])
            compared += 1
    assert compared


def test_a_copy_carries_on_alike():
    env = both(gym.make(TOWN, **COMPACT))
    obs = env.step(env.reset(seed=4)[0]["action_mask"].argmax())[0]
    twin = copy.deepcopy(env)
    first, second = (drive(each, obs, baselines.make_policy("greedy", each)) for each in (twin, env))
    assert first == second


def test_a_vec_env_is_sent_to_its_own_class():
    with pytest.raises(TypeError, match="RegretVecEnv"):
        baselines.RegretReward(RegretVecEnv("town"))


def test_a_spec_that_was_saved_with_the_wrapper_makes_it_again():
    spec = baselines.RegretWrapper(gym.make(TOWN)).spec
    assert spec.additional_wrappers[0].entry_point == "baselines.regret:RegretWrapper"  # as released specs say
    assert isinstance(gym.make(gym.envs.registration.EnvSpec.from_json(spec.to_json())), baselines.RegretWrapper)
