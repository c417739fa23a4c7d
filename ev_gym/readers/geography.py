"""Coordinates: converting projections, measuring distances on the globe, and attaching coordinates to a network."""

from dataclasses import replace

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import counted, quote
from ev_gym.world.network import Network

LONLAT = "epsg:4326"
EARTH_RADIUS_KM = 6371.009


def on_globe(lonlat: Array) -> Array:
    """Convert longitudes and latitudes to 3D Cartesian points on the Earth's surface, in km.

    Over a city or a region, the Euclidean distance between two such points is close to the distance along the ground.

    Args:
        lonlat: The longitude and latitude of each point in degrees, with shape (points, 2).

    Returns:
        The x, y and z of each point from the Earth's centre, with shape (points, 3).
    """
    lon, lat = np.radians(lonlat).T
    return EARTH_RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def with_coordinates(network: Network, xy: Array, crs: str | None, notes: list[str]) -> Network:
    """Return a copy of the network with node coordinates, as longitude and latitude where possible.

    Args:
        network: The network.
        xy: Each node's coordinates, with shape (nodes, 2), and NaN for a node that has none.
        crs: The coordinate reference system of `xy`. With None, the numbers are taken as degrees if that is plausible,
            and are otherwise kept as plain x and y.
        notes: The list that notes are appended to.

    Raises:
        ScenarioError: `crs` is not recognised, or puts a node off the globe.
    """
    if crs is not None and crs.strip().lower() != LONLAT:
        xy = to_lonlat(xy, crs)
        notes.append(f"Coordinates were converted from {quote(crs)} to longitude and latitude.")
    in_range = not (np.abs(xy) > (180, 90)).any()
    if crs is not None and not in_range:
        raise ScenarioError(
            f"in {quote(crs)}, some nodes lie off the globe. Check that x is the longitude and y the latitude, "
            'or name their projection, as in crs = "EPSG:32611".'
        )
    detour = _median_detour(network, xy) if in_range else 0.0
    # Unlabelled numbers are not degrees if the city would be at sea near (0, 0), or its roads far too short.
    lonlat = crs is not None or (in_range and detour > 0.3 and bool((np.abs(xy) > 4).any()))
    if not lonlat:
        notes.append("The coordinates are not longitude and latitude. To match a list of stations to them, set crs.")
    elif not 0.7 < detour < 2.5:
        notes.append(f"A typical road is {detour:.2g} times as long as the line between its ends. Check its unit.")
    if unplaced := int(np.isnan(xy).any(axis=1).sum()):
        notes.append(f"There are no coordinates for {counted(unplaced, 'node')}.")
    return replace(network, xy=xy, lonlat=lonlat)


def _median_detour(network: Network, lonlat: Array) -> float:
    """Return the median ratio of a road's length to the straight distance between its ends, or 1 if none is apart."""
    points = on_globe(lonlat)
    straight_km = np.linalg.norm(points[network.tail] - points[network.head], axis=1)
    apart = straight_km > 1e-6
    return float(np.median(network.length_km[network.road][apart] / straight_km[apart])) if apart.any() else 1.0


def to_lonlat(xy: Array, crs: str) -> Array:
    """Convert points of shape (points, 2) from the system `crs` to longitude and latitude. NaN stays NaN.

    Raises:
        ScenarioError: `crs` is not recognised.
    """
    from pyproj import Transformer, network
    from pyproj.exceptions import ProjError

    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)  # PROJ would otherwise fetch datum grids, where the user has allowed it to
    try:
        transformer = Transformer.from_crs(crs.strip().removeprefix("+init="), LONLAT, always_xy=True)
        lonlat = np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))
    except (ProjError, ValueError):
        raise ScenarioError(f'the crs {quote(crs)} is not known. Give a code, as in crs = "EPSG:32611".') from None
    finally:
        network.set_network_enabled(was_enabled)
    return np.where(np.isnan(xy), np.nan, lonlat)
