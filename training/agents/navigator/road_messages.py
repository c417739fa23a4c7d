"""Messages along the roads: the cheapest drives to the destination and to each station, with a gradient.

A message starts at a target, travels backwards, and adds up the costs of the links that it crosses. Each node keeps
the cheapest from each target and passes it on, until nothing changes. There are three channels, which put no price, a
fair one and an overriding one on energy. The search is compiled (`passing.py`), and `_Messages` gives it a gradient.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ev_gym.interface.driver import Array
from training.agents.navigator.passing import CHANNELS, LINK, add_link_gradients, cheapest_paths, sum_along_paths
from training.agents.navigator.reading import EV, Links, Stations

FAR = 1e9
"""The cost, the energy and the hours of a leg that has no path."""

HERE, FIRST_EXIT = 0, 1  # among the starts
DESTINATION, FIRST_STATION = 0, 1  # among the targets
CHEAPEST = 0  # the channel that puts no price on energy


class Legs(NamedTuple):
    """The cheapest drives without a stop. Each field is (batch, starts, targets, channels).

    The starts are the EV's node, the far end of each of its exits, and the stations. The targets are the destination
    and the stations. Energies are shares of the battery.

    Attributes:
        cost: The sum of the links' learned costs. Only this field has a gradient.
        energy: The net energy used.
        hours: The driving time, by the matrix's newest slot.
        need: The least battery to set out with. It is more than `energy` where the leg ends in a descent, or at a
            destination that asks for a charge on arrival.
        fall: How far below full a battery ends that set out full. A descent cannot fill a full battery further.
    """

    cost: Tensor
    energy: Tensor
    hours: Tensor
    need: Tensor
    fall: Tensor

    @property
    def destination_h(self) -> Tensor:
        """The hours of the EV's cheapest drive to its destination, (batch,)."""
        return self.hours[:, HERE, DESTINATION, CHEAPEST]

    @property
    def stations_h(self) -> Tensor:
        """The hours of the EV's cheapest drive to each station, (batch, stations)."""
        return self.hours[:, HERE, FIRST_STATION:, CHEAPEST]


def as_array(tensor: Tensor) -> Array:
    """Return a tensor's values as a contiguous NumPy array, for a kernel."""
    return np.ascontiguousarray(tensor.detach().cpu().numpy())


class _Messages(torch.autograd.Function):
    """The compiled shortest-path search, as a differentiable function from the links' costs to the legs."""

    @staticmethod
    def forward(ctx: Any, cost: Tensor, links: Links, starts: Tensor, targets: Tensor, fair_price: Tensor) -> Tensor:
        """Search each sample's map, and return its legs: (batch, starts, targets, channels, the fields of `Legs`).

        Args:
            ctx: Where the paths are kept for `backward`.
            cost: (links,), each link's learned cost.
            links: The links of all the batch's maps.
            starts: (batch, starts) nodes, with -1 for padding.
            targets: (batch, targets) nodes, with -1 for padding, which must come last.
            fair_price: (batch,), the cost of a whole battery's energy on the middle channel.
        """
        table = np.empty(len(cost), LINK)
        table["tail"], table["head"], table["cost"] = as_array(links.tail), as_array(links.head), as_array(cost)
        table["energy"], table["hours"] = as_array(links.energy), as_array(links.window_h[:, -1])
        first_link = np.searchsorted(as_array(links.sample), np.arange(len(starts) + 1)).tolist()
        highest_node = np.maximum.reduceat(np.maximum(table["tail"], table["head"]), first_link[:-1])
        legs = np.full((*starts.shape, targets.shape[1], CHANNELS, len(Legs._fields)), FAR, np.float32)
        ctx.table, ctx.paths = table, []
        samples = zip(as_array(links.through), as_array(starts), as_array(targets), fair_price.tolist(), strict=True)
        for sample, (through, origins, padded_ends, price) in enumerate(samples):
            own_links = slice(first_link[sample], first_link[sample + 1])
            ends = padded_ends[padded_ends >= 0]
            nodes = int(max(highest_node[sample], origins.max(), ends.max())) + 1
            taken = cheapest_paths(table[own_links], through, ends, price, nodes)
            sum_along_paths(table[own_links], taken, origins, ends, legs[sample])
            ctx.paths.append((own_links, taken, origins))
        return torch.from_numpy(legs).to(cost.device)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Any:
        """Return the gradient of the links' costs: each link gets the sum of those of the legs that cross it."""
        by_link = np.zeros(len(ctx.table), np.float32)
        for (own_links, taken, origins), by_leg in zip(ctx.paths, as_array(gradient[..., 0]), strict=True):
            add_link_gradients(ctx.table[own_links], taken, origins, by_leg, by_link[own_links])
        return torch.from_numpy(by_link).to(gradient.device), None, None, None, None


def road_messages(links: Links, stations: Stations, ev: EV, link_cost: Tensor) -> Legs:
    """Find the cheapest drives from the EV, its exits and each station to the destination and each station.

    The fair price of energy is the stations' mean charging time per battery, over the lower half of the battery.

    Args:
        links: The batch's links, from `read`.
        stations: Its stations.
        ev: Its EVs.
        link_cost: (links,), each link's cost, which may not be negative.

    Returns:
        The legs, whose costs have a gradient with respect to `link_cost`.
    """
    to_half_h = stations.charge_h[:, :, stations.charge_h.shape[2] // 2].where(stations.exists, 0)
    fair_price = 2 * to_half_h.sum(dim=1) / stations.exists.sum(dim=1).clamp(min=1)
    sites = stations.node.where(stations.exists, -1)
    starts = torch.cat([ev.node[:, None], links.head[ev.exits].where(ev.may_drive, -1), sites], dim=1)
    targets = torch.cat([ev.destination[:, None], sites], dim=1)
    legs = _Messages.apply(link_cost, links, starts, targets, fair_price)
    energy, hours, need, fall = legs.detach()[..., 1:].clone().unbind(dim=-1)
    need[:, :, DESTINATION] = need[:, :, DESTINATION].maximum(energy[:, :, DESTINATION] + ev.arrive[:, None, None])
    return Legs(legs[..., 0], energy, hours, need, fall)
