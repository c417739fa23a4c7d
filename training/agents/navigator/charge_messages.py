"""Messages over stations and charge: what the rest of the trip costs, from each station at each level.

They pass on a small graph. Its nodes are *departures*: a place and a battery. There is one after each road that the EV
may take, and one for each station and level. An edge is a leg that the battery lasts for. It either arrives, or it
queues and charges to some level, which is the next departure. After n rounds, the costs cover every plan of n legs.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from training.agents.navigator.reading import EV, Links, Stations
from training.agents.navigator.road_messages import DESTINATION, FAR, FIRST_EXIT, FIRST_STATION, Legs

_ROUNDING = 1e-6  # of the battery: the observation is float32, and the mask has the last word
_RIVALRY = 0.15  # a plan that costs this share more than the best gets 1/e of its gradient


class Departures(NamedTuple):
    """(batch, exits + stations x levels). Elsewhere they are numbered through the whole batch."""

    exists: Tensor
    battery: Tensor
    start: Tensor  # of its legs


class Drives(NamedTuple):
    """Each leg that a departure's battery lasts for."""

    sample: Tensor
    source: Tensor  # the departure
    target: Tensor
    cost: Tensor
    left: Tensor  # the battery at its end


class Edges(NamedTuple):
    source: Tensor  # a departure
    then: Tensor  # the next departure, or `arrival`, the number after the last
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
    start = torch.cat([torch.arange(degree), degree + torch.arange(count).repeat_interleave(levels)]) + FIRST_EXIT
    return Departures(
        exists=torch.cat([ev.allowed[:, :degree], charged.flatten(1)], dim=1),
        battery=torch.cat([ev.battery[:, None] - links.energy[ev.exits], ev.levels.repeat(1, count)], dim=1),
        start=start.to(ev.exits).expand(len(charged), -1),
    )


def _drives(departures: Departures, legs: Legs) -> Drives:
    sample, own = departures.exists.nonzero(as_tuple=True)
    number, start = sample * departures.exists.shape[1] + own, departures.start[sample, own]
    energy = legs.energy[sample, start]  # (departures, targets, channels)
    left = departures.battery[sample, own, None, None] - energy
    is_new = energy.diff(dim=2, prepend=energy[..., :1] - 1) != 0  # channels often find the same leg
    at, target, channel = ((left >= -_ROUNDING) & is_new).nonzero(as_tuple=True)
    cost = legs.cost[sample[at], start[at], target, channel]
    return Drives(sample[at], number[at], target, cost, left[at, target, channel])


def _edges(drives: Drives, numbers: Tensor, arrival: int, levels: Tensor, curves: Tensor, stop_cost: Tensor) -> Edges:
    """One for each drive to the destination, and one for each level that a drive to a station can charge to.

    `numbers` and `stop_cost` are (batch, stations, levels): each one's departure, and its queue and charge from empty.
    """
    (arrives,) = (drives.target == DESTINATION).nonzero(as_tuple=True)
    may_charge = (levels[drives.sample] > drives.left[:, None]) & (drives.target[:, None] != DESTINATION)
    stops, level = may_charge.nonzero(as_tuple=True)
    station = drives.sample * numbers.shape[1] + (drives.target - FIRST_STATION).clamp(min=0)
    stop = station[stops] * numbers.shape[2] + level
    by_stop = (drives.cost - _from_empty(curves, station, drives.left)).take(stops) + stop_cost.take(stop)
    return Edges(
        source=drives.source[torch.cat([arrives, stops])],
        then=torch.cat([torch.full_like(arrives, arrival), numbers.take(stop)]),
        cost=torch.cat([drives.cost.take(arrives), by_stop]),
    )


def _cost_to_go(edges: Edges, arrival: int, rounds: int) -> Tensor:
    """Each departure keeps its cheapest edge, until nothing changes."""
    unknown = torch.cat([edges.cost.new_full((arrival,), FAR), edges.cost.new_zeros(1)])
    to_go = unknown
    for _ in range(rounds):
        before, to_go = to_go, unknown.scatter_reduce(0, edges.source, edges.cost + to_go.take(edges.then), "amin")
        if not (to_go < before * (1 - _ROUNDING)).any():
            break
    return to_go


def _with_rivals(edges: Edges, to_go: Tensor) -> Tensor:
    """The same values, but near-cheapest edges share the gradient, so a station that just lost is learned about too."""
    offers, least = edges.cost + to_go.take(edges.then), to_go.detach()
    weights = (-(offers.detach() / least[edges.source].clamp(min=1e-9) - 1).clamp(min=0) / _RIVALRY).exp()
    shares = weights / torch.zeros_like(least).index_add(0, edges.source, weights)[edges.source]
    return least.index_add(0, edges.source, shares * (offers - offers.detach()))  # adds zeros, with a gradient


def charge_messages(
    links: Links, stations: Stations, ev: EV, link_cost: Tensor, wait_cost: Tensor, legs: Legs
) -> Tensor:
    """(batch, actions): the cost of each action and of the best way on after it."""
    (batch, count), curves = stations.node.shape, stations.charge_h
    station = torch.arange(batch * count, device=curves.device).view(batch, count, 1)
    stop_cost = wait_cost[:, :, None] + _from_empty(curves, station, ev.levels[:, None])
    departures = _departures(links, stations, ev)
    degree, arrival = ev.exits.shape[1], departures.exists.numel()
    numbers = torch.arange(arrival, device=curves.device).view(batch, -1)[:, degree:].reshape_as(stop_cost)
    edges = _edges(_drives(departures, legs), numbers, arrival, ev.levels, curves, stop_cost)
    to_go = _with_rivals(edges, _cost_to_go(edges, arrival, rounds=count + 2))[:arrival].view(batch, -1)

    here = stations.exists & (stations.node == ev.node[:, None])
    driving = link_cost[ev.exits] + to_go[:, :degree]
    charging = (
        stop_cost - _from_empty(curves, station, ev.battery[:, None, None]) + to_go[:, degree:].view_as(stop_cost)
    )
    return torch.cat([driving, charging.where(here[:, :, None], FAR).amin(dim=1)], dim=1).clamp(max=FAR)
