"""Writing a first, commented scenario.toml: finding a network's other files, and suggesting a starting charge."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import beside, toml_value
from ev_gym.scenarios.parts import PRESETS, TABLE_SUFFIXES
from ev_gym.scenarios.placing import core_graph
from ev_gym.scenarios.scenario import Scenario
from ev_gym.scenarios.settings import FORMAT, PRICE_KEYS
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.energy import potentials_kwh
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Vehicle

_GUIDE: dict[str, dict[str, tuple[Any, str]]] = {
    "network": {
        "file": (None, "a table of roads, TNTP or GraphML"),
        "length_unit": (None, "km, m, mi or ft"),
        "time_unit": (None, "min, h or s"),
        "speed_unit": (None, "km/h, mph or m/s"),
        "nodes": (None, "coordinates or heights"),
        "flows": (None, "sets how congested each road gets"),
        "crs": (None, "the coordinates' projection"),
        "height_unit": (None, "m or ft"),
        "smooth_heights_m": (300, "evens out coarse heights over this much road"),
    },
    "stations": {
        "count": (None, 'made up, and spread over the network; or list real ones with file = "stations.csv"'),
        "file": (None, "by node, or by latitude and longitude"),
        "min_power_kw": (50, "drops slower stations"),
        "max_distance_km": (1.0, "drops stations farther than this from a node"),
        "price_per_kwh": (0.4, 'where a station has none; or by the time of day, as in "00:00=0.28 16:00=0.43"'),
        "fee": (1, "for each stop, likewise"),
    },
    "vehicle": {
        "preset": (None, ", ".join(PRESETS)),
        "file": (None, "Open EV Data"),
        "name": (None, ""),
        "capacity_kwh": (40, "this and the keys below override the vehicle's own"),
        "kwh_per_km": (0.18, ""),
        "curve": ("0:60 20:120 55:90 100:10", "percent:kW"),
        "charge_levels": ([50, 80, 100], "percents that it can charge to; by default only 100"),
        "mass_kg": (1800, "with its load; turns slopes on, where the nodes have heights"),
        "regeneration": (Vehicle.regeneration, "the share of a descent's energy that the battery gets"),
        "kwh_per_km_by_speed": ("50:0.11 100:0.16 130:0.23", "km/h:kWh/km, in place of kwh_per_km"),
    },
    "traffic": {
        "source": (None, 'or "free-flow", or "recorded" with file = "times.csv"'),
        "peak_delay": (SimulatedTraffic.peak_delay, "a typical road's extra time at rush hour; 1 doubles it"),
        "station_load": (SimulatedTraffic.station_load, "demand at the busiest hour, as a share of what plugs serve"),
        "plug_outage": (0.05, "the share of the time that a plug is out of order"),
        "station_outage": (0.02, "and that a whole station is"),
        "repair_min": (SimulatedTraffic.repair_min, "an outage's mean length"),
    },
    "trips": {
        "battery_percent": (list(Trips.battery_percent), "the starting charge; the lower, the more trips need a stop"),
        "depart_min": ([420, 540], "minutes after midnight"),
        "arrive_percent": (10, "the charge to arrive with"),
    },
    "sensing": {
        "participation": (Sensing.participation, "the share of vehicles that report"),
        "on_site": (True, "an EV sees the queue and the working plugs of the station that it stands at"),
    },
    "cost": {"money_per_hour": (20, "what an hour is worth to the driver; without it, prices are only reported")},
}
"""Each key's example, shown commented out while it is not set, and its comment. With None, it shows only when set."""

_ORIGINS = 32


def render(settings: Mapping[str, Mapping[str, Any]], folder: Path) -> str:
    """Return the text of a commented scenario.toml.

    Args:
        settings: The keys and values of each table. A value of None is left out.
        folder: The folder that the file will be saved in. Paths are written relative to it.

    Returns:
        TOML with the given settings, and commented-out examples of other useful keys.
    """
    lines = ["# Paths are relative to this file. `ev-gym check` says what was read, assumed and dropped."]
    lines.append(f"format = {FORMAT}")
    for title, guide in _GUIDE.items():
        given = {key: value for key, value in settings.get(title, {}).items() if value is not None}
        lines += ["", f"[{title}]"]
        for key in {**guide, **given}:
            example, comment = guide.get(key, (None, ""))
            remark = f"  # {comment}" if comment else ""
            conflicts = "count" in given and key not in PRICE_KEYS  # the other examples are for a file of stations
            if key in given:
                lines.append(f"{key} = {_toml_text(given[key], folder)}{remark}")
            elif example is not None and not conflicts:
                lines.append(f"# {key} = {_toml_text(example, folder)}{remark}")
    return "\n".join(lines) + "\n"


def write_new(path: Path, text: str) -> None:
    """Write text to a new file, and create its folder if necessary.

    Args:
        path: The file to create. An existing file is never overwritten.
        text: The content, which is saved as UTF-8.

    Raises:
        ScenarioError: If the file exists or cannot be written.
    """
    try:
        data = text.encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"{path} cannot be written ({reason}). Choose another place with --output.") from None


def companions(network: Path) -> dict[str, Path | None]:
    """Find the files of nodes and of flows that lie beside a network file, by their usual names.

    Args:
        network: A network file, such as TNTP's `City_net.tntp` or GMNS's `link.csv`.

    Returns:
        The paths for the keys "nodes" and "flows" of [network], each None if there is no such file.
    """
    suffix = network.suffix.lower()
    if suffix == ".tntp":
        before, after = _split_at_word(network.stem, "network|net") or (network.stem + "_", "")
        nodes = [before + word + after + ending for ending in (".tntp", ".geojson") for word in ("node", "nodes")]
        flows = [before + word + after + ".tntp" for word in ("flow", "flows")]
        return {"nodes": beside(network, *nodes), "flows": beside(network, *flows)}
    around_link = _split_at_word(network.stem, "link")
    if around_link and suffix in TABLE_SUFFIXES:
        return {"nodes": beside(network, "node".join(around_link) + suffix), "flows": None}
    return {"nodes": None, "flows": None}


def _split_at_word(name: str, words: str) -> tuple[str, str] | None:
    """Return the text before and after the last whole word of `name` that matches the pattern `words`, or None."""
    match = re.fullmatch(rf"(.*)(?<![a-z])(?:{words})(?![a-z])(.*)", name, re.IGNORECASE | re.DOTALL)
    return (match[1], match[2]) if match else None


def _toml_text(value: Any, folder: Path) -> str:
    """Format a value as TOML. A path is written with forward slashes, relative to `folder` where possible."""
    if isinstance(value, Path):
        value = value.parent.resolve() / value.name
        try:
            value = Path(os.path.relpath(value, folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            value = value.as_posix()
    return toml_value(value)


def low_battery_percent(scenario: Scenario) -> tuple[float, float]:
    """Suggest a range of starting charges at which most trips require a charging stop.

    Args:
        scenario: The scenario whose trips are measured.

    Returns:
        A value for `Trips.battery_percent`: `arrive_percent` plus 40%, and plus 80%, of the charge that the median
        trip requires beyond `arrive_percent`.
    """
    capacity_kwh = scenario.vehicle.capacity_kwh
    arrive_percent = scenario.trips.arrive_percent
    net_kwh, peak_kwh = _route_energies_kwh(scenario)
    required_kwh = np.maximum(net_kwh, peak_kwh - capacity_kwh * arrive_percent / 100)
    required_kwh = required_kwh[required_kwh > 0]
    median_kwh = np.median(required_kwh if len(required_kwh) else np.abs(scenario.link_kwh))
    median_percent = min(100 - arrive_percent, 100 * float(median_kwh) / capacity_kwh)

    def starting_percent(share: float) -> float:
        """Return `arrive_percent` plus a share of the median trip's charge, and at most 100.

        The part that is added is first rounded to two significant digits.
        """
        two_digits = float(f"{share * median_percent:.2g}")
        return min(100.0, round(arrive_percent + two_digits, 12))

    return starting_percent(0.4), starting_percent(0.8)


def _route_energies_kwh(scenario: Scenario) -> tuple[Array, Array]:
    """Measure the least-energy routes from up to 32 origins to every node of the largest strongly connected part.

    Returns:
        Two (origins, nodes) arrays: each route's net energy, and the most that it has used at any node on the way.
        They differ only where descents regenerate energy.
    """
    from scipy.sparse import csgraph

    network = scenario.network
    link_kwh = scenario.link_kwh
    potential = potentials_kwh(network, link_kwh)
    core, graph = core_graph(network, np.maximum(link_kwh + potential[network.tail] - potential[network.head], 0))
    origins = np.unique(np.linspace(0, len(core) - 1, _ORIGINS).astype(int))
    net_kwh, ancestor = csgraph.dijkstra(graph, indices=origins, return_predecessors=True)
    peak_kwh = net_kwh = net_kwh + potential[core] - potential[core[origins], None]
    if potential.any():
        ancestor = np.where(ancestor < 0, np.arange(len(core)), ancestor)
        for _ in range(len(core).bit_length()):  # pointer jumping: each round looks twice as far back
            peak_kwh = np.maximum(peak_kwh, np.take_along_axis(peak_kwh, ancestor, 1))
            ancestor = np.take_along_axis(ancestor, ancestor, 1)
    return net_kwh, peak_kwh
