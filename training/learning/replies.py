"""Learning for a fleet, in which each EV's choice gets its own credit or blame once the day is over.

The regret of every allowed action is then known, so the policy descends on its mean regret with no sampling
noise. That regret assumes the best of plays afterwards. What the same EV really went on to lose is added as in PPO.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from baselines.fleet.blame import action_regrets
from ev_gym.interface.driver import Array
from ev_gym.interface.kernels import UNDER_WAY
from ev_gym.interface.running import TripBatch
from training.agents.agent import Network, as_tensors
from training.learning.recipe import Recipe

_BATCH, _EPOCHS = 512, 3
_MOST_REGRET_H = 2.0
_ENTROPY_H = 0.03  # actions whose mean regrets are this close are both tried
_LAMBDA, _CLIP = 0.8, 0.3


def _later_h(ev: Array, regret_h: Array, value_h: Array) -> Array:
    """What each turn's EV loses in its later turns, as a lambda-return on the critic's `value_h`."""
    later_h, ahead = np.zeros(len(ev), np.float32), dict[int, float]()
    for turn in range(len(ev) - 1, -1, -1):
        own = later_h[turn] = ahead.get(ev.item(turn), 0.0)
        ahead[ev.item(turn)] = regret_h.item(turn) + _LAMBDA * own + (1 - _LAMBDA) * value_h.item(turn)
    return later_h


def _play(network: Network, batch: TripBatch, random: np.random.Generator) -> dict[str, Tensor]:
    """A day of each of the batch's fleets: each turn's observation, and what came of it."""
    batch.reset()
    steps = []
    while len(indices := np.flatnonzero(batch.trips["ending"] == UNDER_WAY)):
        obs, actions = batch.observe(indices), np.zeros(len(batch.trips), np.int64)
        with torch.no_grad():
            scores, values = network(as_tensors(obs))
        logs = scores.log_softmax(dim=1).numpy()
        actions[indices] = (logs + random.gumbel(size=logs.shape)).argmax(axis=1)
        whose = {"fleet": indices, "ev": batch.results()["vehicle"][indices], "trip": batch.trips[indices]}
        steps.append(obs | whose | {"action": actions[indices], "logs": logs, "value_h": values.numpy()})
        batch.step(actions)
    turns = {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}
    fleet, vehicle, trip, allowed = turns.pop("fleet"), turns.pop("ev"), turns.pop("trip"), turns["action_mask"]
    regrets_h = turns["regret_h"] = np.zeros(allowed.shape, np.float32)
    for index in range(len(batch.trips)):
        own = np.flatnonzero((fleet == index) & (allowed.sum(axis=1) > 1))
        regrets_min = action_regrets(batch, vehicle[own], trip[own], allowed[own], index=index)
        regrets_h[own] = np.minimum(regrets_min / 60, _MOST_REGRET_H)
    taken_h = regrets_h[np.arange(len(fleet)), turns["action"]]
    turns["later_h"] = _later_h(vehicle * len(batch.trips) + fleet, taken_h, turns["value_h"])
    return as_tensors(turns)


def _loss(network: Network, turns: dict[str, Tensor]) -> Tensor:
    scores, values_h = network(turns)
    logs, blame_h = scores.log_softmax(dim=1), turns["later_h"] - turns["value_h"]
    now = (logs.exp() * (turns["regret_h"] + _ENTROPY_H * logs)).sum(dim=1)
    ratio = (logs - turns["logs"]).gather(1, turns["action"][:, None])[:, 0].clamp(max=2).exp()
    later = torch.maximum(ratio * blame_h, ratio.clamp(1 - _CLIP, 1 + _CLIP) * blame_h)
    return (now + later + 0.1 * (values_h - turns["later_h"]) ** 2).mean()


def learn_from_replies(
    network: Network,
    optimizer: torch.optim.Optimizer,
    batch: TripBatch,
    recipe: Recipe,
    seed: int,
    advance: Callable[[int], float],
) -> None:
    """`advance(steps)` is told of the turns taken, and returns the share of the learning that is done."""
    random, done = np.random.default_rng(seed), advance(0)
    batch.streams = random.integers(2**64, size=len(batch.trips), dtype=np.uint64)
    while done < 1:
        turns = _play(network, batch, random)
        steps = len(turns["action"])
        for group in optimizer.param_groups:
            group["lr"] = recipe.learning_rate * (1 - done)
        for _ in range(_EPOCHS):
            for rows in torch.from_numpy(random.permutation(steps)).tensor_split(max(steps // _BATCH, 1)):
                optimizer.zero_grad()
                _loss(network, {key: part[rows] for key, part in turns.items()}).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
                optimizer.step()
        done = advance(steps)
