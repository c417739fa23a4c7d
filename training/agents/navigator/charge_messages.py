"""Messages over stations and charge: what the rest of the trip costs, from each station at each level.

They pass on a small graph. Its nodes are *departures*: a node of the map and a battery. There is one after each road
that the EV may take, and one for each station and level. An edge is a leg that the battery lasts for. It either
arrives, or it queues and charges to some level, which is the next departure. The *cost to go* solves

    to_go[departure] = min over its edges of (cost + to_go[then]),    to_go[arrival] = 0

by Bellman-Ford: after n rounds, the costs cover every plan of n legs. Departures are numbered through the whole batch,
and `arrival` is the number after the last.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from training.agents.actions import join_actions
from training.agents.navigator.passing import relax_edges
from training.agents.navigator.reading import EV, Links, Stations
from training.agents.navigator.road_messages import DESTINATION, FAR, FIRST_EXIT, FIRST_STATION, Legs, as_array
from training.agents.navigator.second_choice import STEPS, Risk, battery_step, diversions, surcharges

_ROUNDING = 1e-6  # of the battery: the observation is float32, and the mask has the last word
_RIVALRY = 0.15  # a plan that costs this share more than the best gets 1/e of its gradient
_NEAR_H = 0.25  # with a risk, only edges this near to the best are given a gradient
_STAYING_H = 0.005  # so that a stop here never ties with one next door
_DEEPENINGS = 2  # each adds a choice to fall back on
_WITH_STOPS = 1.25  # a trip's hours over its drive's, to guess which price the EV will meet


class Departures(NamedTuple):
    """The nodes of the graph. Each field is (batch, exits + stations x levels)."""

    exists: Tensor  # False for a masked road, and for padding
    battery: Tensor  # the charge that the EV sets out with
    start: Tensor  # its index among the starts of `Legs`


class Drives(NamedTuple):
    """The legs that each departure's battery lasts for. Each field is (drives,)."""

    sample: Tensor
    source: Tensor  # the departure's number
    target: Tensor  # an index among the targets of `Legs`
    cost: Tensor
    left: Tensor  # the battery at its end


class Edges(NamedTuple):
    """The edges of the graph: a drive, and any stop at its end. Each field is (edges,)."""

    source: Tensor  # the departure's number
    then: Tensor  # the next departure's, or `arrival`
    cost: Tensor
    surcharge_index: Tensor  # of its stop in the flattened `surcharges`; one past their last if it arrives


class Stops(NamedTuple):
    """The stops that an EV could make: one for each station and level."""

    curves: Tensor  # (batch, stations, points) the cost of charging from empty to 0%, 5% and so on, money included
    levels: Tensor  # (batch, levels)
    cost: Tensor  # (batch, stations, levels) of the queue, the fee and charging from empty
    departure: Tensor  # (batch, stations, levels) the number of the departure that follows


def _cost_from_empty(curves: Tensor, battery: Tensor, station: Tensor | None = None) -> Tensor:
    """Return the cost of charging from empty to `battery`, by linear interpolation in the stations' `curves`.

    Args:
        curves: (batch, stations, points).
        battery: (batch, 1, n) charges to look up at every station, for a result of (batch, stations, n).
        station: If given, the one station for each `battery`, of any shape, numbered through the whole batch.
    """
    batch, stations, points = curves.shape
    if station is None:
        station = torch.arange(batch * stations, device=curves.device).view(batch, stations, 1)
    point = battery.clamp(0, 1) * (points - 1)
    below = point.long().clamp(max=points - 2)
    return torch.lerp(curves.take(station * points + below), curves.take(station * points + below + 1), point - below)


def _departures(links: Links, stations: Stations, ev: EV) -> Departures:
    """Return each sample's departures, which are the pairs of a node and a charge that the EV could set out from.

    There is one at the end of each road out of the EV's node, and then one for each station and charge level.
    """
    count, degree, levels = stations.node.shape[1], ev.exits.shape[1], ev.levels.shape[1]
    is_stop = stations.exists[:, :, None] & (ev.levels[:, None] > 0)
    after_exit = (ev.battery[:, None] - links.energy[ev.exits]).clamp(max=1)
    start = torch.cat([torch.arange(degree), degree + torch.arange(count).repeat_interleave(levels)]) + FIRST_EXIT
    return Departures(
        exists=torch.cat([ev.may_drive, is_stop.flatten(1)], dim=1),
        battery=torch.cat([after_exit, ev.levels.repeat(1, count)], dim=1),
        start=start.to(ev.exits).expand(len(is_stop), -1),
    )


def _drives(departures: Departures, legs: Legs) -> Drives:
    """List the drives, to the destination or to a station, that each departure's battery lasts for.

    Each pair of ends has a path for each price on energy (a channel). A path that uses the same energy as that of the
    channel before it counts as a repeat, and is left out.
    """
    sample, column = departures.exists.nonzero(as_tuple=True)
    number, start = sample * departures.exists.shape[1] + column, departures.start[sample, column]
    energy = legs.energy[sample, start]  # (departures, targets, channels)
    battery = departures.battery[sample, column, None, None]
    left = (battery - energy).minimum(1 - legs.fall[sample, start])
    lasts = battery - legs.need[sample, start] >= -_ROUNDING
    is_new = energy.diff(dim=2, prepend=energy[..., :1] - 1) != 0  # channels often find the same leg
    at, target, channel = (lasts & is_new).nonzero(as_tuple=True)
    cost = legs.cost[sample[at], start[at], target, channel]
    return Drives(sample[at], number[at], target, cost, left[at, target, channel])


def _edges(drives: Drives, stops: Stops, arrival: int) -> Edges:
    """Return an edge for each drive to the destination, and for each level that a drive to a station can charge to.

    An edge's cost is that of its drive plus any stop. `arrival` is the departure number that stands for having arrived.
    """
    batch, stations, levels = stops.cost.shape
    (arriving,) = (drives.target == DESTINATION).nonzero(as_tuple=True)
    may_charge = (stops.levels[drives.sample] > drives.left[:, None]) & (drives.target[:, None] != DESTINATION)
    stopping, level = may_charge.nonzero(as_tuple=True)  # both `arriving` and `stopping` index the drives
    station = drives.sample * stations + (drives.target - FIRST_STATION).clamp(min=0)
    stop = station[stopping] * levels + level
    by_stop = (drives.cost - _cost_from_empty(stops.curves, drives.left, station)).take(stopping)
    by_stop = by_stop + stops.cost.take(stop)
    surcharge_index = (station * (STEPS + 1) + battery_step(drives.left)).take(stopping)
    return Edges(
        source=drives.source[torch.cat([arriving, stopping])],
        then=torch.cat([torch.full_like(arriving, arrival), stops.departure.take(stop)]),
        cost=torch.cat([drives.cost.take(arriving), by_stop]),
        surcharge_index=torch.cat([torch.full_like(arriving, batch * stations * (STEPS + 1)), surcharge_index]),
    )


def _cost_to_go(edges: Edges, arrival: int, rounds: int) -> Tensor:
    """Return the least cost of finishing the trip from each departure, by at most `rounds` of Bellman-Ford.

    The result is (arrival + 1,) and differentiable. `arrival` is the number of departures, and also the index that
    stands for having arrived, whose cost is 0. A departure that cannot arrive within `rounds` edges gets FAR.
    """
    unknown = torch.cat([edges.cost.new_full((arrival,), FAR), edges.cost.new_zeros(1)])
    to_go = unknown
    for _ in range(rounds):
        before, to_go = to_go, unknown.scatter_reduce(0, edges.source, edges.cost + to_go.take(edges.then), "amin")
        if not (to_go < before * (1 - _ROUNDING)).any():
            break
    return to_go


def _compiled_cost_to_go(edges: Edges, arrival: int) -> Tensor:
    """Return the least cost of finishing the trip from each departure, by a fast Bellman-Ford with no gradient.

    The result is (arrival + 1,). `arrival` is the number of departures, and also the index that stands for having
    arrived, whose cost is 0. A departure that cannot arrive gets FAR.
    """
    to_go = np.append(np.full(arrival, FAR, np.float32), np.float32(0))
    relax_edges(as_array(edges.source), as_array(edges.then), as_array(edges.cost), to_go)
    return torch.from_numpy(to_go).to(edges.cost.device)


def _with_soft_gradient(edges: Edges, to_go: Tensor) -> Tensor:
    """Return the values of `to_go` with the gradient of a soft minimum, so that a station that just lost is learned.

    A departure's gradient is split among its edges in proportion to `exp(-(offer / least offer - 1) / _RIVALRY)`, where
    an edge's offer is `cost + to_go[then]`.
    """
    offers, least = edges.cost + to_go.take(edges.then), to_go.detach()
    weights = (-(offers.detach() / least[edges.source].clamp(min=1e-9) - 1).clamp(min=0) / _RIVALRY).exp()
    shares = weights / torch.zeros_like(least).index_add(0, edges.source, weights)[edges.source]
    return least.index_add(0, edges.source, shares * (offers - offers.detach()))  # adds zeros, with a gradient


def _cost_of_stopping(stops: Stops, to_go: Tensor, battery: Tensor) -> Tensor:
    """Return the cost of each stop and of the trip after it, for an EV that arrives with each `battery`.

    `battery` is (batch, n), and the result (batch, stations, n, levels). It is FAR for a level below the battery.
    """
    from_empty = stops.cost + to_go.take(stops.departure)
    costs = from_empty[:, :, None] - _cost_from_empty(stops.curves, battery[:, None])[..., None]
    return costs.where(stops.levels[:, None, None] > battery[:, None, :, None] - _ROUNDING, FAR)


def _surcharged(edges: Edges, surcharge: Tensor) -> Edges:
    """Return `edges` with each stop's `surcharge`, (batch, stations, STEPS + 1), added to its cost."""
    return edges._replace(cost=edges.cost + pad(surcharge.flatten(), (0, 1)).take(edges.surcharge_index))


def _with_outage_risk(edges: Edges, arrival: int, stops: Stops, stations: Stations, legs: Legs, risk: Risk) -> Edges:
    """Add the expected cost of an outage to each edge's stop, and keep only the edges within `_NEAR_H` of the best.

    The best is the cheapest way to finish the trip from the same departure. An outage costs a wait for the repair or
    a drive to another station, whichever is less. That drive's cost and the cost of finishing depend on each other, so
    they are found in turn, with no gradient. `arrival` is the departure number that stands for having arrived.
    """
    batteries = torch.linspace(0, 1, STEPS + 1, device=edges.cost.device).expand(len(stops.cost), -1)
    diversion = edges.cost.new_full((*stations.node.shape, STEPS + 1), FAR)
    with torch.no_grad():
        for _ in range(_DEEPENINGS):
            to_go = _compiled_cost_to_go(_surcharged(edges, surcharges(risk, diversion)), arrival)
            stopping = _cost_of_stopping(stops, to_go, batteries).amin(dim=3)
            diversion = diversions(stations, legs, risk, stopping, diversion)
        risky = _surcharged(edges, surcharges(risk, diversion))
        to_go = _compiled_cost_to_go(risky, arrival)
        near = (risky.cost + to_go.take(edges.then) <= to_go.take(edges.source) + _NEAR_H).nonzero()[:, 0]
    return _surcharged(Edges(*(column.take(near) for column in edges)), surcharges(risk, diversion))


def _prices_on_arrival(stations: Stations, away_h: Tensor) -> Tensor:
    """Guess the price that the EV will meet at each station, from the drive `away_h`. Both are (batch, stations).

    The guess is the current price or one of the next two, whichever holds after 1.25 times the drive's hours, which
    allows for stops. It is the cost of a whole battery, in hours.
    """
    prices, arrival_h = stations.prices, _WITH_STOPS * away_h
    later = prices["next_price_h"].where(arrival_h < prices["then_in_h"], prices["then_price_h"])
    return prices["price_h"].where(arrival_h <= prices["next_in_h"], later)


def charge_messages(
    links: Links, stations: Stations, ev: EV, link_cost: Tensor, wait_cost: Tensor, legs: Legs, risk: Risk | None = None
) -> Tensor:
    """Return the cost of each action plus that of the cheapest way to finish the trip after it.

    Waiting for a price costs the time until one of the next two prices, plus the best charge here at that price.

    Args:
        links: The batch's links, from `read`.
        stations: Its stations.
        ev: Its EVs.
        link_cost: (links,), each link's cost.
        wait_cost: (batch, stations), each queue's cost.
        legs: The cheapest drives, from `road_messages`.
        risk: Each station's risk of an outage, or None to ignore outages.

    Returns:
        (batch, actions) costs in hours, at most FAR. Money counts at its worth in hours. The mask is not applied.
    """
    batch, count, points = stations.charge_h.shape
    price = _prices_on_arrival(stations, legs.stations_h)
    curves = stations.charge_h + price[..., None] * torch.linspace(0, 1, points, device=price.device)
    stop_cost = (wait_cost + stations.prices["fee_h"])[:, :, None] + _cost_from_empty(curves, ev.levels[:, None])
    departures = _departures(links, stations, ev)
    degree, arrival = ev.exits.shape[1], departures.exists.numel()
    numbers = torch.arange(arrival, device=curves.device).view(batch, -1)
    stops = Stops(curves, ev.levels, stop_cost, departure=numbers[:, degree:].reshape_as(stop_cost))
    edges = _edges(_drives(departures, legs), stops, arrival)
    if risk is not None:
        edges = _with_outage_risk(edges, arrival, stops, stations, legs, risk)
    to_go = _with_soft_gradient(edges, _cost_to_go(edges, arrival, rounds=count + 2))

    driving = link_cost[ev.exits] + to_go[:arrival].view(batch, -1)[:, :degree]
    charging = _cost_of_stopping(stops, to_go, ev.battery[:, None])[:, :, 0]  # (batch, stations, levels)
    if risk is not None:
        charging = charging + (risk.chance * risk.repair)[..., None] - _STAYING_H  # a queue cannot be left
    charging = charging.where((stations.exists & (stations.node == ev.node[:, None]))[:, :, None], FAR)
    price_rise = torch.stack([stations.prices["next_price_h"], stations.prices["then_price_h"]]) - price
    until_h = torch.stack([stations.prices["next_in_h"], stations.prices["then_in_h"]])  # (2, batch, stations)
    extra_h = until_h[..., None] + price_rise[..., None] * (ev.levels - ev.battery[:, None])[:, None]
    waiting = (charging + extra_h).amin(dim=(0, 2, 3))
    costs = join_actions(driving, charging.amin(dim=1), waiting[:, None])
    return costs[:, : ev.allowed.shape[1]].clamp(max=FAR)  # without the wait, where there is no such action
