"""Building a scenario's network, stations, vehicle and traffic from the tables of a scenario.toml.

A function that takes `notes` appends to it what it read, assumed and dropped.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ev_gym.errors import ScenarioError, number, one_of, suggest, whole
from ev_gym.readers.dates import DATE_ORDERS
from ev_gym.readers.files import blame, counted, quote, refuse_foreign_file
from ev_gym.readers.graphml import read_graphml
from ev_gym.readers.heights import Heights
from ev_gym.readers.nodes import NODE_MEANINGS, open_nodes, with_nodes
from ev_gym.readers.recording import UNITS, read_recording
from ev_gym.readers.recording_columns import TRAFFIC_MEANINGS
from ev_gym.readers.road_amounts import RoadUnits
from ev_gym.readers.road_columns import ROAD_MEANINGS
from ev_gym.readers.roads import read_roads
from ev_gym.readers.sites import MAX_KW, MAX_PLUGS
from ev_gym.readers.slots import Calendar
from ev_gym.readers.stations import is_by_node, open_stations, read_sites, stations_by_node
from ev_gym.readers.stations.meanings import CURVE, STATION_MEANINGS
from ev_gym.readers.tntp import read_tntp
from ev_gym.readers.units import KM_PER, KPH_PER, M_PER, MIN_PER
from ev_gym.readers.vehicles import TRICKLE_NOTE, find_vehicle
from ev_gym.scenarios.fields import field_names
from ev_gym.scenarios.placing import match_sites, spread_nodes
from ev_gym.scenarios.settings import HEIGHT_KEYS, PRICE_KEYS, RECORDED_KEYS, TABLE_FILE_KEYS, Section
from ev_gym.scenarios.terrain import MAX_SMOOTH_M, with_heights
from ev_gym.world.network import Network
from ev_gym.world.traffic import FreeFlow, SimulatedTraffic, Traffic
from ev_gym.world.vehicle import Station, Vehicle, parse_consumption

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".geojson", ".json", ".txt")
GRAPHML_SUFFIXES = (".graphml", ".xml")
NETWORK_MEANINGS = (*ROAD_MEANINGS, *NODE_MEANINGS)

_PRESET_VEHICLES = (
    Vehicle(30, 0.14, curve="0:40 10:50 55:50 80:28 100:6", name="city-car"),
    Vehicle(55, 0.17, curve="0:70 10:100 45:100 80:50 100:8", name="compact"),
    Vehicle(75, 0.16, curve="0:120 10:200 30:200 60:110 80:60 100:10", name="sedan"),
    Vehicle(90, 0.23, curve="0:110 10:150 55:150 80:80 100:12", name="suv"),
    Vehicle(70, 0.30, curve="0:60 10:90 50:90 80:45 100:8", name="van"),
)
PRESETS = {vehicle.name: vehicle for vehicle in _PRESET_VEHICLES}
"""Generic vehicles. Each is typical of its class, and is no maker's model."""

DEFAULT_PRESET = "compact"


def load_network(section: Section, notes: list[str]) -> Network:
    """Read the [network] table's file (a table of roads, TNTP or GraphML), and any file of coordinates and heights.

    The heights are kept only if [vehicle] sets `mass_kg`. What was read, assumed and dropped is added to `notes`.
    """
    path = section.path()
    reading = section.reading(notes, NETWORK_MEANINGS)
    crs = section.text("crs")
    first_note = len(notes)
    nodes = open_nodes(section.path("nodes"), crs, reading) if "nodes" in section else None
    lacks_coordinates = nodes is None or nodes.points is None  # then the roads' file may give them
    roads_crs = crs if lacks_coordinates else None
    length_unit, time_unit = section.choice("length_unit", KM_PER), section.choice("time_unit", MIN_PER)
    units = RoadUnits(length_unit, time_unit, section.choice("speed_unit", KPH_PER))
    heights = None
    suffix = path.suffix.lower()
    if suffix == ".tntp":
        section.refuse(("speed_unit", "sheet"), "is only for a table of roads. Remove it")
        if units.length is None or units.time is None:
            raise section.fault(
                f"TNTP does not state its units. Set length_unit ({', '.join(KM_PER)}) and "
                f"time_unit ({', '.join(MIN_PER)}); the network's README gives them."
            )
        flows = section.path("flows") if "flows" in section else None
        network = read_tntp(path, units.length, units.time, reading, flows)
    elif suffix in TABLE_SUFFIXES:
        section.refuse(["flows"], "is only for TNTP networks. Remove it")
        network = read_roads(path, reading, units, roads_crs, use_geometry=lacks_coordinates)
    elif suffix in GRAPHML_SUFFIXES:
        section.refuse(("length_unit", "time_unit", "speed_unit", "sheet", "flows"), "is not for GraphML. Remove it")
        network, heights = read_graphml(path, reading, roads_crs)
    else:
        refuse_foreign_file(path)
        raise section.fault(
            f"a network is a .csv, .xlsx, .tntp or .graphml file, and {path.name!r} is none. Save or name it as one."
        )
    sizes = f"{counted(len(network.node_ids), 'node')} and {counted(len(network.road_ids), 'road')}"
    notes.insert(first_note, f"Read {sizes} from {path.name}.")
    if nodes is not None:
        network, node_heights = with_nodes(network, nodes, notes)
        heights = node_heights or heights
    return _apply_heights(section, network, heights, notes)


def _apply_heights(section: Section, network: Network, heights: Heights | None, notes: list[str]) -> Network:
    """Return the network with `heights` applied, using the [network] table's `height_unit` and `smooth_heights_m`.

    With no heights, or no `mass_kg` under [vehicle], the network is unchanged. `notes` is told of heights, keys or a
    mass that go unused.
    """
    if heights is None:
        notes += [f"{key} changes nothing, as the nodes have no heights." for key in section.pick(HEIGHT_KEYS)]
    unit = section.choice("height_unit", M_PER)
    has_mass = "mass_kg" in section.document.get("vehicle", {})
    with section.blamed():
        smooth_m = number("smooth_heights_m", section.values.get("smooth_heights_m", 0), 0, MAX_SMOOTH_M)
    return with_heights(network, heights, has_mass, notes, unit=unit, smooth_m=smooth_m)


def load_stations(section: Section, network: Network, notes: list[str]) -> list[Station]:
    """Build the stations of the [stations] table, and add a note if [cost] is set but no station has a price."""
    stations = _read_or_place_stations(section, network, notes)
    if section.document.get("cost") and not any(station.price_per_kwh or station.fee for station in stations):
        notes.append(
            "[cost] changes nothing, as no station has a price. Give the stations' file a price_per_kwh column, "
            "or set one price_per_kwh under [stations]."
        )
    return stations


def _read_or_place_stations(section: Section, network: Network, notes: list[str]) -> list[Station]:
    """Place the table's `count` of made-up stations, or read its file, by node or by coordinates.

    Entries with coordinates go to the nearest node, and merge if they share one. The table's `power_kw`, `plugs`,
    `price_per_kwh` and `fee` apply to stations that state none. Those below `min_power_kw` are dropped. An empty table
    gives no stations.
    """
    prices = section.pick(PRICE_KEYS)
    with section.blamed():
        Station("", **prices)  # checks them, even if every station has its own
        given = section.pick(("power_kw", "min_power_kw", "max_distance_km"))
        given = {key: number(key, value, 0, MAX_KW, above=key == "power_kw") for key, value in given.items()}
        plugs = whole("plugs", section.values["plugs"], 1, MAX_PLUGS) if "plugs" in section else None
    power_kw = given.get("power_kw")
    min_kw = given.get("min_power_kw", 0.0)
    if "count" in section:
        file_keys = (*TABLE_FILE_KEYS, "min_power_kw", "max_distance_km", "crs")
        section.refuse(file_keys, "does not go with count. Remove one")
        with section.blamed():
            placed = placed_stations(network, section.values["count"], notes, power_kw, plugs)
        return [replace(station, **prices) for station in placed]
    if not section.values:
        return []

    path = section.path()
    columns = open_stations(path, section.reading(notes, STATION_MEANINGS))
    if is_by_node(columns):
        stations = stations_by_node(columns, network, power_kw, plugs, prices)
        if any(map(_has_zero_kw, columns.text(CURVE))):
            notes.append(f"A point of a station's curve at 0 kW {TRICKLE_NOTE}.")
        return _drop_slow(section, stations, min_kw, notes)

    wants_prices = bool(prices) or "cost" in section.document
    found = read_sites(columns, power_kw, plugs, crs=section.text("crs"), prices=wants_prices)
    file_notes = found.notes(path.name)
    notes.extend(file_notes)
    if not found.sites:
        raise ScenarioError(f"{path} has no usable station. {' '.join(file_notes)} Use another list.")
    sites = _drop_slow(section, found.sites, min_kw, notes)
    with blame(f"{path}, from {min_kw:g} kW up (min_power_kw)" if len(sites) < len(found.sites) else path):
        return match_sites(network, sites, given.get("max_distance_km"), notes, prices)


def _drop_slow(section: Section, entries: Sequence[Any], min_kw: float, notes: list[str]) -> list[Any]:
    """Return the stations or sites that have at least `min_kw`. Raise `ScenarioError` if that drops them all.

    If any are dropped, a line in `notes` says how many.
    """
    kept = [entry for entry in entries if entry.power_kw >= min_kw]
    if len(kept) < len(entries):
        if not kept:
            best_kw = max(entry.power_kw for entry in entries)
            raise section.fault(f"min_power_kw = {min_kw:g} leaves no station; the best has {best_kw:g} kW. Lower it.")
        dropped = counted(len(entries) - len(kept), "entry", "entries")
        notes.append(f"Dropped {dropped} below {min_kw:g} kW (min_power_kw).")
    return kept


def placed_stations(
    network: Network, count: int, notes: list[str], power_kw: float | None = None, plugs: int | None = None
) -> list[Station]:
    """Make up `count` identical stations, spread over the network. `Station`'s defaults fill in for None.

    A line in `notes` says what was placed.
    """
    power_kw = power_kw or Station.power_kw
    plugs = plugs or Station.plugs
    stations = [Station(node, power_kw, plugs) for node in spread_nodes(network, count)]
    notes.append(f"Placed {counted(count, 'made-up station')} of {power_kw:g} kW and {counted(plugs, 'plug')}.")
    return stations


def load_vehicle(section: Section, notes: list[str]) -> Vehicle:
    """Build the vehicle of the [vehicle] table. Its keys override the preset, or the vehicle named from a file."""
    values = section.pick(("preset", *field_names(Vehicle)))
    name = section.text("name")
    base = None
    if "file" in section:
        section.refuse(["preset"], "does not go with file. Remove one")
        if not name:
            raise section.fault('name is missing. Say which vehicle of the file to use, as in name = "Nissan Leaf".')
        base = find_vehicle(section.path(), values.pop("name"), section.reading(notes))
    with section.blamed():
        return vehicle_from_fields(values, notes, base)


def vehicle_from_fields(values: Mapping[str, Any], notes: list[str], base: Vehicle | None = None) -> Vehicle:
    """Build a vehicle from a dict of its fields, and add a note for each value that looks like a mistake.

    Fields that `values` leaves out come from the preset that its "preset" key names, or else from `base`. With neither,
    `capacity_kwh` and `kwh_per_km` are required, though the mean of `kwh_per_km_by_speed` can stand in for the second.
    """
    values = dict(values)
    if "preset" in values:
        name = values.pop("preset")
        base = PRESETS[one_of("vehicle preset", name.strip().lower() if isinstance(name, str) else name, PRESETS)]
    for key in values:
        if key not in field_names(Vehicle):
            raise ScenarioError(f"A vehicle has no {quote(key)}. {suggest(key, field_names(Vehicle))}")
    if base is None and values.get("kwh_per_km_by_speed") is not None:  # which replaces kwh_per_km on every road
        values.setdefault("kwh_per_km", fmean(kwh for _, kwh in parse_consumption(values["kwh_per_km_by_speed"])))
    missing = [key for key in ("capacity_kwh", "kwh_per_km") if key not in values]
    if base is None and missing:
        raise ScenarioError(
            f"the vehicle needs {' and '.join(missing)}. Or name a preset ({', '.join(PRESETS)}), "
            "or a file of Open EV Data and a name in it."
        )
    vehicle = Vehicle(**values) if base is None else replace(base, **values)
    if _has_zero_kw(values.get("curve") or ""):
        notes.append(f"A point of the vehicle's curve at 0 kW {TRICKLE_NOTE}.")
    if not 0.04 <= vehicle.kwh_per_km <= 0.6:
        notes.append(f"kwh_per_km = {vehicle.kwh_per_km:g} is unlike a car's, which is about 0.2. Check its unit.")
    return vehicle


def _has_zero_kw(curve: str | Sequence[Sequence[float]]) -> bool:
    """Return whether a valid charging curve, as the user typed it, has a point at 0 kW."""
    points = [point.replace(",", ".").split(":") for point in curve.split()] if isinstance(curve, str) else curve
    return any(float(kw) == 0 for _, kw in points)


def load_traffic(section: Section, network: Network, row_names: Sequence[str], notes: list[str]) -> Traffic:
    """Build the traffic of the [traffic] table: simulated, free flow, or a recording read in `row_names` order."""
    source = section.choice("source", ("simulated", "recorded", "free-flow")) or "simulated"
    if source != "recorded":
        section.refuse(RECORDED_KEYS, 'is for recorded traffic. Set source = "recorded", or remove it')
    simulated_keys = field_names(SimulatedTraffic)
    if source != "simulated":
        section.refuse(simulated_keys, 'is for simulated traffic. Set source = "simulated", or remove it')
    if source == "free-flow":
        return FreeFlow()
    if source == "simulated":
        with section.blamed():
            return SimulatedTraffic(**section.pick(simulated_keys))
    calendar = Calendar(section.choice("date_order", DATE_ORDERS), _timezone(section), _test_dates(section))
    unit = section.choice("unit", UNITS)
    reading = section.reading(notes, TRAFFIC_MEANINGS)
    return read_recording(section.path(), network, row_names, unit, calendar, reading)


def _timezone(section: Section) -> ZoneInfo | None:
    """Return the time zone that the table's `timezone` key names, or None if it is not set."""
    name = section.text("timezone")
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise section.fault(f'unknown timezone {quote(name)}. Use a name such as "Europe/Berlin".') from None


def _test_dates(section: Section) -> tuple[date, ...]:
    """Parse the table's `test_dates` key, which is one ISO date or a list of them."""
    value = section.values.get("test_dates", [])
    try:
        return tuple(date.fromisoformat(str(day)) for day in (value if isinstance(value, list) else [value]))
    except ValueError:
        raise section.fault(f'test_dates must be a list such as ["2024-03-31"], not {quote(value)}.') from None


def map_warnings(network: Network, stations: Sequence[Station]) -> list[str]:
    """Return notes that warn of unreachable nodes or stations, of having no stations, and of implausible speeds."""
    notes = []
    core = set(network.core().tolist())
    if outside := int(network.through.sum()) - len(core):
        notes.append(
            f"The network is not strongly connected: {counted(outside, 'node')} cannot be both reached from and left "
            f"for the main {len(core):,}. Only trips that can be driven are drawn."
        )
    if stray := [station.node for station in stations if network.index_of(station.node, "station's node") not in core]:
        notes.append(f"Some trips cannot use {counted(len(stray), 'station')} outside the main part: {quote(stray)}.")
    if not stations:
        notes.append("There are no stations, so every trip must be driven on its starting charge.")
    timed = (network.time_min > 1e-9) & (network.length_km > 0)
    if timed.any():
        kph = np.median(60 * network.length_km[timed] / network.time_min[timed])
        if not 5 <= kph <= 160:
            notes.append(f"A typical road is driven at {kph:,.1f} km/h. Check the units of length and time.")
    return notes
