"""Writing a commented scenario.toml."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ev_gym.errors import ScenarioError
from ev_gym.readers.files import beside, toml_value
from ev_gym.scenarios.parts import TABLE_SUFFIXES
from ev_gym.scenarios.presets import PRESETS
from ev_gym.scenarios.settings import FORMAT, PRICE_KEYS
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Vehicle

# Each key's comment, and the value shown commented out while it is not set. A key with None shows only when set.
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


def render(settings: Mapping[str, Mapping[str, Any]], folder: Path) -> str:
    """The text of a scenario file in `folder`. A setting of None is left out."""
    lines = ["# Paths are relative to this file. `ev-gym check` says what was read, assumed and dropped."]
    lines.append(f"format = {FORMAT}")
    for title, guide in _GUIDE.items():
        given = {key: value for key, value in settings.get(title, {}).items() if value is not None}
        lines += ["", f"[{title}]"]
        for key in {**guide, **given}:
            example, comment = guide.get(key, (None, ""))
            if key in given or (example is not None and ("count" not in given or key in PRICE_KEYS)):
                line = f"{key} = {_toml(given.get(key, example), folder)}"
                lines.append(("" if key in given else "# ") + line + (f"  # {comment}" if comment else ""))
    return "\n".join(lines) + "\n"


def write_new(path: Path, text: str) -> None:
    """Save `text` at `path`, unless something is there."""
    try:
        data = text.encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(data)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ScenarioError(f"{path} cannot be written ({reason}). Choose another place with --output.") from None


def companions(network: Path) -> dict[str, Path | None]:
    """The files of nodes and of flows that come with `City_net.tntp`, or with GMNS's `link.csv`."""
    suffix = network.suffix.lower()
    if suffix == ".tntp":
        around = _around(network.stem, "network|net") or (network.stem + "_", "")
        nodes = (word.join(around) + ending for ending in (".tntp", ".geojson") for word in ("node", "nodes"))
        flows = (word.join(around) + ".tntp" for word in ("flow", "flows"))
        return {"nodes": beside(network, *nodes), "flows": beside(network, *flows)}
    link = _around(network.stem, "link") if suffix in TABLE_SUFFIXES else None
    return {"nodes": beside(network, "node".join(link) + suffix) if link else None, "flows": None}


def _around(name: str, words: str) -> tuple[str, str] | None:
    """What stands before and after the last of `words` in a name."""
    match = re.fullmatch(rf"(.*)(?<![a-z])(?:{words})(?![a-z])(.*)", name, re.IGNORECASE | re.DOTALL)
    return (match[1], match[2]) if match else None


def _toml(value: Any, folder: Path) -> str:
    if isinstance(value, Path):
        value = value.parent.resolve() / value.name
        try:
            value = Path(os.path.relpath(value, folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            value = value.as_posix()
    return toml_value(value)
