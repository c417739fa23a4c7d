"""Making the environment and the Stable-Baselines3 model that a recipe describes."""

import inspect
import os
from collections.abc import Callable
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.inputs import number, one_of, whole
from training.agents.agent import NETWORKS, Network, action_of
from training.agents.mlp import Mlp
from training.learning.policies import ChoicePolicy, DQNPolicy, PPOPolicy
from training.learning.recipe import Recipe
from training.learning.regret_env import RegretVecEnv
from training.learning.vec_env import EVVecEnv

_BUFFER_BYTES = 1 << 29
_SET_BY_US = ("policy", "env", "learning_rate", "seed", "policy_kwargs", "tensorboard_log", "device")
_LEAST = {"gradient_steps": -1, "learning_starts": 0, "verbose": 0}  # other whole numbers in [sb3] start at 1
_UNMASKED: dict[str, Any] = {"ppo": (PPO, PPOPolicy), "dqn": (DQN, DQNPolicy)}  # each algorithm, and its policy


def make_env(recipe: Recipe, scenario: Scenario | Maps) -> EVVecEnv:
    """Make the `VecEnv` that a recipe trains on: training days, with its network's observation and its reward.

    Unlike torch's threads, the environment's change no result. So it may use every core, unless OMP_NUM_THREADS is set
    to divide the cores among processes; then it uses `recipe.threads`. A fleet and `rollouts` always get the
    environment's own reward, even if the recipe says "regret".
    """
    uses_regret = recipe.reward == "regret" and "vehicles" not in recipe.env and recipe.algorithm != "rollouts"
    env_class = RegretVecEnv if uses_regret else EVVecEnv
    network = NETWORKS[recipe.policy]
    seen: dict[str, Any] = {"action": action_of(network), "observation": network.observation}
    threads = recipe.threads if os.environ.get("OMP_NUM_THREADS") else None
    return env_class(scenario, recipe.envs, split="train", threads=threads, **seen, **recipe.env)


def _default_settings(algorithm: str, env: EVVecEnv) -> dict[str, Any]:
    """Return our keywords for a Stable-Baselines3 algorithm, with a buffer that fits in `_BUFFER_BYTES`."""
    observation_bytes = sum(part.sample().nbytes for part in env.batch.space_of(env.batch.observation).values())
    steps_that_fit = max(_BUFFER_BYTES // observation_bytes // env.num_envs, 2)
    if algorithm == "dqn":
        sizes = {"buffer_size": min(steps_that_fit // 2, 1000) * env.num_envs, "batch_size": 512, "train_freq": 1}
        sizes |= {"gradient_steps": max(env.num_envs // 128, 1), "target_update_interval": 40 * env.num_envs}
        return sizes | {"gamma": 0.9, "exploration_initial_eps": 0.1, "exploration_final_eps": 0.1}
    n_steps = min(32, steps_that_fit)
    sizes = {"n_steps": n_steps, "batch_size": max(n_steps * env.num_envs // 8, 2), "n_epochs": 4}
    return sizes | {"gamma": 1.0, "gae_lambda": 0.8, "ent_coef": 0.005}


def make_model(recipe: Recipe, env: EVVecEnv, seed: int, learning_rate: Callable[[float], float]) -> Any:
    """Make the recipe's Stable-Baselines3 model, on the CPU. The recipe's `[sb3]` table overrides our settings.

    `best-reply` and `rollouts` get a MaskablePPO, and use only its network, optimizer and logger. `learning_rate` is a
    Stable-Baselines3 schedule.

    Raises:
        ScenarioError: If the `[sb3]` table has an unknown key or a bad value.
    """
    algorithm, policy = _UNMASKED.get(recipe.algorithm, (MaskablePPO, ChoicePolicy))
    settings = _default_settings(recipe.algorithm, env)
    parameters = inspect.signature(algorithm).parameters
    settable = [name for name in parameters if name not in _SET_BY_US and not name.startswith("_")]
    for key, value in recipe.sb3.items():
        one_of("key in [sb3]", key, settable)
        default = settings.get(key, parameters[key].default)
        if isinstance(default, float) or key in ("max_grad_norm", "target_kl", "clip_range_vf"):
            number(f"[sb3] {key}", value)
        elif type(default) is int:
            whole(f"[sb3] {key}", value, _LEAST.get(key, 1))
        settings[key] = value
    network: dict[str, Any] = {"network": recipe.policy, "width": recipe.width}
    if recipe.hide_queues:
        network["options"] = {"hide_queues": True}
    if recipe.algorithm == "rollouts":
        network["optimizer_kwargs"] = {"fused": True}  # its many small tensors would take a fifth of each update
    if recipe.policy == "mlp":
        policy, network = "MlpPolicy", {"net_arch": [recipe.width] * 2, "activation_fn": torch.nn.ReLU}
    try:
        return algorithm(policy, env, learning_rate, seed=seed, policy_kwargs=network, device="cpu", **settings)
    except (AssertionError, TypeError, ValueError) as error:
        raise ScenarioError(f"Stable-Baselines3 refuses the recipe's [sb3] settings: {error}") from error


def network_of(recipe: Recipe, model: Any) -> Network:
    """Return the network inside the recipe's model, in the form that is validated and saved."""
    if recipe.policy == "mlp":
        return Mlp.sharing(model.policy, masked=recipe.algorithm not in _UNMASKED)
    return model.policy.network
