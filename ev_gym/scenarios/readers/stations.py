"""Station lists: by node, or by coordinates from the AFDC, the Bundesnetzagentur, Open Charge Map or any table."""

import re
import warnings
from os import PathLike
from pathlib import Path

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.scenarios.readers.files import Reading, blame, is_json, parse_json, quote, read_text, respell
from ev_gym.scenarios.readers.open_charge_map import read_open_charge_map
from ev_gym.scenarios.readers.sites import LEVEL_KW, MAX_KW, MAX_PLUGS, NO_PLACE, NO_PLUG, Site, SiteList
from ev_gym.scenarios.readers.table import Table, key, read_table
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station

NODE_COLUMNS = ("node", "power_kw", "plugs", "curve")
LATITUDE = ("latitude", "lat", "Breitengrad", "latitud", "latitudine", "ylat")
LONGITUDE = ("longitude", "lon", "lng", "long", "Längengrad", "Laengengrad", "longitud", "longitudine", "xlong")
_POWER = ("power_kw", "kw", "power", "max_power_kw", "max_power", "max_kw", "rated_power_kw", "Leistung", "Leistung_kw")
_PLUGS = ("plugs", "ports", "connectors", "points", "chargers", "stalls", "num_plugs", "number_of_points")
_AFDC_PORTS = {
    "DC fast": ("EV DC Fast Count", "ev_dc_fast_num"),
    "Level 2": ("EV Level2 EVSE Num",),
    "Level 1": ("EV Level1 EVSE Num",),
}
_UNIT_KW = ("Nennleistung Ladeeinrichtung [kW]", "Anschlussleistung", "Anschlussleistung [kW]")
DEFAULT_KW = 50.0


def read_stations(path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None) -> list[Site]:
    """A record with `latitude`, `longitude`, `power_kw` and `plugs` for each public, electric, in-service entry.

    The format is recognised from the content. Give `encoding` or `decimal` only if an error asks for it.
    Warns of entries left out for want of coordinates or of a plug.
    """
    found = open_stations(Path(path), Reading(encoding, decimal))
    if isinstance(found, Table):
        raise found.fault(None, "the stations have no latitude and longitude. Name this file in a scenario.toml.")
    if unusable := [f"{count:,} {why}" for why, count in found.dropped.items() if why in (NO_PLACE, NO_PLUG)]:
        warnings.warn(f"{path}: left out entries, {' and '.join(unusable)}.", stacklevel=2)
    return found.sites


def open_stations(
    path: Path, reading: Reading, power_kw: float | None = None, plugs: int | None = None, *, by_node: bool = False
) -> SiteList | Table:
    """A file's sites, or its table if it lists stations by node. With both, `by_node` chooses.

    `power_kw` and `plugs` stand in where a plain table gives none.
    """
    text = read_text(path, reading, exact=False)
    if is_json(path, text):
        return read_open_charge_map(path, parse_json(path, text))
    table = read_table(path, (*NODE_COLUMNS[:2], *LATITUDE, *LONGITUDE, *_POWER, *_PLUGS), reading, text=text)
    if table.find("node") is not None and (by_node or table.find(*LATITUDE) is None):
        if "\ufffd" in text:
            read_text(path, reading)  # node ids must be exact, so this asks for the code page
        return table
    if table.find(*LATITUDE) is None:
        raise table.fault(None, f"stations need a column node, or latitude and longitude, not {quote(table.header)}.")
    if table.find("Fuel Type Code", *_AFDC_PORTS["Level 2"]) is not None:
        return _afdc(table)
    if table.find("Anzahl Ladepunkte") is not None:
        return _bundesnetzagentur(table)
    return _plain(table, power_kw, plugs)


def stations_by_node(table: Table, network: Network, power_kw: float | None, plugs: int | None) -> list[Station]:
    """The stations of a `node, power_kw` table, in its order."""
    table.allow_only((*NODE_COLUMNS, "id", *LATITUDE[:2], *LONGITUDE[:4]))
    nodes = respell(table.text(table.need("node"), required=True), network.node_index)
    table.distinct(nodes, "the node", "Keep one row, and add up the plugs.")
    power_column = table.need("power_kw") if power_kw is None else table.find("power_kw")
    powers = np.nan_to_num(table.numbers(power_column, high=MAX_KW, required=power_kw is None), nan=power_kw or 0)
    counts = np.nan_to_num(_whole_numbers(table, table.find("plugs"), 1), nan=plugs or Station.plugs)
    stations = []
    for row, (node, curve) in enumerate(zip(nodes, table.text(table.find("curve")), strict=True)):
        with blame(table.where(row)):
            network.index_of(node)
            curve = re.sub(r"(?<=\d),(?=\d+(:\S|\s|$))", ".", curve) if " " in curve else curve
            stations.append(Station(node, float(powers[row]), int(counts[row]), curve or None))
    return stations


def _whole_numbers(table: Table, column: int | None, low: int) -> Array:
    values = table.numbers(column, low, MAX_PLUGS)
    if column is not None and (values % 1 > 0).any():
        row = int((values % 1 > 0).argmax())
        raise table.fault(row, f"{table.header[column]} must be a whole number, not {values[row]:g}.")
    return values


def _loose(table: Table, column: int | None) -> Array:
    """A register's column. One mistyped cell among thousands costs its entry, and not the file."""
    return table.numbers(None) if column is None else table.loose_numbers(column, table.text(column))


def _lower(table: Table, *names: str) -> list[str]:
    return [cell.casefold() for cell in table.text(table.find(*names))]


def _afdc(table: Table) -> SiteList:
    found = SiteList("a list of the US Alternative Fuels Data Center")
    latitude, longitude = (_loose(table, table.need(*names)) for names in (LATITUDE, LONGITUDE))
    ports = {level: _loose(table, table.find(*names)) for level, names in _AFDC_PORTS.items()}
    fuel, status = _lower(table, "Fuel Type Code"), _lower(table, "Status Code")
    access, groups = _lower(table, "Access Code"), _lower(table, "Groups With Access Code")
    for row, name in enumerate(table.text(table.find("Station Name"))):
        if fuel[row] not in ("elec", ""):
            found.dropped["for another fuel"] += 1
        elif "private" in access[row] or "private" in groups[row]:
            found.dropped["not open to the public"] += 1
        elif status[row] in ("p", "t") or groups[row].startswith(("planned", "temporarily")):
            found.dropped["planned or out of service"] += 1
        else:
            level = next((level for level, count in ports.items() if count[row] >= 1), None)
            if level is None:
                kw, plugs, assumed = LEVEL_KW["Level 2"], 1, "one Level 2 port where none is counted"
            else:
                kw, plugs = LEVEL_KW[level], ports[level][row]
                assumed = f"{kw:g} kW where the best port is {level}, as the list gives no kW"
            found.add(latitude[row], longitude[row], kw, plugs, name, assumed)
    return found


def _bundesnetzagentur(table: Table) -> SiteList:
    found = SiteList("the Bundesnetzagentur's register")
    latitude, longitude = (_loose(table, table.need(*names)) for names in (LATITUDE, LONGITUDE))
    plugs, unit_kw = _loose(table, table.need("Anzahl Ladepunkte")), _loose(table, table.find(*_UNIT_KW))
    plug_kw = table.numbers(None)
    for column, name in enumerate(table.header):
        if re.fullmatch(r"p\d+kw|nennleistungstecker\d+", key(name)):
            cells = [cell.split(";") for cell in table.text(column)]  # "50; 50": one point with two connectors
            for part in range(min(8, max(map(len, cells), default=0))):
                parts = [cell[part].strip() if part < len(cell) else "" for cell in cells]
                plug_kw = np.fmax(plug_kw, table.loose_numbers(column, parts))
    status = _lower(table, "Status")
    for row, name in enumerate(table.text(table.find("Betreiber"))):
        if status[row] not in ("in betrieb", ""):
            found.dropped["out of service"] += 1
            continue
        count = plugs[row] if plugs[row] >= 1 else 1
        assumed = ["" if plugs[row] >= 1 else "one plug where none is counted"]
        if plug_kw[row] > 0:  # no plug gives more than the whole unit has
            kw = min(plug_kw[row], unit_kw[row]) if unit_kw[row] > 0 else plug_kw[row]
        else:
            kw = unit_kw[row] / count
            assumed.append("that plugs share their unit's power equally where they state none")
        found.add(latitude[row], longitude[row], kw, count, name, *assumed)
    return found


def _plain(table: Table, power_kw: float | None, plugs: int | None) -> SiteList:
    found = SiteList("a table of coordinates")
    latitude = table.numbers(table.need(*LATITUDE), -90, 90)
    longitude = table.numbers(table.need(*LONGITUDE), -180, 180)
    column = table.find(*_POWER)
    if column is None:  # any one column in kW will do
        in_kw = [at for at, name in enumerate(table.header) if key(name).endswith("kw") and not table.ignores(at)]
        if len(in_kw) > 1:
            raise table.fault(None, "several columns are in kW. Name the one for a plug's power power_kw.")
        column = in_kw[0] if in_kw else None
    powers, counts = table.numbers(column, high=MAX_KW), _whole_numbers(table, table.find(*_PLUGS), 0)
    if (powers > 2000).any():
        row = int((powers > 2000).argmax())
        raise ScenarioError(
            f"{table.where(row)}: no plug gives {powers[row]:g} kW. If these are watts, divide by 1000."
        )
    power_kw, plugs = power_kw or DEFAULT_KW, plugs or Station.plugs
    for row, name in enumerate(table.text(table.find("name", "station_name", "title"))):
        no_power, no_count = np.isnan(powers[row]), np.isnan(counts[row])
        found.add(
            latitude[row],
            longitude[row],
            power_kw if no_power else powers[row],
            plugs if no_count else counts[row],
            name,
            f"{power_kw:g} kW where the table gives no power_kw" if no_power else "",
            f"plugs = {plugs} where the table gives none" if no_count else "",
        )
    return found
