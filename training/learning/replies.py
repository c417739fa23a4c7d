"""The `best-reply` algorithm for a fleet, in which each EV's choice gets its own credit or blame once the day is over.

The regret of every allowed action is then known, so the policy descends on its expected regret with no sampling
noise. That regret assumes that the EV plays perfectly afterwards. The regret that it really had in its later turns
enters through PPO's clipped objective. `_loss` has the formula.
"""

from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from baselines.fleet.blame import action_regrets
from ev_gym.interface.driver import Array
from ev_gym.interface.kernels import UNDER_WAY
from ev_gym.interface.running import TripBatch
from training.agents.agent import Network, as_tensors
from training.learning.recipe import Recipe

_MINIBATCH, _EPOCHS = 512, 3
_MOST_REGRET_H = 2.0
_ENTROPY_H = 0.03  # actions whose mean regrets are this close are both tried
_LAMBDA = 0.8
_CLIP = 0.3


def _later_regret_h(ev: Array, regret_h: Array, value_h: Array) -> Array:
    """Return, for each turn, the regret of the same EV's later turns, as an undiscounted lambda-return.

        later[t] = regret[n] + lambda later[n] + (1 - lambda) value[n]

    where n is that EV's next turn. It is 0 at an EV's last turn.

    Args:
        ev: (turns,), a number for the EV that took each turn, in the order of play.
        regret_h: (turns,), the regret of the action taken.
        value_h: (turns,), the critic's estimate of the result.
    """
    later_h = np.zeros(len(ev), np.float32)
    from_next_h: dict[int, float] = {}
    for turn in reversed(range(len(ev))):
        later = later_h[turn] = from_next_h.get(ev.item(turn), 0.0)
        from_next_h[ev.item(turn)] = regret_h.item(turn) + _LAMBDA * later + (1 - _LAMBDA) * value_h.item(turn)
    return later_h


def _play_day(network: Network, batch: TripBatch, random: np.random.Generator) -> dict[str, Tensor]:
    """Play one day of each fleet in `batch` with actions sampled from `network`, and work out each turn's regrets.

    The batch is reset first. An action's regret is in hours and at most 2, and is 0 where the EV had no choice.

    Returns:
        Tensors with a row for each turn. Beside the keys of the observation, they are `action`, the critic's `value_h`
        and `later_h` from `_later_regret_h`, each (turns,); and `log_probs` and `regret_h`, each (turns, actions).
    """
    batch.reset()
    steps = []
    while len(indices := np.flatnonzero(batch.trips["ending"] == UNDER_WAY)):
        obs, actions = batch.observe(indices), np.zeros(len(batch.trips), np.int64)
        with torch.no_grad():
            scores, values = network(as_tensors(obs))
        log_probs = scores.log_softmax(dim=1).numpy()
        actions[indices] = (log_probs + random.gumbel(size=log_probs.shape)).argmax(axis=1)  # the Gumbel-max trick
        whose = {"fleet": indices, "ev": batch.results()["vehicle"][indices], "trip": batch.trips[indices]}
        steps.append(obs | whose | {"action": actions[indices], "log_probs": log_probs, "value_h": values.numpy()})
        batch.step(actions)
    turns = {key: np.concatenate([step[key] for step in steps]) for key in steps[0]}
    fleet, vehicle, trip = turns.pop("fleet"), turns.pop("ev"), turns.pop("trip")
    allowed = turns["action_mask"]
    turns["regret_h"] = np.zeros(allowed.shape, np.float32)
    for index in range(len(batch.trips)):
        choices = np.flatnonzero((fleet == index) & (allowed.sum(axis=1) > 1))  # a forced action has no regret
        regrets_min = action_regrets(batch, vehicle[choices], trip[choices], allowed[choices], index=index)
        turns["regret_h"][choices] = np.minimum(regrets_min / 60, _MOST_REGRET_H)
    taken_h = turns["regret_h"][np.arange(len(fleet)), turns["action"]]
    turns["later_h"] = _later_regret_h(vehicle * len(batch.trips) + fleet, taken_h, turns["value_h"])
    return as_tensors(turns)


def _loss(network: Network, turns: dict[str, Tensor]) -> Tensor:
    """Return the mean loss, in hours, of a minibatch of turns from `_play_day`.

        loss = sum over actions a of p(a) (regret(a) + _ENTROPY_H log p(a))    expected regret, less an entropy bonus
             + max(r B, clip(r, 1 - _CLIP, 1 + _CLIP) B)                       PPO's clipped objective
             + 0.1 (value - later)^2                                           the critic's error

    p is the policy, and r = p / old p of the action taken, at most e^2. B = later - old value is the blame, or
    negative advantage. "Old" means as it was when the turn was played.
    """
    scores, values_h = network(turns)
    log_probs = scores.log_softmax(dim=1)
    blame_h = turns["later_h"] - turns["value_h"]
    now = (log_probs.exp() * (turns["regret_h"] + _ENTROPY_H * log_probs)).sum(dim=1)
    ratio = (log_probs - turns["log_probs"]).gather(1, turns["action"][:, None])[:, 0].clamp(max=2).exp()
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
    """Train `network` by the `best-reply` algorithm: play a day of each fleet, learn from its turns, and repeat.

    Args:
        network: The network to train in place.
        optimizer: Its optimizer.
        batch: The fleets to play.
        recipe: The learning rate, which falls linearly to zero.
        seed: The seed of the fleets' trips, the sampled actions and the minibatches.
        advance: A callback that takes the number of new turns, and returns the share of the learning that is done.
            Training stops when that reaches 1.
    """
    random = np.random.default_rng(seed)
    done = advance(0)
    batch.streams = random.integers(2**64, size=len(batch.trips), dtype=np.uint64)
    while done < 1:
        turns = _play_day(network, batch, random)
        steps = len(turns["action"])
        update_learning_rate(optimizer, recipe.learning_rate * (1 - done))
        for _ in range(_EPOCHS):
            for rows in torch.from_numpy(random.permutation(steps)).tensor_split(max(steps // _MINIBATCH, 1)):
                optimizer.zero_grad()
                _loss(network, {key: part[rows] for key, part in turns.items()}).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
                optimizer.step()
        done = advance(steps)
