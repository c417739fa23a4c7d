"""Messages along the roads: from the destination and from each station, back to every node.

A message adds up the costs of the links that it crosses. Each node keeps the cheapest from each target and passes it
on, until nothing changes. There are three channels, which put no price, a fair one and an overriding one on energy.
The passing is compiled, and `_Messages` gives it a gradient.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ev_gym.interface.kernels import Array, inlined, kernel, no_alloc_kernel, record, unsigned
from training.agents.navigator.reading import EV, Links, Stations

FAR = 1e9
"""The cost, the energy and the hours where no message arrives."""

_CHANNELS = 3
_VECTOR = 8  # lanes come in multiples of this, so that the processor takes them together
_LINK = record([("tail", "u4"), ("head", "u4"), ("cost", "f4"), ("energy", "f4"), ("hours", "f4"), ("next_in", "i4")])


class Legs(NamedTuple):
    """Drives without a stop, each (batch, starts, targets, channels).

    The starts are the EV, the ends of its exits, and the stations. The targets are the destination and the stations.
    """

    cost: Tensor
    energy: Tensor
    hours: Tensor  # by the newest slot

    @property
    def hours_to(self) -> Tensor:
        """(batch, targets): the EV's cheapest drive to each."""
        return self.hours[:, 0, :, 0]


@inlined
def _send(link: Any, at: int, per_cost: Array, per_energy: Array, news: Array, best: Array, taken: Array) -> bool:
    """Pass `news` back along a link, a lane for each target and channel. True if its tail keeps any as its `best`."""
    kept, cost, energy, number = np.int32(0), link.cost, link.energy, np.int32(at)
    for lane in range(unsigned(len(news))):
        offer, old = news[lane] + (per_cost[lane] * cost + per_energy[lane] * energy), best[lane]
        best[lane], taken[lane] = min(offer, old), number if offer < old else taken[lane]
        kept |= np.int32(offer < old)
    return kept != 0


@no_alloc_kernel
def _spread(
    links: Array, first_in: Array, prices: Array, best: Array, taken: Array, queue: Array, queued: Array
) -> None:
    """Let each node that is `queued` pass its messages on, and queue those that keep any, until none does."""
    first = stop = 0
    for node in range(len(queued)):
        queue[stop], stop = node, stop + queued[node]
    while first != stop:
        node, first = queue[first], first + 1 if first + 1 < len(queue) else 0
        at, queued[node] = first_in[node], False
        while at >= 0:
            link, tail = links[at], links[at].tail
            if _send(link, at, prices[0], prices[1], best[node], best[tail], taken[tail]) and not queued[tail]:
                queue[stop], queued[tail], stop = tail, True, stop + 1 if stop + 1 < len(queue) else 0
            at = link.next_in


@kernel
def _pass(links: Array, through: Array, targets: Array, fair: float, nodes: int) -> Array:
    """(nodes, lanes): the link by which each node got its best message, or -1. `targets[0]` is the destination."""
    lanes, destination = -(-_CHANNELS * len(targets) // _VECTOR) * _VECTOR, targets[0]
    prices, queued = np.zeros((2, lanes), np.float32), np.zeros(nodes, np.bool_)  # per cost, and per energy
    best, taken = np.full((nodes, lanes), np.inf, np.float32), np.full((nodes, lanes), -1, np.int32)
    for index, target in enumerate(targets):
        own = slice(_CHANNELS * index, _CHANNELS * (index + 1))
        prices[0, own], prices[1, own] = (1.0, 1.0, 1e-9), (0.0, fair, 1.0)
        if index == 0 or target != destination:
            best[target, own], queued[target] = 0.0, True
    first_in = np.full(nodes, -1)
    for at, link in enumerate(links):
        if link.tail != destination and (through[link.head] or link.head == destination):  # arriving ends the trip
            link.next_in, first_in[link.head] = first_in[link.head], at
    _spread(links, first_in, prices, best, taken, np.empty(nodes + 1, np.int64), queued)
    return taken


@no_alloc_kernel
def _add_up(links: Array, taken: Array, starts: Array, targets: Array, legs: Array) -> None:
    """Follow each message back to its target. `legs` is (starts, targets, channels, cost / energy / hours)."""
    for start, origin in enumerate(starts):
        for lane in range(_CHANNELS * len(targets) if origin >= 0 else 0):
            (index, channel), node, cost, energy, hours = divmod(lane, _CHANNELS), unsigned(origin), 0.0, 0.0, 0.0
            while taken[node, lane] >= 0:
                link = links[unsigned(taken[node, lane])]
                node, cost, energy, hours = (
                    unsigned(link.head),
                    cost + link.cost,
                    energy + link.energy,
                    hours + link.hours,
                )
            if node == targets[index]:
                leg = legs[start, index, channel]
                leg[0], leg[1], leg[2] = cost, energy, hours


@no_alloc_kernel
def _share_out(links: Array, taken: Array, starts: Array, by_leg: Array, by_link: Array) -> None:
    """A leg's cost is the sum of its links', so each of them gets the leg's gradient."""
    for start, origin in enumerate(starts):
        for lane in range(min(taken.shape[1], by_leg[start].size) if origin >= 0 else 0):
            node, slope = unsigned(origin), by_leg[start, lane // _CHANNELS, lane % _CHANNELS]
            while slope != 0.0 and taken[node, lane] >= 0:
                by_link[taken[node, lane]] += slope
                node = unsigned(links[taken[node, lane]].head)


def _array(tensor: Tensor) -> Array:
    return np.ascontiguousarray(tensor.detach().cpu().numpy())


class _Messages(torch.autograd.Function):
    """From the links' costs to the legs. A start or a target of -1 is padding, which comes last among the targets."""

    @staticmethod
    def forward(ctx: Any, cost: Tensor, links: Links, starts: Tensor, targets: Tensor, fair: Tensor) -> Tensor:
        table, hours = np.empty(len(cost), _LINK), links.window_h[:, -1]
        for name, column in zip(_LINK.names or (), (links.tail, links.head, cost, links.energy, hours), strict=False):
            table[name] = _array(column)
        bounds = np.searchsorted(_array(links.sample), np.arange(len(starts) + 1)).tolist()
        highest = np.maximum.reduceat(np.maximum(table["tail"], table["head"]), bounds[:-1])
        legs = np.full((*starts.shape, targets.shape[1], _CHANNELS, len(Legs._fields)), FAR, np.float32)
        ctx.maps = []
        parts = zip(_array(links.through), _array(starts), _array(targets), fair.tolist(), strict=True)
        for sample, (through, origins, ends, price) in enumerate(parts):
            own, ends = slice(bounds[sample], bounds[sample + 1]), ends[ends >= 0]
            taken = _pass(table[own], through, ends, price, int(max(highest[sample], origins.max(), ends.max())) + 1)
            _add_up(table[own], taken, origins, ends, legs[sample])
            ctx.maps.append((own, taken, origins))
        ctx.table = table
        return torch.from_numpy(legs).to(cost.device)

    @staticmethod
    def backward(ctx: Any, slopes: Tensor) -> Any:
        by_link = np.zeros(len(ctx.table), np.float32)
        for (own, taken, origins), by_leg in zip(ctx.maps, _array(slopes[..., 0]), strict=True):
            _share_out(ctx.table[own], taken, origins, by_leg, by_link[own])
        return torch.from_numpy(by_link).to(slopes.device), None, None, None, None


def road_messages(links: Links, stations: Stations, ev: EV, link_cost: Tensor, curves: Tensor) -> Legs:
    """The fair price of energy is the stations' mean, over the lower half of the battery."""
    lower_half = curves.detach()[:, :, curves.shape[2] // 2] * stations.exists
    fair = 2 * lower_half.sum(dim=1) / stations.exists.sum(dim=1).clamp(min=1)
    sites = stations.node.where(stations.exists, -1)
    ends = links.head[ev.exits].where(ev.allowed[:, : ev.exits.shape[1]], -1)
    starts, targets = torch.cat([ev.node[:, None], ends, sites], dim=1), torch.cat([ev.destination[:, None], sites], 1)
    cost, energy, hours = _Messages.apply(link_cost, links, starts, targets, fair).unbind(dim=-1)
    return Legs(cost, energy.detach(), hours.detach())
