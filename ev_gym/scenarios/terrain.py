"""Putting heights on a network: filling in missing ones, smoothing out noise, and reporting steep grades."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import counted, quote
from ev_gym.readers.heights import Heights
from ev_gym.world.network import Network

STEEP = 0.15
"""Few real roads have a higher grade."""

MAX_SMOOTH_M = 1e5
_SHORTEST_M = 1.0  # a shorter road counts as this long
_DECIMALS = 3  # of a computed height, so that a solver's rounding does not reach the scenario's fingerprint


def with_heights(
    network: Network,
    heights: Heights | None,
    has_mass: bool,
    notes: list[str],
    *,
    keep_unused: bool = False,
    unit: str | None = None,
    smooth_m: float = 0.0,
) -> Network:
    """Return the network with a height for every node, if the vehicle's mass makes heights matter.

    Args:
        network: The road network.
        heights: The heights that were found in a file or graph. With None, the network is unchanged.
        has_mass: Whether the vehicle has a mass. Without one the heights are left off, as they would change only the
            fingerprint.
        notes: Receives what was read and filled in, and how steep the roads are.
        keep_unused: Whether to add the heights even without a mass.
        unit: The heights' unit, if the user stated it.
        smooth_m: The length of road over which to smooth the heights, or 0 for no smoothing.
    """
    if heights is None:
        if has_mass:
            notes.append(
                "The vehicle has a mass_kg, but the nodes have no heights, so every road is level. "
                "Give each node an elevation, in a table of nodes or in the graph."
            )
        return network
    if not has_mass:
        notes.append(
            f"There are heights in {heights.source}, but slopes are off, as the vehicle has no mass. "
            "To turn them on, give it one, such as mass_kg = 1800 (`ev-gym new --mass-kg 1800`)."
        )
        if not keep_unused:
            return network
    height_m = _node_heights(network, heights.read(unit), heights.source, notes)
    notes.append(_grades_note(network, height_m, "", advise=not smooth_m))
    if smooth_m:
        height_m = smoothed(network, height_m, smooth_m)
        notes.append(_grades_note(network, height_m, f" after smoothing over {smooth_m:g} m", advise=False))
    return replace(network, elevation_m=height_m)


def _node_heights(network: Network, by_id: Mapping[str, float], source: str, notes: list[str]) -> Array:
    """Return each node's height in the network's order, interpolating those that `by_id` lacks.

    Raises:
        ScenarioError: If no node has a height. The message and the notes name `source`.
    """
    height_m = np.array([by_id.get(node, np.nan) for node in network.node_ids])
    missing = int(np.isnan(height_m).sum())
    if missing == len(height_m):
        raise ScenarioError(
            f"{source} gives a height to no node of the network, such as {network.node_ids[0]!r}. "
            "Check its ids and its values."
        )
    span = f"{np.nanmin(height_m):,.0f} to {np.nanmax(height_m):,.0f} m"
    notes.append(f"Read the heights of {counted(len(height_m) - missing, 'node')}, {span}, from {source}.")
    if not missing:
        return height_m
    first = network.node_ids[int(np.isnan(height_m).argmax())]
    notes.append(
        f"Filled in from their neighbours the heights of {counted(missing, 'node')} with none, or with a mark such as "
        f"-9999; the first is {quote(first)}."
    )
    return filled(network, height_m)


def filled(network: Network, height_m: Array) -> Array:
    """Return the nodes' heights with each NaN interpolated from its neighbours.

    A missing height becomes the mean of its neighbours', weighted by 1 / road length, which gives an even slope along
    one road. A part of the network with no height at all is level, at the median height.
    """
    from scipy.sparse import csgraph

    laplacian, _ = _laplacian(network)
    given = ~np.isnan(height_m)
    component = csgraph.connected_components(laplacian, directed=False)[1]
    missing = ~given & np.isin(component, component[given])
    result = np.where(given, height_m, np.median(height_m[given]))
    if missing.any():
        result[missing] = _solve(laplacian[missing][:, missing], -laplacian[missing][:, given] @ height_m[given])
    return result


def smoothed(network: Network, height_m: Array, smooth_m: float) -> Array:
    """Return the nodes' heights smoothed along the roads, with weights that fall by 1/e for each `smooth_m` of road.

    It solves `h - smooth_m^2 h'' = height_m` along the roads, so it does not matter how many nodes a road has, and an
    even slope stays as it is, except near its ends. Heights remain heights, so no loop can gain energy.
    """
    from scipy.sparse import diags

    laplacian, road_m = _laplacian(network)
    return _solve(diags(road_m) + smooth_m**2 * laplacian, road_m * height_m)


def _laplacian(network: Network) -> tuple[Any, Array]:
    """Return the undirected graph's Laplacian, weighted by 1 / metres, and the metres of road nearest to each node.

    A node's metres are half the length of each of its roads. Of parallel roads, only the shortest counts.
    """
    from scipy.sparse import csr_array, diags

    size = len(network.node_ids)
    link_m = _link_m(network)
    by_length = np.argsort(link_m, kind="stable")
    low, high = np.sort([network.tail, network.head], axis=0).astype(np.int64)
    links = by_length[np.unique((low * size + high)[by_length], return_index=True)[1]]  # each pair's shortest
    ends, other_ends = np.append(low[links], high[links]), np.append(high[links], low[links])
    length_m = np.tile(link_m[links], 2)
    weights = csr_array((1 / length_m, (ends, other_ends)), shape=(size, size))
    road_m = np.maximum(np.bincount(ends, length_m / 2, size), _SHORTEST_M / 2)
    return csr_array(diags(np.bincount(ends, 1 / length_m, size)) - weights), road_m


def _solve(matrix: Any, right: Array) -> Array:
    """Solve the sparse symmetric system `matrix @ x = right` for heights, rounded to the millimetre."""
    from scipy.sparse import csc_matrix, linalg

    factors = linalg.splu(csc_matrix(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(right).round(_DECIMALS) + 0.0  # adding 0.0 turns -0.0 into 0.0


def _link_m(network: Network) -> Array:
    """Return each link's length in metres, and at least one metre."""
    return np.maximum(1000 * network.length_km[network.road], _SHORTEST_M)


def _grades_note(network: Network, height_m: Array, when: str, advise: bool) -> str:
    """Return a note that names the steepest road and counts the roads steeper than `STEEP`.

    Args:
        network: The road network.
        height_m: Each node's height.
        when: Words to follow "Grades", such as " after smoothing".
        advise: Whether to suggest smoothing if any road is too steep.
    """
    grades = np.zeros(len(network.road_ids))
    grades[network.road] = np.abs(height_m[network.head] - height_m[network.tail]) / _link_m(network)
    grades[network.length_km == 0] = 0  # a zone's connector has no grade
    worst = int(grades.argmax())
    steep = int((grades > STEEP).sum())
    steepest = f"the steepest is {quote(network.road_ids[worst])}, at {grades[worst]:.1%}."
    if not steep:
        return f"Grades{when}: no road is steeper than {STEEP:.0%}; {steepest}"
    amount = f"{counted(steep, 'road')} ({steep / len(grades):.1%}) {'is' if steep == 1 else 'are'}"
    note = f"Grades{when}: {amount} steeper than {STEEP:.0%}; {steepest}"
    advice = "Coarse heights make false hills, which cost energy. smooth_heights_m = 300 under [network] evens them out"
    return f"{note} {advice}." if advise else note
