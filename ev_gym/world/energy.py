"""The energy that a road takes from the battery, or gives back, by its length, its speed and its slope."""

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Vehicle, parse_consumption

KWH_PER_KG_M = 9.81 / 3.6e6
_ROUNDING_KWH = 1e-10  # a loop that gains less on each road gains nothing


def flat_kwh(network: Network, vehicle: Vehicle) -> Array:
    """Return the energy of each road on the flat, as (roads,).

    That is the road's own `energy_kwh` if it has one, and else its length times the consumption at its free-flow speed.
    """
    per_km: Array | float = vehicle.kwh_per_km
    if vehicle.kwh_per_km_by_speed is not None:
        speed_kph = 60 * network.length_km / np.maximum(network.time_min, 1e-12)
        per_km = np.interp(speed_kph, *np.transpose(parse_consumption(vehicle.kwh_per_km_by_speed)))
    return np.where(np.isnan(network.energy_kwh), network.length_km * per_km, network.energy_kwh)


def link_kwh(network: Network, vehicle: Vehicle) -> Array:
    """Return the energy of each link with its slope, as (links,). It may be negative on a descent.

    A climb adds its potential energy to the flat energy, and a descent takes off the share that is regenerated. A
    road's own `energy_kwh` already counts the slope. Slopes count only if the vehicle has a mass and the nodes have
    heights.
    """
    kwh = flat_kwh(network, vehicle)[network.road]
    if vehicle.mass_kg is None or network.elevation_m is None:
        return kwh
    climb_kwh = vehicle.mass_kg * KWH_PER_KG_M * (network.elevation_m[network.head] - network.elevation_m[network.tail])
    slope_kwh = np.where(climb_kwh > 0, climb_kwh, vehicle.regeneration * climb_kwh)
    return kwh + np.where(np.isnan(network.energy_kwh)[network.road], slope_kwh, 0.0)


def potentials_kwh(network: Network, kwh: Array) -> Array:
    """Return node potentials with which Dijkstra's search copes with links that gain energy (Johnson's method).

    They are found by Bellman-Ford, where each round relaxes only the links out of the nodes that were just lowered.

    Args:
        network: The roads.
        kwh: (links,) the energy of each link.

    Returns:
        (nodes,) potentials such that `kwh >= potential[head] - potential[tail]` on every link. All are 0 if no link
        gains energy.

    Raises:
        ScenarioError: If a loop gains energy, for then there are no such potentials.
    """
    nodes = len(network.node_ids)
    potential, came_from = np.zeros(nodes), np.arange(nodes)
    first_link = np.searchsorted(network.tail, np.arange(nodes + 1))
    links = np.flatnonzero(kwh < 0)
    rounds = 0
    while len(links):
        offer = potential[network.tail[links]] + kwh[links]
        improves = offer < potential[network.head[links]] - _ROUNDING_KWH
        links, offer = links[improves], offer[improves]
        np.minimum.at(potential, network.head[links], offer)
        best_links = links[offer == potential[network.head[links]]]
        came_from[network.head[best_links]] = network.tail[best_links]
        rounds += 1
        if rounds.bit_count() == 1:  # in rounds 1, 2, 4, 8, ...
            _refuse_a_loop(network, came_from)
        links = _links_out_of(np.unique(network.head[best_links]), first_link)
    return potential


def _links_out_of(nodes: Array, first_link: Array) -> Array:
    """Return the indices of all links out of `nodes`. Node n has those from `first_link[n]` to `first_link[n + 1]`."""
    counts = first_link[nodes + 1] - first_link[nodes]
    return np.repeat(first_link[nodes] - (counts.cumsum() - counts), counts) + np.arange(counts.sum())


def _refuse_a_loop(network: Network, came_from: Array) -> None:
    """Raise ScenarioError, naming its nodes, if Bellman-Ford's predecessors form a loop, which then gains energy.

    `came_from` holds each node's predecessor, or the node itself if it has none.
    """
    ancestor = came_from
    for _ in range(len(came_from).bit_length()):  # doubling the jump leads each node to a root, or into a loop
        ancestor = ancestor[ancestor]
    on_a_loop = ancestor[came_from[ancestor] != ancestor]
    if len(on_a_loop):
        loop = [int(on_a_loop[0])]
        while len(loop) == 1 or loop[-1] != loop[0]:
            loop.append(int(came_from[loop[-1]]))
        names = [repr(network.node_ids[node]) for node in reversed(loop)]
        route = " -> ".join(names if len(names) <= 8 else [*names[:8], "..."])
        raise ScenarioError(
            f"The loop {route} gains energy, so an EV could charge by driving round it. Correct its roads' "
            "energy_kwh, which replaces the slope too, or leave that empty."
        )
