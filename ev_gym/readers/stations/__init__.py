"""Reading lists of charging stations.

Every list becomes a table, whose positions, status and access are read alike, by the meanings of its columns. The
`Source` that recognises the list then reads its plugs. To support another list, add spellings to `meanings.py` or
`usable.py`. Only a list that lays its plugs out in a new way requires a new entry in `SOURCES`.
"""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers.columns import Columns, open_columns
from ev_gym.readers.files import Reading, blame, counted, quote, read_text, respell
from ev_gym.readers.meaning import checked_names
from ev_gym.readers.sites import MAX_KW, MAX_PLUGS, NO_COORDINATES, NO_PLUG, Site, SiteList, Sites, most_expensive
from ev_gym.readers.stations import afdc, connectors, openstreetmap, plain, registers
from ev_gym.readers.stations.listing import MOST_KW, Listing
from ev_gym.readers.stations.meanings import CURVE, FEE, NAME, NODE, PLUGS, POWER, PRICE, STATION_MEANINGS
from ev_gym.readers.stations.positions import has_positions, read_positions
from ev_gym.readers.stations.prices import read_prices, unread_prices_note
from ev_gym.readers.stations.usable import exclusion_reasons
from ev_gym.readers.units import KW_PER
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station

SOURCES = (
    *(afdc.AFDC, connectors.OPEN_CHARGE_MAP, connectors.OCPI, connectors.WITH_CONNECTORS),
    *(registers.BUNDESNETZAGENTUR, openstreetmap.OPENSTREETMAP, registers.NUMBERED, plain.IRVE, plain.PLAIN),
)
"""The kinds of list. The first that recognises a table reads it."""


def read_stations(
    path: str | PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
    sheet: str | None = None,
    crs: str | int | None = None,
    prices: bool = False,
) -> Sites:
    """Read the public, electric, in-service charging sites from a list with coordinates.

    The format is recognised from the content. The options from `encoding` to `crs` are the keys of a scenario file's
    [stations] table, for when an error or a note asks for one. A warning repeats the notes that put values in doubt.

    Args:
        path: A CSV, Excel, JSON or GeoJSON file.
        encoding: The text's encoding, such as "cp1252".
        decimal: The decimal mark, "." or ",".
        columns: The file's header for each meaning that is not recognised, as in `{"power_kw": "Rating"}`.
        ignore_columns: Headers to leave unread.
        sheet: The sheet of a workbook.
        crs: The projection of x and y columns, such as "EPSG:3857".
        prices: Whether to read each site's `price_per_kwh` and `fee` too, where it states them.

    Returns:
        A list with a record of `latitude`, `longitude`, `power_kw`, `plugs` and `name` for each site, which
        `Scenario.from_networkx` accepts. The list's `notes` say what was read, dropped and assumed.

    Raises:
        ScenarioError: If the file cannot be read, has no coordinates, or has a bad cell in most of its entries.
    """
    for name, value in {"encoding": encoding, "decimal": decimal, "sheet": sheet}.items():
        if not isinstance(value, str | None):
            raise ScenarioError(f"{name} must be text, not {quote(value)}.")
    ignored = (ignore_columns,) if isinstance(ignore_columns, str) else tuple(map(str, ignore_columns or ()))
    reading = Reading(encoding, decimal, ignored, [], checked_names(columns or {}, STATION_MEANINGS), sheet)
    table = open_stations(Path(path), reading)
    if table.has(NODE) and not has_positions(table):
        raise table.table.fault(None, "the stations have no latitude and longitude. Name this file in a scenario.toml.")
    found = read_sites(table, power_kw=None, plugs=None, crs=None if crs is None else str(crs), prices=prices)
    if doubts := found.doubts():
        warnings.warn(f"{path}: {' '.join(doubts)}", stacklevel=2)
    return Sites(found.sites, [*reading.notes, *found.notes(Path(path).name)])


def open_stations(path: Path, reading: Reading) -> Columns:
    """Open a station list as a table whose columns are found by meaning.

    Text that cannot be decoded is an error only in a list by node, where names must match, or one with no coordinates.
    """
    columns = open_columns(path, STATION_MEANINGS, reading, exact=False)
    table = columns.table
    names_matter = table.place == "line" and (is_by_node(columns) or not has_positions(columns))
    if names_matter and any("\ufffd" in cell for row in (table.header, *table.rows) for cell in row):
        read_text(path, reading)  # raises the error that asks for the encoding
    return columns


def is_by_node(columns: Columns) -> bool:
    """Return whether a list locates its stations by node id, and not by coordinates.

    If it has both, the nodes win only if their column is called `node` or the user named it.
    """
    is_explicit = columns.table.find("node") is not None or columns.is_given(NODE)
    return is_explicit or (columns.has(NODE) and not has_positions(columns))


def read_sites(
    columns: Columns, power_kw: float | None, plugs: int | None, *, crs: str | None, prices: bool
) -> SiteList:
    """Read the usable sites of an opened list that has coordinates.

    Args:
        columns: The list, from `open_stations`.
        power_kw: The power to assume where nothing in the list tells it.
        plugs: The number of plugs to assume, likewise.
        crs: The projection of x and y columns.
        prices: Whether to read prices and fees, which naming their columns also asks for. They are not read
            unasked, since they would change the fingerprint of a scenario that was made without them.

    Returns:
        The sites, with counts of what was dropped and assumed.

    Raises:
        ScenarioError: If most of the usable entries have a cell that cannot be read.
    """
    table = columns.table
    listing = Listing(columns, power_kw, plugs)
    sources = (plain.IRVE, plain.PLAIN) if plain.has_explicit_plugs(listing) else SOURCES
    source = next(source for source in sources if source.recognises(columns))
    found = SiteList(source.title, len(table.rows), unsure=listing.notes)
    listing.positions = list(map(tuple, read_positions(listing, crs).tolist()))
    reasons = exclusion_reasons(columns, found.unsure)
    names = columns.text(NAME)
    for row, reason in enumerate(reasons):
        if reason or math.isnan(listing.positions[row][0]):
            found.dropped[reason or NO_COORDINATES] += 1
        else:
            listing.rows.append(row)

    if prices or columns.is_given(PRICE, FEE):
        money_by_row = read_prices(columns, listing.rows, found.unsure, strict=False)
    else:
        money_by_row = {}
        found.remarks += unread_prices_note(columns)
    for offer in source.offers(listing):
        if offer.dropped or any(row in listing.faults for row in offer.rows):
            found.dropped[offer.dropped or NO_PLUG] += len(offer.rows)
            continue
        longitude, latitude = listing.positions[offer.rows[0]]
        assumed = {*offer.assumed, *(listing.assumed.get(row, "") for row in offer.rows)}
        money = most_expensive(money_by_row.get(row, {}) for row in offer.rows)
        site = Site(latitude, longitude, float(offer.power_kw), int(offer.plugs), names[offer.rows[0]], **money)
        found.add(site, sorted(assumed), len(offer.rows))

    if bad_rows := sorted(row for row in listing.faults if not reasons[row]):
        fault = listing.faults[bad_rows[0]]
        if 2 * len(bad_rows) > reasons.count(""):
            raise table.fault(bad_rows[0], f"{fault} Most of the list's entries have such a fault.")
        found.unsure.append(f"The first with a bad cell is {table.place} {table.lines[bad_rows[0]]}: {fault}")
    unread_may_matter = source is plain.PLAIN and not all(map(table.ignores, columns.unread()))
    notes = found.unsure if unread_may_matter else found.remarks
    notes.extend(columns.unread_note())
    return found


def stations_by_node(
    columns: Columns, network: Network, power_kw: float | None, plugs: int | None, prices: Mapping[str, Any]
) -> list[Station]:
    """Read a station from each usable row of a table with a node column, and add notes to the table's `reading`.

    The user wrote each row, so a bad row is an error, and is not dropped.

    Args:
        columns: The table, from `open_stations`. Rows that a car cannot use are removed from it.
        network: The network whose nodes the table names.
        power_kw: The power of a station that states none. With None, every row must state it.
        plugs: The plugs of a station that states none, or None for `Station`'s default.
        prices: The `price_per_kwh` and `fee` of a station that states none.

    Returns:
        The stations, in the table's order.

    Raises:
        ScenarioError: If a node is unknown or repeated, or a cell is not valid.
    """
    doubts: list[str] = []
    reasons = exclusion_reasons(columns, doubts)
    table = columns.table = columns.table.only([row for row, why in enumerate(reasons) if not why])
    nodes = respell(table.text(columns.require(NODE)[0], required=True), network.node_index)
    table.distinct(nodes, "the node", "Keep one row, and add up the plugs.")
    plugs_column = columns.find(PLUGS)
    curves = columns.text(CURVE)
    power_column = columns.require(POWER)[0] if power_kw is None else columns.find(POWER)
    stated = read_prices(columns, range(len(nodes)), doubts, strict=True)
    columns.refuse_misspelt(POWER, PLUGS, CURVE, PRICE)
    kw_per_unit = KW_PER[columns.unit_of(POWER, power_column) or "kW"]
    powers = table.numbers(power_column, high=MAX_KW / kw_per_unit, required=power_kw is None) * kw_per_unit
    powers = np.nan_to_num(powers, nan=power_kw or 0)
    counts = np.nan_to_num(table.numbers(plugs_column, 1, MAX_PLUGS), nan=plugs or Station.plugs)
    stations = []
    for row, (node, curve) in enumerate(zip(nodes, curves, strict=True)):
        if counts[row] % 1:
            raise table.fault(row, f"{table.header[plugs_column or 0]} must be a whole number, not {counts[row]:g}.")
        with blame(table.where(row)):
            network.index_of(node)
            if " " in curve:  # spaces part the points, so a comma may be a decimal mark
                curve = re.sub(r"(?<=\d),(?=\d+(:\S|\s|$))", ".", curve)
            money = {**prices, **stated[row]}
            stations.append(Station(node, float(powers[row]), int(counts[row]), curve or None, **money))

    notes = table.reading.notes
    notes.append(f"Read {counted(len(reasons), 'station')} from {table.path.name}.")
    notes += [f"Dropped {counted(reasons.count(why), 'station')} {why}." for why in dict.fromkeys(reasons) if why]
    if powers.max(initial=0) > MOST_KW:
        notes.append(f"No plug for a car gives {powers.max():,g} kW. If these are watts, name the column power_w.")
    if plugs_column is None:
        notes.append(f"Assumed plugs = {plugs or Station.plugs} at each, as the table gives none.")
    notes += [*doubts, *columns.unread_note()]
    return stations
