"""What it would cost to find a station out of order, by the charge that the EV arrives with.

The EV can wait for the repair, or drive on to its best second choice. The choices in range grow with the charge, so
this is what makes a reserve worth carrying. Finding them needs no gradient, and is compiled.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ev_gym.interface.kernels import Array, no_alloc_kernel
from training.agents.navigator.reading import Stations
from training.agents.navigator.road_messages import CHEAPEST, DESTINATION, FAR, FIRST_STATION, Legs, as_array

STEPS = 50
"""The charge on arrival is rounded down to one of STEPS + 1 *battery steps*: 0%, 2% and so on."""


class Risk(NamedTuple):
    """Each station's risk of an outage. Each field is (batch, stations).

    Attributes:
        chance: The probability that the station is out of order when the EV gets there.
        repair: The cost of waiting for its repair.
    """

    chance: Tensor
    repair: Tensor


def battery_step(battery: Tensor) -> Tensor:
    """Return the battery step, from 0 to STEPS, at or below each charge."""
    return (battery * STEPS).long().clamp(0, STEPS)


def surcharges(risk: Risk, diversions: Tensor) -> Tensor:
    """Return what the risk of an outage adds to a stop's expected cost: `chance * min(diversions, repair)`.

    `diversions` is the extra cost of driving on to a second choice. It and the result are (batch, stations, STEPS + 1).
    """
    return risk.chance[..., None] * torch.minimum(diversions, risk.repair[..., None])


@no_alloc_kernel
def _drive_on(
    exists: Array, cost: Array, energy: Array, need: Array, fall: Array, behind: Array, ahead: Array, best: Array
) -> None:
    """Lower `best` to the least cost to go of leaving each station uncharged, for the destination or another station.

    It works on one sample. `best`, `behind` and `ahead` are (stations, STEPS + 1), by the battery step on arrival.

    Args:
        exists: (stations,), False for padding.
        cost: (stations, targets), as in `Legs`. So are `energy`, `need` and `fall`.
        behind: The cost to go of a stop at a second choice that is no nearer to the destination than the first.
        ahead: The same for one that is nearer.
    """
    for first in range(len(exists)):
        if not exists[first]:
            continue
        for target in range(FIRST_STATION + len(exists)):
            second = target - FIRST_STATION
            if need[first, target] > 1.0 or second == first or (target != DESTINATION and not exists[second]):
                continue
            stopping = ahead if cost[second, DESTINATION] < cost[first, DESTINATION] else behind
            for step in range(int(np.ceil(need[first, target] * STEPS)), STEPS + 1):
                left = max(int(min(step - energy[first, target] * STEPS, (1.0 - fall[first, target]) * STEPS)), 0)
                to_go = 0.0 if target == DESTINATION else stopping[second, left]
                best[first, step] = min(best[first, step], cost[first, target] + to_go)


@torch.no_grad()
def diversions(stations: Stations, legs: Legs, risk: Risk, stopping: Tensor, before: Tensor) -> Tensor:
    """Return how much more it costs to drive on from each station to the best second choice than to stop there.

    A second choice may be out of order too. If it lies ahead, the EV can divert again, at the cost `before`. If it lies
    behind, the EV must wait for the repair, or two stations would each count on the other.

    Args:
        stations: The batch's stations.
        legs: The drives between them.
        risk: Their risks of an outage.
        stopping: (batch, stations, STEPS + 1), the cost to go of a stop at each, by the battery step on arrival.
        before: The result of the previous call, or FAR everywhere for the first.

    Returns:
        The extra cost, (batch, stations, STEPS + 1), which is never negative and has no gradient.
    """
    drives = [part[:, -stopping.shape[1] :, :, CHEAPEST] for part in (legs.cost, legs.energy, legs.need, legs.fall)]
    behind = stopping + surcharges(risk, torch.full_like(before, FAR))
    ahead = stopping + surcharges(risk, before)
    best = np.full(stopping.shape, FAR, np.float32)
    for one_sample in zip(*map(as_array, (stations.exists, *drives, behind, ahead)), best, strict=True):
        _drive_on(*one_sample)
    return (torch.from_numpy(best).to(stopping.device) - stopping).clamp(min=0)
