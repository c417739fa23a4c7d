"""From a recipe to a Stable-Baselines3 model and its environment."""

import inspect
import os
from collections.abc import Callable
from typing import Any

from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.inputs import number, one_of, whole
from training.agents.agent import NETWORKS
from training.learning.policies import ChoicePolicy, DQNPolicy, PPOPolicy
from training.learning.recipe import Recipe
from training.learning.regret_env import RegretVecEnv
from training.learning.vec_env import EVVecEnv

_BUFFER_BYTES = 1 << 29
_OURS = ("policy", "env", "learning_rate", "seed", "policy_kwargs", "tensorboard_log", "device")


def make_env(recipe: Recipe, scenario: Scenario | Maps) -> EVVecEnv:
    kind = RegretVecEnv if recipe.reward == "regret" and "vehicles" not in recipe.env else EVVecEnv
    observation = NETWORKS[recipe.policy].observation
    # Unlike torch's, the environment's threads change no result. So it takes every core, unless they are shared out.
    threads = recipe.threads if os.environ.get("OMP_NUM_THREADS") else None
    return kind(scenario, recipe.envs, observation=observation, split="train", threads=threads, **recipe.env)


def make_model(recipe: Recipe, env: EVVecEnv, seed: int, learning_rate: Callable[[float], float]) -> Any:
    """The recipe's `[sb3]` table overrides the settings chosen here."""
    space = env.batch.observation_space
    fits = max(_BUFFER_BYTES // sum(part.sample().nbytes for part in space.values()) // env.num_envs, 2)
    algorithm: Any
    if recipe.algorithm == "dqn":
        algorithm, policy = DQN, DQNPolicy
        settings = {"buffer_size": min(fits // 2, 1000) * env.num_envs, "batch_size": 512, "train_freq": 1}
        settings |= {"gradient_steps": max(env.num_envs // 128, 1), "target_update_interval": 40 * env.num_envs}
        chosen: dict[str, Any] = {
            "gamma": 0.9,
            "exploration_initial_eps": 0.1,
            "exploration_final_eps": 0.1,
            **settings,
        }
    else:
        algorithm, policy = (PPO, PPOPolicy) if recipe.algorithm == "ppo" else (MaskablePPO, ChoicePolicy)  # type: ignore[assignment]
        n_steps = min(32, fits)
        chosen = {"n_steps": n_steps, "batch_size": max(n_steps * env.num_envs // 8, 2), "n_epochs": 4}
        chosen |= {"gamma": 1.0, "gae_lambda": 0.8, "ent_coef": 0.005}
    known = [name for name in inspect.signature(algorithm).parameters if name not in _OURS and name[0] != "_"]
    for key, value in recipe.sb3.items():
        usual = chosen.get(key, inspect.signature(algorithm).parameters[one_of("key in [sb3]", key, known)].default)
        if isinstance(usual, float) or key in ("max_grad_norm", "target_kl", "clip_range_vf"):
            number(f"[sb3] {key}", value)
        elif type(usual) is int:
            whole(f"[sb3] {key}", value, {"gradient_steps": -1, "learning_starts": 0, "verbose": 0}.get(key, 1))
        chosen[key] = value
    network = {"network": recipe.policy, "width": recipe.width}
    try:
        return algorithm(policy, env, learning_rate, seed=seed, policy_kwargs=network, device="cpu", **chosen)
    except (AssertionError, TypeError, ValueError) as error:
        raise ScenarioError(f"Stable-Baselines3 refuses the recipe's [sb3] settings: {error}") from error
