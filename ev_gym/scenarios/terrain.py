"""Putting heights on a network: gaps are filled, noise is smoothed away, and grades that are too steep are reported."""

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
    """The network with `heights`. Without a mass they are left off, as they would change only the fingerprint."""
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
    height_m = _of_each_node(network, heights.read(unit), heights.source, notes)
    notes.append(_grades_note(network, height_m, "", advise=not smooth_m))
    if smooth_m:
        height_m = smoothed(network, height_m, smooth_m)
        notes.append(_grades_note(network, height_m, f" after smoothing over {smooth_m:g} m", advise=False))
    return replace(network, elevation_m=height_m)


def _of_each_node(network: Network, known: Mapping[str, float], source: str, notes: list[str]) -> Array:
    height_m = np.array([known.get(node, np.nan) for node in network.node_ids])
    gaps = int(np.isnan(height_m).sum())
    if gaps == len(height_m):
        raise ScenarioError(
            f"{source} gives a height to no node of the network, such as {network.node_ids[0]!r}. "
            "Check its ids and its values."
        )
    span = f"{np.nanmin(height_m):,.0f} to {np.nanmax(height_m):,.0f} m"
    notes.append(f"Read the heights of {counted(len(height_m) - gaps, 'node')}, {span}, from {source}.")
    if not gaps:
        return height_m
    first = network.node_ids[int(np.isnan(height_m).argmax())]
    notes.append(
        f"Filled in from their neighbours the heights of {counted(gaps, 'node')} with none, or with a mark such as "
        f"-9999; the first is {quote(first)}."
    )
    return filled(network, height_m)


def filled(network: Network, height_m: Array) -> Array:
    """Each NaN becomes the mean of its neighbours, the nearer weighing more. Along one road, that is an even slope.

    A part of the network with no height at all is level.
    """
    from scipy.sparse import csgraph

    bends, _ = _bends(network)
    known = ~np.isnan(height_m)
    part = csgraph.connected_components(bends, directed=False)[1]
    gaps = ~known & np.isin(part, part[known])
    result = np.where(known, height_m, np.median(height_m[known]))
    if gaps.any():
        result[gaps] = _solve(bends[gaps][:, gaps], -bends[gaps][:, known] @ height_m[known])
    return result


def smoothed(network: Network, height_m: Array, smooth_m: float) -> Array:
    """Each height becomes a mean of those around it, whose weights fall by 1/e for each `smooth_m` of road.

    It solves `h - smooth_m^2 h'' = height_m` along the roads, so it does not matter how many nodes a road has, and an
    even slope stays as it is, except near its ends. Heights remain heights, so no loop can gain energy.
    """
    from scipy.sparse import diags

    bends, road_m = _bends(network)
    return _solve(diags(road_m) + smooth_m**2 * bends, road_m * height_m)


def _bends(network: Network) -> tuple[Any, Array]:
    """The graph's Laplacian, with weights of 1 / length; and the metres of road that are nearest to each node."""
    from scipy.sparse import csr_array, diags

    size, length_m = len(network.node_ids), _link_m(network)
    by_length = np.argsort(length_m, kind="stable")
    low, high = np.sort([network.tail, network.head], axis=0).astype(np.int64)
    links = by_length[np.unique((low * size + high)[by_length], return_index=True)[1]]  # one for each pair of nodes
    ends, length_m = np.concatenate([low[links], high[links]]), np.tile(length_m[links], 2)
    weights = csr_array((1 / length_m, (ends, np.roll(ends, len(links)))), shape=(size, size))
    road_m = np.maximum(np.bincount(ends, length_m / 2, size), _SHORTEST_M / 2)
    return csr_array(diags(np.bincount(ends, 1 / length_m, size)) - weights), road_m


def _solve(matrix: Any, right: Array) -> Array:
    from scipy.sparse import csc_matrix, linalg

    factors = linalg.splu(csc_matrix(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(right).round(_DECIMALS) + 0.0  # and no -0.0


def _link_m(network: Network) -> Array:
    return np.maximum(1000 * network.length_km[network.road], _SHORTEST_M)


def _grades_note(network: Network, height_m: Array, when: str, advise: bool) -> str:
    grades = np.zeros(len(network.road_ids))
    grades[network.road] = np.abs(height_m[network.head] - height_m[network.tail]) / _link_m(network)
    grades[network.length_km == 0] = 0  # a zone's connector has no grade
    worst, steep = int(grades.argmax()), int((grades > STEEP).sum())
    steepest = f"the steepest is {quote(network.road_ids[worst])}, at {grades[worst]:.1%}."
    if not steep:
        return f"Grades{when}: no road is steeper than {STEEP:.0%}; {steepest}"
    share = f"{counted(steep, 'road')} ({steep / len(grades):.1%}) {'is' if steep == 1 else 'are'}"
    advice = (
        " Coarse heights make false hills, which cost energy. smooth_heights_m = 300 under [network] evens them out."
    )
    return f"Grades{when}: {share} steeper than {STEEP:.0%}; {steepest}{advice * advise}"
