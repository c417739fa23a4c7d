"""A warm start: imitate a planner, on the states that the learner itself gets into (DAgger)."""

from collections import deque
from collections.abc import Callable

import numpy as np
import torch

from baselines import make_policy
from training.agents.agent import Agent, Network, as_tensors
from training.learning.recipe import Recipe
from training.learning.vec_env import EVVecEnv

_MEMORY_BYTES = 1 << 28


def imitate(
    network: Network,
    optimizer: torch.optim.Optimizer,
    env: EVVecEnv,
    recipe: Recipe,
    seed: int,
    advance: Callable[[int], float],
) -> None:
    """`advance(steps)` is told of the steps taken, and returns the share of the imitation that is done."""
    teacher, student, random = make_policy(recipe.imitate, env, seed), Agent(env, network), np.random.default_rng(seed)
    obs, indices = env.reset(), np.arange(env.num_envs)
    memory: deque = deque(maxlen=int(np.clip(_MEMORY_BYTES // sum(part.nbytes for part in obs.values()), 1, 256)))
    done = advance(0)
    while done < 1:
        wanted = teacher.act(obs, indices)
        memory.append((as_tensors(obs), torch.from_numpy(wanted)))
        for group in optimizer.param_groups:
            group["lr"] = (recipe.imitate_learning_rate or recipe.learning_rate) * (1 - done)
        for _ in range(max(recipe.imitate_reuse * env.num_envs // recipe.imitate_batch, 1)):
            seen, taught = memory[random.integers(len(memory))]
            rows = torch.from_numpy(random.permutation(env.num_envs)[: recipe.imitate_batch])
            loss = torch.nn.functional.cross_entropy(network({key: seen[key][rows] for key in seen})[0], taught[rows])
            optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
        led = random.random(env.num_envs) > 4 * done  # the teacher's share of the driving falls to none
        obs = env.step(np.where(led, wanted, student.act(obs, indices)))[0]  # type: ignore[assignment]
        done = advance(env.num_envs)
