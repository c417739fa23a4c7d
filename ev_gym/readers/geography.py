"""Coordinates: projections, and distances on the globe."""

from dataclasses import replace

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import counted, quote
from ev_gym.world.network import Network

LONLAT = "epsg:4326"
EARTH_RADIUS_KM = 6371.009


def on_globe(lonlat: Array) -> Array:
    """Points in space, in km. Over a city or a region, the distance between two is that along the ground."""
    lon, lat = np.radians(lonlat).T
    return EARTH_RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def with_coordinates(network: Network, xy: Array, crs: str | None, notes: list[str]) -> Network:
    """The network placed at `xy`, as longitude and latitude wherever `crs`, or the numbers themselves, allow."""
    if crs is not None and crs.strip().lower() != LONLAT:
        xy = to_lonlat(xy, crs)
        notes.append(f"Coordinates were converted from {quote(crs)} to longitude and latitude.")
    in_range = not (np.abs(xy) > (180, 90)).any()
    if crs is not None and not in_range:
        raise ScenarioError(
            f"in {quote(crs)}, some nodes lie off the globe. Check that x is the longitude and y the latitude, "
            'or name their projection, as in crs = "EPSG:32611".'
        )
    detour = _detour(network, xy) if in_range else 0.0
    # Unlabelled numbers are not degrees if they would put the city in the sea at (0, 0), or its roads beat a crow.
    lonlat = crs is not None or (in_range and detour > 0.3 and bool((np.abs(xy) > 4).any()))
    if not lonlat:
        notes.append("The coordinates are not longitude and latitude. To match a list of stations to them, set crs.")
    elif not 0.7 < detour < 2.5:
        notes.append(f"A typical road is {detour:.2g} times as long as the line between its ends. Check its unit.")
    if unplaced := int(np.isnan(xy).any(axis=1).sum()):
        notes.append(f"There are no coordinates for {counted(unplaced, 'node')}.")
    return replace(network, xy=xy, lonlat=lonlat)


def _detour(network: Network, lonlat: Array) -> float:
    """The median of a road's length over the straight distance between its ends."""
    points = on_globe(lonlat)
    straight_km = np.linalg.norm(points[network.tail] - points[network.head], axis=1)
    apart = straight_km > 1e-6
    return float(np.median(network.length_km[network.road][apart] / straight_km[apart])) if apart.any() else 1.0


def to_lonlat(xy: Array, crs: str) -> Array:
    """Points of a projection, as longitude and latitude."""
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
