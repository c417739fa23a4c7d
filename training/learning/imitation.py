"""The warm start: imitating a planner, on the states that the learner itself gets into (DAgger)."""

from collections import deque
from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3.common.utils import update_learning_rate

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
    """Train `network` to choose the actions of the planner `recipe.imitate`, by DAgger.

        loss = mean of -log softmax(scores)[the planner's action]

    Each step's observations and the planner's actions join a memory of the latest steps, from which minibatches are
    drawn. The planner's share of the driving falls from all to none over the first quarter, and the learning rate falls
    linearly to zero.

    Args:
        network: The network to train in place.
        optimizer: Its optimizer.
        env: The environments to drive.
        recipe: The planner, the learning rate, and the size and number of the minibatches.
        seed: The seed of the planner and of the draws made here.
        advance: A callback that takes the number of new steps, and returns the share of the imitation that is done.
            Training stops when that reaches 1.
    """
    teacher, student = make_policy(recipe.imitate, env, seed), Agent(env, network)
    random, indices = np.random.default_rng(seed), np.arange(env.num_envs)
    obs = env.reset()
    step_bytes = sum(part.nbytes for part in obs.values())
    memory: deque = deque(maxlen=int(np.clip(_MEMORY_BYTES // step_bytes, 1, 256)))
    done = advance(0)
    while done < 1:
        taught = teacher.act(obs, indices)
        memory.append((as_tensors(obs), torch.from_numpy(taught)))
        update_learning_rate(optimizer, (recipe.imitate_learning_rate or recipe.learning_rate) * (1 - done))
        for _ in range(max(recipe.imitate_reuse * env.num_envs // recipe.imitate_batch, 1)):
            inputs, labels = memory[random.integers(len(memory))]
            rows = torch.from_numpy(random.permutation(env.num_envs)[: recipe.imitate_batch])
            scores, _ = network({key: part[rows] for key, part in inputs.items()})
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(scores, labels[rows]).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimizer.step()
        teacher_drives = random.random(env.num_envs) > 4 * done
        obs = env.step(np.where(teacher_drives, taught, student.act(obs, indices)))[0]
        done = advance(env.num_envs)
