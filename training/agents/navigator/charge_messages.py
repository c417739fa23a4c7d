"""Messages over stations and charge: what the rest of the trip costs, from each station at each level.

They pass on a small graph. Its nodes are *departures*: a place and a battery. There is one after each road that the EV
may take, and one for each station and level. An edge is a leg that the battery lasts for. It either arrives, or it
queues and charges to some level, which is the next departure. After n rounds, the costs cover every plan of n legs.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from training.agents.navigator.reading import EV, Links, Stations
from training.agents.navigator.road_messages import FAR, Legs

_ROUNDING = 1e-6  # of the battery: the observation is float32, and the mask has the last word
_RIVALRY = 0.15  # a plan that costs this share more than the best gets 1/e of its gradient


class Departures(NamedTuple):
    """(batch, exits + stations x levels). Elsewhere they are numbered through the whole batch."""

    exists: Tensor
    battery: Tensor
    start: Tensor  # of its legs


class Edges(NamedTuple):
    source: Tensor  # a departure
    then: Tensor  # the next departure, or the number after the last for an arrival
    cost: Tensor


def _from_empty(curves: Tensor, station: Tensor, battery: Tensor) -> Tensor:
    """The cost of charging from empty to each `battery`. `station` counts through the whole batch."""
    points = curves.shape[2]
    place = battery.clamp(0, 1) * (points - 1)
    below = place.long().clamp(max=points - 2)
    return torch.lerp(curves.take(station * points + below), curves.take(station * points + below + 1), place - below)


def _departures(links: Links, stations: Stations, ev: EV) -> Departures:
    count, degree, levels = stations.node.shape[1], ev.exits.shape[1], ev.levels.shape[1]
    charged = stations.exists[:, :, None] & (ev.levels[:, None] > 0)
    start = torch.cat([torch.arange(degree), degree + torch.arange(count).repeat_interleave(levels)]) + 1
    return Departures(
        exists=torch.cat([ev.allowed[:, :degree], charged.flatten(1)], dim=1),
        battery=torch.cat([ev.battery[:, None] - links.energy[ev.exits], ev.levels.repeat(1, count)], dim=1),
        start=start.to(ev.exits).expand(len(charged), -1),
    )


def _edges(departures: Departures, legs: Legs, levels: Tensor, curves: Tensor, stop_cost: Tensor) -> Edges:
    """`stop_cost` is (batch, stations, levels): the queue, and a charge from empty."""
    sample, own = departures.exists.nonzero(as_tuple=True)
    (batch, each), start = departures.exists.shape, departures.start[sample, own]
    energy = legs.energy[sample, start]
    left = departures.battery[sample, own, None, None] - energy
    is_new = energy.diff(dim=2, prepend=energy[..., :1] - 1) != 0  # channels often find the same leg
    at, target, channel = ((left >= -_ROUNDING) & is_new).nonzero(as_tuple=True)
    source, sample, left = (sample * each + own)[at], sample[at], left[at, target, channel]
    cost, (arrives,) = legs.cost[sample, start[at], target, channel], (target == 0).nonzero(as_tuple=True)

    count, per_station = stop_cost.shape[1:]
    stops, level = ((levels[sample] > left[:, None]) & (target[:, None] > 0)).nonzero(as_tuple=True)
    station = sample * count + (target - 1).clamp(min=0)
    by_stop = (cost - _from_empty(curves, station, left)).take(stops) + stop_cost.take(
        station[stops] * per_station + level
    )
    then = ((sample + 1) * each - (count + 1 - target) * per_station)[stops] + level
    return Edges(
        source=source[torch.cat([arrives, stops])],
        then=torch.cat([torch.full_like(arrives, batch * each), then]),
        cost=torch.cat([cost.take(arrives), by_stop]),
    )


def _cost_to_go(edges: Edges, departures: int, rounds: int) -> Tensor:
    """Each departure keeps its cheapest edge, until nothing changes.

    In the last round its other edges share the gradient, so that a station which just lost is learned about too.
    """
    unknown = torch.cat([edges.cost.new_full((departures,), FAR), edges.cost.new_zeros(1)])
    to_go = unknown
    for _ in range(rounds):
        before, to_go = to_go, unknown.scatter_reduce(0, edges.source, edges.cost + to_go.take(edges.then), "amin")
        if not (to_go < before * (1 - _ROUNDING)).any():
            break
    offers, least = edges.cost + to_go.take(edges.then), to_go.detach()
    weights = (-(offers.detach() / least[edges.source].clamp(min=1e-9) - 1).clamp(min=0) / _RIVALRY).exp()
    shares = weights / torch.zeros_like(least).index_add(0, edges.source, weights)[edges.source]
    return least.index_add(0, edges.source, shares * (offers - offers.detach()))[:-1]  # adds zeros, with a gradient


def charge_messages(
    links: Links, stations: Stations, ev: EV, link_cost: Tensor, curves: Tensor, wait_cost: Tensor, legs: Legs
) -> Tensor:
    """(batch, actions): the cost of each action and of the best way on after it."""
    batch, count = stations.node.shape
    station = torch.arange(batch * count, device=curves.device).view(batch, count, 1)
    stop_cost = wait_cost[:, :, None] + _from_empty(curves, station, ev.levels[:, None])
    departures = _departures(links, stations, ev)
    edges = _edges(departures, legs, ev.levels, curves, stop_cost)
    to_go = _cost_to_go(edges, departures.exists.numel(), rounds=count + 2).view(batch, -1)

    degree, here = ev.exits.shape[1], stations.exists & (stations.node == ev.node[:, None])
    driving = link_cost[ev.exits] + to_go[:, :degree]
    charging = (
        stop_cost - _from_empty(curves, station, ev.battery[:, None, None]) + to_go[:, degree:].view_as(stop_cost)
    )
    return torch.cat([driving, charging.where(here[:, :, None], FAR).amin(dim=1)], dim=1).clamp(max=FAR)
