"""Messages over stations and charge: what the rest of the trip costs, from each station at each level.

They pass on a small graph. Its nodes are *departures*: a place and a battery. There is one for each station and level,
and one after each road that the EV may take. An edge is a leg that the battery lasts for, the queue at its end, and a
charge to some level, which is the next departure. After n rounds, the costs cover every plan of up to n stops.
"""

import os

import torch
from torch import Tensor

from training.agents.navigator.reading import EV, Links, Stations
from training.agents.navigator.road_messages import FAR, Legs

_ROUNDING = 1e-6  # of the battery: the observation is float32, and the mask has the last word
SOFT = float(os.environ.get("SOFT", 0))


def _from_empty(curves: Tensor, station: Tensor, battery: Tensor) -> Tensor:
    """The cost of charging from empty to each `battery`. `station` counts through the whole batch."""
    points = curves.shape[2]
    place = battery.clamp(0, 1) * (points - 1)
    below = place.long().clamp(max=points - 2)
    return torch.lerp(curves.take(station * points + below), curves.take(station * points + below + 1), place - below)


def charge_messages(
    links: Links, stations: Stations, ev: EV, link_cost: Tensor, curves: Tensor, wait_cost: Tensor, legs: Legs
) -> Tensor:
    """(batch, actions): the cost of each action and of the best way on after it."""
    (batch, count), degree, levels = stations.node.shape, ev.exits.shape[1], ev.levels.shape[1]
    station = torch.arange(batch * count, device=curves.device).view(batch, count, 1)
    filled = wait_cost[..., None] + _from_empty(curves, station, ev.levels[:, None])  # (batch, stations, levels)

    # The departures: first the EV's exits, then the stations' levels.
    battery = torch.cat([ev.battery[:, None] - links.energy[ev.exits], ev.levels.repeat(1, count)], dim=1)
    start = torch.cat([torch.arange(degree), degree + torch.arange(count).repeat_interleave(levels)]).to(station) + 1
    exists = torch.cat([ev.allowed[:, :degree], (stations.exists[..., None] & (ev.levels[:, None] > 0)).flatten(1)], 1)
    sample, departure = exists.nonzero(as_tuple=True)
    source, start = sample * len(start) + departure, start[departure]

    # Their legs. One that repeats the channel before it adds nothing.
    energy = legs.energy[sample, start]
    left = battery[sample, departure, None, None] - energy
    usable = (left >= -_ROUNDING) & (energy.diff(dim=2, prepend=torch.zeros_like(energy[..., :1]) - 1) != 0)
    which, target, channel = usable.nonzero(as_tuple=True)
    sample, source, left = sample[which], source[which], left[which, target, channel]
    cost = legs.cost[sample, start[which], target, channel]
    direct = cost.new_full((battery.numel(),), FAR).scatter_reduce(0, source, cost.where(target == 0, FAR), "amin")

    # The edges: each leg to a station, with each level above what it leaves.
    leg, level = ((ev.levels[sample] > left[:, None]) & (target[:, None] > 0)).nonzero(as_tuple=True)
    stop = sample * count + (target - 1).clamp(min=0)
    edge_cost = (cost - _from_empty(curves, stop, left)).take(leg) + filled.take(stop[leg] * levels + level)
    source, then = source[leg], (sample * battery.shape[1] + degree + (target - 1) * levels)[leg] + level

    to_go = direct
    for _ in range(count + 1):
        before, to_go = to_go, direct.scatter_reduce(0, source, edge_cost + to_go.take(then), "amin")
        if not (to_go < before * (1 - _ROUNDING)).any():
            break

    if SOFT and torch.is_grad_enabled():
        every, of = torch.cat([direct, edge_cost + to_go.take(then)]), torch.cat([torch.arange(len(direct)), source])
        hard = to_go.detach()
        weight = (-(every.detach() / hard[of].clamp(min=1e-9) - 1).clamp(min=0) / SOFT).exp()
        total = torch.zeros_like(hard).index_add(0, of, weight)
        soft = hard.index_add(0, of, weight / total[of] * (every - every.detach()))
        to_go = torch.cat([soft.view(batch, -1)[:, :degree], to_go.view(batch, -1)[:, degree:]], dim=1)

    by_road, by_plug = to_go.view(batch, -1).split([degree, count * levels], dim=1)
    charging = filled - _from_empty(curves, station, ev.battery[:, None, None]) + by_plug.view_as(filled)
    here = (stations.exists & (stations.node == ev.node[:, None]))[..., None]
    return torch.cat([link_cost[ev.exits] + by_road, charging.where(here, FAR).amin(dim=1)], dim=1).clamp(max=FAR)
