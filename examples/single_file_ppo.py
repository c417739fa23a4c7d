"""PPO with action masks in one file, with only torch. Copy it, and change whatever you like.

python examples/single_file_ppo.py --steps 300000
"""

import argparse
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

import baselines
import ev_gym

ENVS, ROLLOUT_STEPS = 256, 16
EPOCHS, MINIBATCH = 4, 512
LEARNING_RATE, GAE_LAMBDA, CLIP, ENTROPY = 2e-3, 0.9, 0.2, 0.01  # there is no discount: every hour counts the same


def layers(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


class ActorCritic(nn.Module):
    """A policy over the allowed actions, and an estimate of the return that is still to come."""

    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__()
        self.actor = layers(inputs, actions)
        self.critic = layers(inputs, 1)

    def forward(self, obs: Tensor) -> tuple[Categorical, Tensor]:
        allowed = ev_gym.stop_mask(obs)  # the observation holds its own mask
        return Categorical(logits=self.actor(obs).masked_fill(~allowed, -1e8)), self.critic(obs).squeeze(-1)


class Samples(NamedTuple):
    """What a rollout gave, with a row for each step of each environment."""

    obs: Tensor
    actions: Tensor
    log_probs: Tensor
    advantages: Tensor
    returns: Tensor


@torch.no_grad()
def roll_out(envs: gym.vector.VectorEnv, agent: ActorCritic, obs: Tensor) -> tuple[Samples, Tensor]:
    """Step the environments from `obs`, and return the samples and the last observation."""
    steps = []
    for _ in range(ROLLOUT_STEPS):
        policy, value = agent(obs)
        action = policy.sample()
        next_obs, reward, terminated, _, _ = envs.step(action.numpy())  # every end of a trip is `terminated`
        goes_on = torch.tensor(~terminated)
        steps.append((obs, action, policy.log_prob(action), value, torch.tensor(reward).float(), goes_on))
        obs = torch.from_numpy(next_obs)
    seen, actions, log_probs, values, rewards, goes_on = map(torch.stack, zip(*steps, strict=True))

    # Generalised advantage estimation, from the last step back.
    advantages = torch.zeros_like(rewards)
    next_value, next_advantage = agent(obs)[1], torch.zeros(ENVS)
    for step in reversed(range(ROLLOUT_STEPS)):
        surprise = rewards[step] + goes_on[step] * next_value - values[step]
        advantages[step] = surprise + goes_on[step] * GAE_LAMBDA * next_advantage
        next_value, next_advantage = values[step], advantages[step]
    parts = (seen, actions, log_probs, advantages, advantages + values)
    return Samples(*(part.flatten(0, 1) for part in parts)), obs


def ppo_loss(agent: ActorCritic, batch: Samples) -> Tensor:
    """Return the clipped objective, plus the critic's error, less a bonus for entropy."""
    policy, value = agent(batch.obs)
    advantages = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-8)
    ratio = (policy.log_prob(batch.actions) - batch.log_probs).exp()
    gain = torch.minimum(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
    return (-gain + 0.5 * (value - batch.returns) ** 2 - ENTROPY * policy.entropy()).mean()


def train(agent: ActorCritic, envs: gym.vector.VectorEnv, steps: int, seed: int) -> None:
    optimizer = torch.optim.Adam(agent.parameters())
    obs = torch.from_numpy(envs.reset(seed=seed)[0])
    updates = max(steps // (ENVS * ROLLOUT_STEPS), 1)
    for update in range(updates):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)
        samples, obs = roll_out(envs, agent, obs)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(samples.obs)).split(MINIBATCH):
                optimizer.zero_grad()
                ppo_loss(agent, Samples(*(part[rows] for part in samples))).backward()
                nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
                optimizer.step()


def main() -> None:
    parser = argparse.ArgumentParser(description="Train PPO on stop actions, and compare it with the planners.")
    parser.add_argument("--scenario", default="town")
    parser.add_argument("--steps", type=int, default=300_000)
    parser.add_argument("--episodes", type=int, default=1000, help="the number of test trips")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    torch.manual_seed(args.seed)
    same_step = gym.vector.AutoresetMode.SAME_STEP  # so that no step is spent on a reset
    envs = gym.make_vec("EVGym/TownStops-v0", ENVS, scenario=args.scenario, autoreset_mode=same_step)
    obs, _ = envs.reset(seed=args.seed)
    agent = ActorCritic(obs.shape[1], ev_gym.stop_mask(obs).shape[1])
    train(agent, envs, args.steps, args.seed)

    @torch.no_grad()
    def best_action(obs: np.ndarray) -> int:
        return int(agent(torch.from_numpy(obs))[0].logits.argmax())

    policies = {"backtracking": "backtracking", "greedy": "greedy", "mine": best_action}
    for name, row in baselines.evaluate(args.scenario, policies, args.episodes, action="stops").summary().items():
        print(f"{name}: {row['gap_percent']:.2f}% above the optimum, {row['success_rate']:.0%} arrived")


if __name__ == "__main__":
    main()
