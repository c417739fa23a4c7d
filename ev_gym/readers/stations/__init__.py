"""Station lists. Each becomes a table, whose position, status and access are read by meaning.

A `Source` then reads its plugs. To support another list, add spellings to `meanings` or `usable`; only one that
lays its plugs out in a new way needs a new source in `SOURCES`.
"""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers.columns import Columns, open_columns
from ev_gym.readers.files import Reading, quote, read_text
from ev_gym.readers.meaning import checked_names
from ev_gym.readers.sites import NO_PLACE, NO_PLUG, Site, SiteList, Sites, dearest
from ev_gym.readers.stations import afdc, connectors, openstreetmap, plain, registers
from ev_gym.readers.stations.listing import Listing
from ev_gym.readers.stations.meanings import FEE, NAME, NODE, PRICE, STATION_MEANINGS
from ev_gym.readers.stations.places import has_places, read_places
from ev_gym.readers.stations.prices import read_prices, unread_prices_note
from ev_gym.readers.stations.usable import ruled_out

SOURCES = (
    *(afdc.AFDC, connectors.OPEN_CHARGE_MAP, connectors.OCPI, connectors.WITH_CONNECTORS),
    *(registers.BUNDESNETZAGENTUR, openstreetmap.OPENSTREETMAP, registers.NUMBERED, plain.IRVE, plain.PLAIN),
)
"""The first that recognises a table reads it."""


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
    """A record with `latitude`, `longitude`, `power_kw` and `plugs` for each public, electric, in-service site.

    The format is recognised from the content. The keywords are the keys of a scenario file's [stations], for when an
    error or a note asks for one. The list's `notes` say what was read, dropped and assumed, and a warning repeats
    those that put its values in doubt. With `prices`, a record also has the `price_per_kwh` and `fee` that it states.
    """
    for name, value in {"encoding": encoding, "decimal": decimal, "sheet": sheet}.items():
        if not isinstance(value, str | None):
            raise ScenarioError(f"{name} must be text, not {quote(value)}.")
    ignored = (ignore_columns,) if isinstance(ignore_columns, str) else tuple(map(str, ignore_columns or ()))
    reading = Reading(encoding, decimal, ignored, [], checked_names(columns or {}, STATION_MEANINGS), sheet)
    table = open_stations(Path(path), reading)
    if table.has(NODE) and not has_places(table):
        raise table.table.fault(None, "the stations have no latitude and longitude. Name this file in a scenario.toml.")
    found = read_sites(table, crs=None if crs is None else str(crs), prices=prices)
    if doubts := found.doubts():
        warnings.warn(f"{path}: {' '.join(doubts)}", stacklevel=2)
    return Sites(found.sites, [*reading.notes, *found.notes(Path(path).name)])


def open_stations(path: Path, reading: Reading) -> Columns:
    """Names that cannot be decoded do not stop a list, unless they are those of nodes."""
    columns = open_columns(path, STATION_MEANINGS, reading, exact=False)
    table = columns.table
    names_matter = table.place == "line" and (is_by_node(columns) or not has_places(columns))
    if names_matter and any("\ufffd" in cell for row in (table.header, *table.rows) for cell in row):
        read_text(path, reading)  # which asks for the code page
    return columns


def is_by_node(columns: Columns) -> bool:
    """With both, only a column that is plainly `node` goes before coordinates."""
    is_plain = columns.table.find("node") is not None or columns.is_given(NODE)
    return is_plain or (columns.has(NODE) and not has_places(columns))


def read_sites(
    columns: Columns,
    power_kw: float | None = None,
    plugs: int | None = None,
    crs: str | None = None,
    prices: bool = False,
) -> SiteList:
    """The sites of a list by coordinates. `power_kw` and `plugs` stand in where nothing in it tells.

    Prices are read only if asked for, since they change the fingerprint of a scenario that was made without them.
    """
    table, listing = columns.table, Listing(columns, power_kw, plugs)
    sources = (plain.IRVE, plain.PLAIN) if plain.states_its_own(listing) else SOURCES
    source = next(source for source in sources if source.recognises(columns))
    found = SiteList(source.title, len(table.rows), unsure=listing.notes)
    places = read_places(listing, crs)
    whys, names = ruled_out(columns, found.unsure), columns.text(NAME)
    found.dropped.update(why or NO_PLACE for why, (x, _) in zip(whys, places, strict=True) if why or np.isnan(x))
    listing.rows = [row for row, why in enumerate(whys) if not why and not np.isnan(places[row, 0])]
    listing.places = list(map(tuple, places.tolist()))
    prices = prices or columns.is_given(PRICE, FEE)
    stated = read_prices(columns, listing.rows, found.unsure, strict=False) if prices else {}
    found.remarks += [] if prices else unread_prices_note(columns)
    for offer in source.offers(listing):
        row = offer.rows[0]
        if offer.dropped or any(own in listing.faults for own in offer.rows):
            found.dropped[offer.dropped or NO_PLUG] += len(offer.rows)
        else:
            longitude, latitude = listing.places[row]
            assumed = {*offer.assumed, *(listing.mended.get(own, "") for own in offer.rows)}
            money = dearest(stated.get(own, {}) for own in offer.rows)
            site = Site(latitude, longitude, float(offer.power_kw), int(offer.plugs), names[row], **money)
            found.add(site, sorted(assumed), len(offer.rows))

    if faults := sorted(row for row in listing.faults if not whys[row]):
        first = listing.faults[faults[0]]
        if 2 * len(faults) > whys.count(""):
            raise table.fault(faults[0], f"{first} Most of the list's entries have such a fault.")
        found.unsure.append(f"The first with a bad cell is {table.place} {table.lines[faults[0]]}: {first}")
    may_matter = source is plain.PLAIN and not all(map(table.ignores, columns.unread()))
    (found.unsure if may_matter else found.remarks).extend(columns.unread_note())
    return found
