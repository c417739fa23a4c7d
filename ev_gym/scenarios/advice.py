"""A starting charge low enough for trips to need a stop."""

import numpy as np

from ev_gym.scenarios.placing import core_graph
from ev_gym.scenarios.scenario import Scenario

_ORIGINS = 32


def low_battery_percent(scenario: Scenario) -> tuple[float, float]:
    """From 40% to 80% of the energy that the median trip takes, as percents of the battery."""
    from scipy.sparse import csgraph

    network, vehicle, road_kwh = scenario.network, scenario.vehicle, scenario.road_kwh
    core, graph = core_graph(network, road_kwh)
    trips_kwh = csgraph.dijkstra(graph, indices=np.unique(np.linspace(0, len(core) - 1, _ORIGINS).astype(int)))
    median_kwh = np.median(trips_kwh[trips_kwh > 0]) if len(core) > 1 else np.median(road_kwh)
    percent = min(100.0, 100 * float(median_kwh) / vehicle.capacity_kwh)
    return float(f"{0.4 * percent:.2g}"), float(f"{0.8 * percent:.2g}")
