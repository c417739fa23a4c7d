"""Drives each kind of environment, and turns what it shows into plain values."""

import dataclasses
import math
from collections.abc import Mapping

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

import baselines
from tests.released.probes import _careless, _weighed

# `expanded` counts a search's own work, which a better search may cut.
PLAN_FIELDS = ("actions", "nodes", "total_min", "money", "cost_min")


def plain(value):
    """Return `value` as JSON would hold it, with floats cut to eight digits."""
    if isinstance(value, baselines.Plan):
        return {field: plain(getattr(value, field)) for field in PLAN_FIELDS}
    if dataclasses.is_dataclass(value):
        return plain(dataclasses.asdict(value))
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else str(value)
    return value


def numbers(value):
    """Yield every number in nested dicts, lists and arrays, with an array of numbers weighed into one."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        for each in value:
            yield from numbers(each)
    elif value is not None:
        yield _weighed(value)


def careless(seed=0):
    """Return a random policy that sometimes ignores the mask, for a single or a vector environment."""
    random = np.random.default_rng(seed)

    def policy(obs):
        actions = _careless(obs["action_mask"], random)
        return actions if obs["action_mask"].ndim == 2 else int(actions[0])

    return policy


def is_pettingzoo(env):
    return hasattr(env, "agent_iter")


def reset(env, seed=None):
    """Reset any kind of environment, and return its observation."""
    if isinstance(env, VecEnv):
        env.seed(seed)
        return env.reset()
    if is_pettingzoo(env):
        env.reset(seed=seed)
        return env.last()[0]
    return env.reset(seed=seed)[0]


def _step_single(env, policy, obs):
    action = policy(obs)
    obs, reward, terminated, truncated, info = env.step(action)
    row = {"action": action, "reward": reward, "terminated": terminated, "truncated": truncated, **info}
    row |= {f"obs {key}": _weighed(value) for key, value in obs.items()}
    if terminated or truncated:
        obs = reset(env)
    return obs, row


def _step_vector(env, policy, obs):
    actions = policy(obs)
    obs, rewards, *flags, info = env.step(actions)
    row = {"actions": actions, "rewards": _weighed(rewards), "flags": _weighed(flags)}
    row["info"] = _weighed(list(numbers(info)))
    return obs, row | {f"obs {key}": _weighed(value) for key, value in obs.items()}


def _step_pettingzoo(env, policy, _):
    agent = env.agent_selection
    obs, reward, terminated, truncated, info = env.last()
    action = None if terminated or truncated else policy(obs)
    row = {"agent": agent, "action": action, "reward": reward, "terminated": terminated, "truncated": truncated, **info}
    row |= {f"obs {key}": _weighed(value) for key, value in obs.items()}
    row["everyone's obs"] = _weighed(list(numbers([env.observe(each) for each in env.possible_agents])))
    env.step(action)
    row["agents"] = len(env.agents)
    row["everyone's rewards"] = _weighed(list(env.rewards.values()))
    return (obs if env.agents else reset(env)), row


def drive(env, policy, obs, steps):
    """Take so many steps, into further episodes too. Return the last observation, and a column for each thing seen."""
    step = _step_single
    if isinstance(env, gym.vector.VectorEnv | VecEnv):
        step = _step_vector
    elif is_pettingzoo(env):
        step = _step_pettingzoo
    columns = {}
    for _ in range(steps):
        obs, row = step(env, policy, obs)
        for key, value in plain(row).items():
            columns.setdefault(key, []).append(value)
    return obs, columns
