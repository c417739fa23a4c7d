"""The `rollouts` algorithm: approximate policy iteration, in which actions are compared on the same replayed day.

The agent drives some trips. At each of its decisions, a few actions are each tried on a copy of the trip, which the
agent then finishes as well as it now can. All the copies meet the same traffic and queues, so most of the day's luck
cancels in their differences. The network learns to predict those differences, and its best prediction is its policy.

It learns from the plain costs of its own trips alone. No planner and no oracle takes part, and the agent that finishes
a copy knows no more of the future than it does in a test. The idea is that of deep controlled learning (Temizöz et
al.), which fits the winning action where this fits every action's cost.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from ev_gym import Maps, stop_mask
from ev_gym.interface.driver import GO_TO_DESTINATION, Array
from ev_gym.interface.kernels import ARRIVED, UNDER_WAY
from ev_gym.interface.running import FEW_MAPS, TripBatch, new_batch, twin_of
from training.agents.agent import Network
from training.learning.recipe import Recipe

# Playing.
_TRIED = 4  # actions at each decision
_LAST_DRIVES_TRIED = 0.25  # the share of the decisions to drive to the destination that are tried: they teach little
_DRIVING, _TRYING = 0.2, 0.4  # the temperatures at which actions are drawn, as shares of the expected noise
_MOST_DECISIONS = 40  # a trip that needs more counts as failed
_FAILURE_MIN = 60.0  # how much more a failure counts as costing than the worst arrival from the same decision
_WORST_MIN = 600.0  # the most that an action counts as losing to the best that was tried
_TRIPS_PER_MAP = 48
_ROWS_AT_ONCE = 1024  # more do not fit the processor's cache
_NOT_TRIED = -1

# Learning.
_MIN_PER_SCORE = 20.0  # a score is minus the minutes lost, over this
_MEMORY, _RECENT_SHARE = 60_000, 0.3
_MINIBATCH = 512
_REUSE = 7  # how often each decision is learned from, on average
_EVEN_WEIGHT, _NOISE_WEIGHT, _LEAST_NOISE = 0.1, 0.02, 0.05


class Decisions(NamedTuple):
    """Some decisions, with what each action that was tried went on to cost.

    Attributes:
        obs: (decisions, values) the stop observations.
        tried: (decisions, _TRIED) the actions, or _NOT_TRIED where fewer were allowed.
        lost_min: (decisions, _TRIED) the trip's cost after each, less that after the best of them.
    """

    obs: Array
    tried: Array
    lost_min: Array


class _Memory:
    """The latest decisions, in a ring buffer. Older ones were judged by too old a policy."""

    def __init__(self) -> None:
        self._arrays: list[Array] = []
        self._added = 0

    def add(self, new: Decisions) -> None:
        """Keep some decisions, in place of the oldest."""
        if not self._arrays:
            self._arrays = [np.zeros((_MEMORY, *part.shape[1:]), part.dtype) for part in new]
        rows = (self._added + np.arange(len(new.obs))) % _MEMORY
        for array, part in zip(self._arrays, new, strict=True):
            array[rows] = part
        self._added += len(rows)

    def sample(self, random: np.random.Generator) -> list[Tensor]:
        """Draw a minibatch, as a tensor for each field of `Decisions`.

        Early on the policy changes fast, so it draws only from the last _RECENT_SHARE of all that were ever added.
        """
        recent = min(math.ceil(_RECENT_SHARE * self._added), _MEMORY)
        rows = (self._added - 1 - random.integers(recent, size=_MINIBATCH)) % _MEMORY
        return [torch.from_numpy(array[rows]) for array in self._arrays]


class _Player:
    """Plays trips with a network, and counts its steps.

    Args:
        network: The network.
        random: Its source of chance.
    """

    def __init__(self, network: Network, random: np.random.Generator) -> None:
        self.network, self.random = network, random
        self.steps = 0

    def preferences(self, obs: Array) -> Array:
        """Return each action's score over the decision's expected noise. That of a masked action is very low."""
        self.steps += len(obs)
        parts = []
        with torch.inference_mode():
            for part in torch.from_numpy(obs).split(_ROWS_AT_ONCE):
                scores, values = self.network({"stops": part})
                parts.append(scores / _noise(values)[:, None])
        return torch.cat(parts).numpy()

    def ranked(self, preferences: Array, temperature: float) -> Array:
        """Draw each row's actions from a softmax, without replacement, by the Gumbel-max trick."""
        return np.argsort(-(preferences / temperature + self.random.gumbel(size=preferences.shape)), axis=1)

    def play(self, batch: TripBatch) -> Decisions:
        """Drive a batch's new trips to their ends, and then try out the actions at each decision that had a choice."""
        seen, tried, states = [], [], []
        for _ in range(_MOST_DECISIONS):
            indices = np.flatnonzero(batch.trips["ending"] == UNDER_WAY)
            if not len(indices):
                break
            obs = batch.observe(indices)["stops"]
            preferences, allowed = self.preferences(obs), stop_mask(obs)
            is_best = preferences == preferences.max(axis=1, keepdims=True)
            to_try = self.ranked(np.where(is_best, np.inf, preferences), _TRYING)[:, :_TRIED]
            is_plain = is_best[:, GO_TO_DESTINATION] & (self.random.random(len(obs)) > _LAST_DRIVES_TRIED)
            has_choice = (allowed.sum(axis=1) > 1) & ~is_plain
            seen.append(obs[has_choice])
            tried.append(np.where(np.take_along_axis(allowed, to_try, axis=1), to_try, _NOT_TRIED)[has_choice])
            states.append(batch.trips[indices[has_choice]])
            actions = np.zeros(len(batch.trips), np.int64)
            actions[indices] = self.ranked(preferences, _DRIVING)[:, 0]
            batch.step(actions)
        all_tried = np.concatenate(tried)
        all_states = np.concatenate(states).view(batch.trips.dtype)
        return Decisions(np.concatenate(seen), all_tried, self._try_out(batch, all_states, all_tried))

    def _try_out(self, batch: TripBatch, states: Array, tried: Array) -> Array:
        """Take each action in `tried` on a copy of its TRIP record, finish the trips, and return the minutes lost."""
        decision, place = np.nonzero(tried != _NOT_TRIED)
        costs_min = np.full(tried.shape, np.nan)
        if len(decision):
            copies = twin_of(batch, states[decision], "stops", "stops")
            copies.step(tried[decision, place])
            costs_min[decision, place] = self._finish(batch, copies.trips, _MOST_DECISIONS)
        has_arrived = np.isfinite(costs_min)
        worst_min = costs_min.max(axis=1, keepdims=True, where=has_arrived, initial=0.0)
        costs_min = np.where(has_arrived, costs_min, worst_min + _FAILURE_MIN)
        lost_min = costs_min - costs_min.min(axis=1, keepdims=True)
        return np.minimum(lost_min, _WORST_MIN).astype(np.float32)

    def _finish(self, batch: TripBatch, trips: Array, decisions_left: int) -> Array:
        """Return what some TRIP records cost if the network takes its best actions from there, or NaN if they fail."""
        costs_min = np.where(trips["ending"] == ARRIVED, trips["spent_min"], np.nan)
        under_way = np.flatnonzero(trips["ending"] == UNDER_WAY)
        if len(under_way) and decisions_left:
            distinct, copy_of = _distinct(trips[under_way])
            copies = twin_of(batch, distinct, "stops", "stops")
            copies.step(self.preferences(copies.observe()["stops"]).argmax(axis=1))
            costs_min[under_way] = self._finish(batch, copies.trips, decisions_left - 1)[copy_of]
        return costs_min


def _distinct(trips: Array) -> tuple[Array, Array]:
    """Return the distinct ones among some TRIP records, and which of those each record is.

    Different actions often lead to the same state, as when one drive passes the end of another. Each is finished once.
    """
    trips["reward"] = 0.0
    _, first, copy_of = np.unique(trips.view(f"V{trips.itemsize}"), return_index=True, return_inverse=True)
    return trips[first], copy_of


def _new_trips(batch: TripBatch, recipe: Recipe, random: np.random.Generator) -> TripBatch:
    """Return a batch of new training trips. That is `batch` itself, unless it has too many maps to keep loaded.

    Of so many maps, a few are drawn, each the smaller of two: a small map teaches as much for less. The trips on
    each then share their day and their departure, so that its reports are completed once for all of them.
    """
    maps = batch.scenario
    if not isinstance(maps, Maps) or len(maps.train) <= FEW_MAPS:
        batch.reset()
        return batch
    count = min(max(recipe.envs // _TRIPS_PER_MAP, 1), FEW_MAPS)
    drawn = [maps.scenario("train", int(number)) for number in random.integers(len(maps.train), size=2 * count)]
    few = [min(pair, key=lambda each: len(each.row_names)) for pair in zip(drawn[::2], drawn[1::2], strict=True)]
    batch = new_batch(few, recipe.envs, action="stops", threads=batch.threads, **recipe.env)
    batch.streams = random.integers(2**64, size=recipe.envs, dtype=np.uint64)
    batch.reset()
    map_of_trip = batch.trips["map"].copy()
    for number, first in zip(*np.unique(map_of_trip, return_index=True), strict=True):
        shared = {name: batch.trips[name][first].item() for name in ("map", "day", "depart_min")}
        batch.reset(shared, map_of_trip == number)
    return batch


def _noise(value: Tensor) -> Tensor:
    """Turn the network's second output into the size that it expects of its own errors, in the units of its scores."""
    return (value.clamp(-4, 4) - 1).exp() + _LEAST_NOISE


def _loss(network: Network, obs: Tensor, tried: Tensor, lost_min: Tensor) -> Tensor:
    """Return the weighted squared error of the tried actions' scores, up to a constant for each decision.

        error(a) = score(a) + lost(a) / _MIN_PER_SCORE
        spread = the standard deviation of error(a) over the actions, with the weights w(a)
        loss = the mean of spread^2, with the weights noise^-1.5
             + _NOISE_WEIGHT (log noise + spread / noise)

    w is mostly a softmax of the scores, so the network spends itself on the actions that it might take. The last term
    teaches it the noise of each decision. A choice in a town is worth minutes and one between broken chargers hours,
    so without those weights the noisy decisions would drown the others. No weight depends on how a trip turned out,
    so none biases a score.
    """
    was_tried = tried != _NOT_TRIED
    all_scores, values = network({"stops": obs})
    scores, noise = all_scores.gather(1, tried.clamp(min=0)), _noise(values)
    logits = (scores / (_TRYING * noise[:, None])).detach()
    likely = logits.masked_fill(~was_tried, -torch.inf).softmax(dim=1)
    weights = (1 - _EVEN_WEIGHT) * likely + _EVEN_WEIGHT * was_tried / was_tried.sum(dim=1, keepdim=True)

    errors = torch.where(was_tried, scores + lost_min / _MIN_PER_SCORE, 0.0)
    mean_error = (weights * errors).sum(dim=1, keepdim=True)
    variance = (weights * (errors - mean_error) ** 2).sum(dim=1)
    trust = noise.detach() ** -1.5
    noise_loss = noise.log() + variance.detach().sqrt() / noise
    return (trust * variance).sum() / trust.sum() + _NOISE_WEIGHT * noise_loss.mean()


def learn_from_rollouts(
    network: Network,
    optimizer: torch.optim.Optimizer,
    batch: TripBatch,
    recipe: Recipe,
    seed: int,
    advance: Callable[[int], float],
) -> None:
    """Train `network` by the `rollouts` algorithm: play some trips, learn from the latest decisions, and repeat.

    Args:
        network: The network to train in place.
        optimizer: Its optimizer.
        batch: The trips to play, with stop actions.
        recipe: The learning rate, which falls linearly to zero, and the settings of the environment.
        seed: The seed of the trips, the sampled actions and the minibatches.
        advance: A callback that takes the number of new steps, the copies' included, and returns the share of the
            learning that is done. Training stops when that reaches 1.
    """
    random = np.random.default_rng(seed)
    batch.streams = random.integers(2**64, size=len(batch.trips), dtype=np.uint64)
    memory = _Memory()
    done = advance(0)
    while done < 1:
        player = _Player(network, random)
        new = player.play(_new_trips(batch, recipe, random))
        memory.add(new)
        update_learning_rate(optimizer, recipe.learning_rate * (1 - done))
        for _ in range(math.ceil(len(new.obs) * _REUSE / _MINIBATCH)):
            optimizer.zero_grad()
            _loss(network, *memory.sample(random)).backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
            optimizer.step()
        done = advance(player.steps)
