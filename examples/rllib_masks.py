"""RLlib's PPO with action masks, on a private local Ray. docs/experiments.md says what to install.

python examples/rllib_masks.py --iterations 20
"""

import argparse
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces

import baselines
from training.experiments.ray_session import ray_session


def for_rllib(obs: dict[str, Any]) -> dict[str, Any]:
    """The layout that RLlib's masking module expects: the mask as floats, beside one flat observation."""
    flat = np.concatenate([obs["vehicle"], obs["choices"].ravel()])
    return {"action_mask": obs["action_mask"].astype(np.float32), "observations": flat}


def make_env(config: Any = None) -> gym.Env:
    env = gym.make("ev_gym:EVGym/Town-v0", observation="compact")
    sample = for_rllib(env.observation_space.sample())
    boxes: dict[str, gym.Space] = {key: spaces.Box(-1, 100, value.shape) for key, value in sample.items()}
    return gym.wrappers.TransformObservation(env, for_rllib, spaces.Dict(boxes))


def train(iterations: int, steps: int) -> Any:
    """The trained RLModule."""
    # Ray reads its network settings on import, so it is imported inside `ray_session`.
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.core.rl_module.rl_module import RLModuleSpec
    from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
    from ray.tune import register_env

    register_env("town", make_env)
    config = PPOConfig().environment("town").debugging(seed=0)
    config.env_runners(num_env_runners=0)  # sample in this process; raise it to use more cores
    config.training(gamma=1.0, lr=1e-3, train_batch_size_per_learner=steps, minibatch_size=250, num_epochs=4)
    config.rl_module(rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule, model_config={"fcnet_hiddens": [64, 64]}))
    algorithm = config.build_algo()
    for iteration in range(iterations):
        hours = -algorithm.train()["env_runners"]["episode_return_mean"]
        print(f"iteration {iteration + 1}: {60 * hours:.0f} min a trip")
    module = algorithm.get_module()
    algorithm.stop()
    return module


def main() -> None:
    parser = argparse.ArgumentParser(description="Train RLlib's PPO on the town.")
    parser.add_argument("--iterations", type=int, default=20)
    parser.add_argument("--steps", type=int, default=2000, help="in each iteration")
    args = parser.parse_args()
    with ray_session("local", cpus=1):
        module = train(args.iterations, args.steps)

    def policy(obs: dict[str, Any]) -> int:
        batch = {key: torch.from_numpy(value)[None] for key, value in for_rllib(obs).items()}
        action = int(module.forward_inference({"obs": batch})["action_dist_inputs"].argmax())
        assert obs["action_mask"][action], "the module has applied the mask"
        return action

    result = baselines.evaluate("town", {"backtracking": "backtracking", "rllib": policy}, episodes=20)
    for name, row in result.summary().items():
        print(f"{name}: {row['gap_percent']:.2f}% above the optimum, {row['success_rate']:.0%} arrived")


if __name__ == "__main__":
    main()
