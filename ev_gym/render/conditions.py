"""The true conditions that a picture shows: traffic and queues, and any heights, prices and outages."""

from typing import NamedTuple

import numpy as np

from ev_gym.envs.one_map import OneMap
from ev_gym.jit import Array
from ev_gym.render.palette import HEIGHTS
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.rules import price_at, slot_at
from ev_gym.world.traffic import OUT_OF_ORDER_MIN, SLOT_MIN, SimulatedTraffic


class Features(NamedTuple):
    """The optional features of a scenario. Pictures and text leave out every feature that it lacks.

    Attributes:
        heights_m: The heights of the lowest and the highest node, or None if the scenario has no slopes.
        prices: Whether charging costs money.
        outages: Whether stations can be out of order.
    """

    heights_m: tuple[float, float] | None = None
    prices: bool = False
    outages: bool = False

    @classmethod
    def of(cls, scenario: Scenario) -> "Features":
        """Find out which features a scenario has.

        Args:
            scenario: The scenario to be drawn.

        Returns:
            Its features, which equal `Features()` if it has none.
        """
        elevation_m = heights_of(scenario)
        return cls(
            heights_m=None if elevation_m is None else (float(elevation_m.min()), float(elevation_m.max())),
            prices=scenario.is_priced,
            outages=isinstance(scenario.traffic, SimulatedTraffic) and scenario.traffic.has_outages,
        )


def heights_of(scenario: Scenario) -> Array | None:
    """Return each node's height in metres, or None if the scenario has no slopes."""
    return scenario.network.elevation_m if scenario.has_slopes else None


def height_bands(scenario: Scenario) -> Array:
    """Sort the nodes into bands of height, in even steps from the lowest node to the highest.

    Args:
        scenario: The scenario to be drawn.

    Returns:
        Each node's index in the colours `HEIGHTS`, or -1 for every node if the scenario has no slopes.
    """
    elevation_m = heights_of(scenario)
    if elevation_m is None:
        return np.full(len(scenario.network.node_ids), -1)
    share = (elevation_m - elevation_m.min()) / (np.ptp(elevation_m) or 1)
    return np.minimum((len(HEIGHTS) * share).astype(int), len(HEIGHTS) - 1)


class Conditions(NamedTuple):
    """The true state of the roads and stations in one time slot.

    Attributes:
        road_min: The time to drive each road.
        wait_min: The wait at each station, which is 0 where the station is out of order.
        out_of_order: Whether each station is out of order.
    """

    road_min: Array
    wait_min: Array
    out_of_order: Array


class Day:
    """A reader of the true traffic, queues, outages and prices of one day.

    Args:
        one_map: The map that simulates and caches the day.
        number: The day's number in that map's split.

    Attributes:
        features: The scenario's optional features.
    """

    def __init__(self, one_map: OneMap, number: int) -> None:
        self._map = one_map
        self._number = number
        self.features = Features.of(one_map.scenario)

    def at(self, clock_min: float) -> Conditions:
        """Return the true conditions in the time slot that holds `clock_min`."""
        world = self._map.world
        with self._map.caches.lock:
            times = self._map.caches.days.true_minutes(self._number)
            minutes = times[:, slot_at(world.start_min, clock_min, times.shape[1] - 1)].copy()
        road_min, wait_min = np.split(minutes, [world.roads])
        out_of_order = (wait_min >= OUT_OF_ORDER_MIN) & self.features.outages
        return Conditions(road_min, np.where(out_of_order, 0, wait_min), out_of_order)

    def price(self, station: int, clock_min: float) -> float:
        """Return a station's listed price at a time. It is for a kWh from the plug, of which the battery gets less."""
        return round(float(price_at(self._map.world, station, clock_min)[0]) * self._map.scenario.vehicle.efficiency, 9)

    def out_of_order_min(self, station: int, from_min: float, to_min: float) -> float:
        """Return the minutes between two times during which a station is out of order."""
        slot_starts_min = SLOT_MIN * np.arange(from_min // SLOT_MIN + 1, to_min / SLOT_MIN)
        edges_min = np.unique([from_min, *slot_starts_min, to_min])
        is_out = [self.at(edge_min).out_of_order[station] for edge_min in edges_min[:-1]]
        return float(np.diff(edges_min) @ is_out)
