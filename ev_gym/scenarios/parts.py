"""Each table of scenario.toml, made into its part of a scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from statistics import fmean
from typing import Any
from zoneinfo import ZoneInfo

from ev_gym.errors import ScenarioError, number, suggest, whole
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
from ev_gym.readers.stations import is_by_node, open_stations, read_sites
from ev_gym.readers.stations.by_node import stations_by_node
from ev_gym.readers.stations.meanings import CURVE, STATION_MEANINGS
from ev_gym.readers.tntp import read_tntp
from ev_gym.readers.units import KM_PER, KPH_PER, M_PER, MIN_PER
from ev_gym.readers.vehicles import TRICKLE_NOTE, find_vehicle
from ev_gym.scenarios.fields import field_names
from ev_gym.scenarios.placing import match_sites, spread_nodes
from ev_gym.scenarios.presets import PRESETS, preset
from ev_gym.scenarios.settings import HEIGHT_KEYS, PRICE_KEYS, RECORDED_KEYS, TABLE_FILE_KEYS, Section
from ev_gym.scenarios.terrain import MAX_SMOOTH_M, with_heights
from ev_gym.world.network import Network
from ev_gym.world.traffic import FreeFlow, SimulatedTraffic, Traffic
from ev_gym.world.vehicle import Station, Vehicle, parse_consumption

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".geojson", ".json", ".txt")
GRAPHML_SUFFIXES = (".graphml", ".xml")
NETWORK_MEANINGS = (*ROAD_MEANINGS, *NODE_MEANINGS)


def load_network(section: Section, notes: list[str]) -> Network:
    """[network]: a table of roads, TNTP or GraphML, and optionally a file of coordinates and heights."""
    path, reading, crs = section.path(), section.reading(notes, NETWORK_MEANINGS), section.text("crs")
    suffix, start, heights = path.suffix.lower(), len(notes), None
    nodes = open_nodes(section.path("nodes"), crs, reading) if "nodes" in section else None
    places_itself = nodes is None or nodes.points is None
    own_crs = crs if places_itself else None
    units = RoadUnits(*map(section.choice, ("length_unit", "time_unit", "speed_unit"), (KM_PER, MIN_PER, KPH_PER)))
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
        network = read_roads(path, reading, units, own_crs, place=places_itself)
    elif suffix in GRAPHML_SUFFIXES:
        section.refuse(("length_unit", "time_unit", "speed_unit", "sheet", "flows"), "is not for GraphML. Remove it")
        network, heights = read_graphml(path, reading, own_crs)
    else:
        refuse_foreign_file(path)
        raise section.fault(
            f"a network is a .csv, .xlsx, .tntp or .graphml file, and {path.name!r} is none. Save or name it as one."
        )
    sizes = f"{counted(len(network.node_ids), 'node')} and {counted(len(network.road_ids), 'road')}"
    notes.insert(start, f"Read {sizes} from {path.name}.")
    if nodes is not None:
        network, listed = with_nodes(network, nodes, notes)
        heights = listed or heights
    return _with_heights(section, network, heights, notes)


def _with_heights(section: Section, network: Network, heights: Heights | None, notes: list[str]) -> Network:
    if heights is None:
        notes += [f"{key} changes nothing, as the nodes have no heights." for key in section.pick(HEIGHT_KEYS)]
    unit, has_mass = section.choice("height_unit", M_PER), "mass_kg" in section.document.get("vehicle", {})
    with section.blamed():
        smooth_m = number("smooth_heights_m", section.values.get("smooth_heights_m", 0), 0, MAX_SMOOTH_M)
    return with_heights(network, heights, has_mass, notes, unit=unit, smooth_m=smooth_m)


def load_stations(section: Section, network: Network, notes: list[str]) -> list[Station]:
    """[stations]: a file by node or by coordinates, or a count to place."""
    stations = _stations(section, network, notes)
    if section.document.get("cost") and not any(station.price_per_kwh or station.fee for station in stations):
        notes.append(
            "[cost] changes nothing, as no station has a price. Give the stations' file a price_per_kwh column, "
            "or set one price_per_kwh under [stations]."
        )
    return stations


def _stations(section: Section, network: Network, notes: list[str]) -> list[Station]:
    prices = section.pick(PRICE_KEYS)
    with section.blamed():
        Station("", **prices)  # checks them, even if every station has its own
        given = {
            key: number(key, value, 0, MAX_KW, above=key == "power_kw")
            for key, value in section.pick(("power_kw", "min_power_kw", "max_distance_km")).items()
        }
        plugs = whole("plugs", section.values["plugs"], 1, MAX_PLUGS) if "plugs" in section else None
    power_kw, least_kw = given.get("power_kw"), given.get("min_power_kw", 0.0)
    if "count" in section:
        section.refuse(
            (*TABLE_FILE_KEYS, "min_power_kw", "max_distance_km", "crs"), "does not go with count. Remove one"
        )
        with section.blamed():
            placed = placed_stations(network, section.values["count"], notes, power_kw, plugs)
        return [replace(station, **prices) for station in placed]
    if not section.values:
        return []

    path = section.path()
    columns = open_stations(path, section.reading(notes, STATION_MEANINGS))
    by_node = is_by_node(columns)
    entries: list[Any]
    if by_node:
        entries = stations_by_node(columns, network, power_kw, plugs, prices)
        if any(map(_stalls, columns.text(CURVE))):
            notes.append(f"A point of a station's curve at 0 kW {TRICKLE_NOTE}.")
    else:
        found = read_sites(columns, power_kw, plugs, section.text("crs"), bool(prices) or "cost" in section.document)
        entries, said = found.sites, found.notes(path.name)
        notes.extend(said)
        if not entries:
            raise ScenarioError(f"{path} has no usable station. {' '.join(said)} Use another list.")
    strong: list[Any] = [entry for entry in entries if entry.power_kw >= least_kw]
    if len(strong) < len(entries):
        if not strong:
            most = max(entry.power_kw for entry in entries)
            raise section.fault(f"min_power_kw = {least_kw:g} leaves no station; the best has {most:g} kW. Lower it.")
        weak = counted(len(entries) - len(strong), "entry", "entries")
        notes.append(f"Dropped {weak} below {least_kw:g} kW (min_power_kw).")
    if by_node:
        return strong
    with blame(f"{path}, from {least_kw:g} kW up (min_power_kw)" if len(strong) < len(entries) else path):
        return match_sites(network, strong, given.get("max_distance_km"), notes, prices)


def placed_stations(
    network: Network, count: int, notes: list[str], power_kw: float | None = None, plugs: int | None = None
) -> list[Station]:
    """`count` equal stations, spread over the network."""
    power_kw, plugs = power_kw or Station.power_kw, plugs or Station.plugs
    stations = [Station(node, power_kw, plugs) for node in spread_nodes(network, count)]
    notes.append(f"Placed {counted(count, 'made-up station')} of {power_kw:g} kW and {counted(plugs, 'plug')}.")
    return stations


def load_vehicle(section: Section, notes: list[str]) -> Vehicle:
    """[vehicle]: typed in, a preset, or named from a file. Typed keys override the other two."""
    values = section.pick(("preset", *field_names(Vehicle)))
    name, base = section.text("name"), None
    if "file" in section:
        section.refuse(["preset"], "does not go with file. Remove one")
        if not name:
            raise section.fault('name is missing. Say which vehicle of the file to use, as in name = "Nissan Leaf".')
        base = find_vehicle(section.path(), values.pop("name"), section.reading(notes))
    with section.blamed():
        return typed_vehicle(values, notes, base)


def typed_vehicle(values: Mapping[str, Any], notes: list[str], base: Vehicle | None = None) -> Vehicle:
    """A vehicle from its fields, over `base` or the `preset` that they name."""
    values = dict(values)
    if "preset" in values:
        base = preset(values.pop("preset"))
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
    if _stalls(values.get("curve") or ""):
        notes.append(f"A point of the vehicle's curve at 0 kW {TRICKLE_NOTE}.")
    if not 0.04 <= vehicle.kwh_per_km <= 0.6:
        notes.append(f"kwh_per_km = {vehicle.kwh_per_km:g} is unlike a car's, which is about 0.2. Check its unit.")
    return vehicle


def _stalls(curve: str | Sequence[Sequence[float]]) -> bool:
    """Whether a curve, known to be valid, has a point at 0 kW as typed."""
    points = [point.replace(",", ".").split(":") for point in curve.split()] if isinstance(curve, str) else curve
    return any(float(kw) == 0 for _, kw in points)


def load_traffic(section: Section, network: Network, row_names: Sequence[str], notes: list[str]) -> Traffic:
    """[traffic]: simulated, recorded or free flow."""
    source = section.choice("source", ("simulated", "recorded", "free-flow")) or "simulated"
    if source != "recorded":
        section.refuse(RECORDED_KEYS, 'is for recorded traffic. Set source = "recorded", or remove it')
    if source != "simulated":
        section.refuse(
            field_names(SimulatedTraffic), 'is for simulated traffic. Set source = "simulated", or remove it'
        )
    if source == "free-flow":
        return FreeFlow()
    if source == "simulated":
        with section.blamed():
            return SimulatedTraffic(**section.pick(field_names(SimulatedTraffic)))
    calendar = Calendar(section.choice("date_order", DATE_ORDERS), _timezone(section), _test_dates(section))
    unit, reading = section.choice("unit", UNITS), section.reading(notes, TRAFFIC_MEANINGS)
    return read_recording(section.path(), network, row_names, unit, calendar, reading)


def _timezone(section: Section) -> ZoneInfo | None:
    name = section.text("timezone")
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise section.fault(f'unknown timezone {quote(name)}. Use a name such as "Europe/Berlin".') from None


def _test_dates(section: Section) -> tuple[date, ...]:
    value = section.values.get("test_dates", [])
    try:
        return tuple(date.fromisoformat(str(day)) for day in (value if isinstance(value, list) else [value]))
    except ValueError:
        raise section.fault(f'test_dates must be a list such as ["2024-03-31"], not {quote(value)}.') from None
