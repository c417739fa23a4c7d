"""Reading the plugs in JSON whose entries list their connectors: Open Charge Map, OCPI, and the UK's registry."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ev_gym.readers.cells import Table
from ev_gym.readers.columns import Columns
from ev_gym.readers.entries import inner_table
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import LEVEL_KW, plugs_per_uncounted_kind, pool_plugs
from ev_gym.readers.stations.levels import electric_kw, level_named
from ev_gym.readers.stations.listing import Listing, Offer, Source, first_stated
from ev_gym.readers.stations.meanings import LEVEL, PLUGS, POWER
from ev_gym.readers.stations.usable import CLOSED, exclusion_reasons

_LISTS = ("Connections", "Connectors", "Connector", "poi.Connections")
_AMPS = Meaning("amps", "amps (max)?_amperage rated_output_current")
_VOLTS = Meaning("volts", "(max|rated_output)?_voltage")
_CURRENT = Meaning("current", "current_type_id power_type charge_method")
_LEVEL_ID = Meaning("level_id", "level_id")
_LEVEL_IDS = {"1": "Level 1", "2": "Level 2", "3": "DC fast"}  # Open Charge Map's, as are the currents 20 and 30


class _Connector(NamedTuple):
    """One connector entry of a site: its power, how many there are, what was assumed, and whether it works."""

    power_kw: float
    quantity: float  # 0 where it is not stated
    assumed: str
    working: bool


def _first_filled(columns: Columns, meaning: Meaning) -> list[str]:
    """Return each row's first filled cell among the columns with a meaning, as entries may spell a field variously."""
    cells = [columns.table.text(column) for column in (*columns.every(meaning), None)]
    return [next(filter(None, row), "") for row in zip(*cells, strict=True)]


def _phases(current: str) -> int:
    """Return the number of phases that a connector's type of current stands for: 3, 2, or by default 1."""
    if re.search("^20$|3_phase|three", current):
        return 3
    return 2 if "2_phase" in current else 1


def _read_connectors(inner: Table, parent_rows: list[int], parent: Listing) -> dict[int, list[_Connector]]:
    """Read a table of connectors, and group them by the row of `parent` that lists each.

    `inner` has a row for each connector, and `parent_rows` gives its parent row. A power that is not stated comes from
    amps and volts, or else from the charging level. A bad cell of a working connector is recorded as a fault of its
    parent row.
    """
    columns = Columns(inner)
    listing = Listing(columns)
    closed = exclusion_reasons(columns, [])
    powers = [  # OCPI's is in watts
        listing.powers(column, "W" if inner.keys[column] == "maxelectricpower" else columns.unit_of(POWER, column))
        for column in columns.every(POWER)
    ]
    amps = [listing.powers(column, strict=False, plug=False) for column in columns.every(_AMPS)]
    volts = [listing.powers(column, strict=False, plug=False) for column in columns.every(_VOLTS)]
    quantities = listing.counts(columns.find(PLUGS))
    currents, level_ids, levels = (_first_filled(columns, meaning) for meaning in (_CURRENT, _LEVEL_ID, LEVEL))
    found = defaultdict(list)
    for row, parent_row in enumerate(parent_rows):
        current = currents[row].casefold()
        kw = first_stated(powers, row)
        assumed = listing.assumed.get(row, "")
        if not kw:
            kw = electric_kw(first_stated(amps, row), first_stated(volts, row), _phases(current))
            assumed = "amps times volts where a connection gives no kW"
        if not kw > 0:
            default_level = "DC fast" if current in ("30", "dc") else "Level 2"
            level = _LEVEL_IDS.get(level_ids[row]) or level_named(levels[row]) or default_level
            kw = LEVEL_KW[level]
            assumed = f"{kw:g} kW, as for {level}, where a connection gives no kW"
        quantity = quantities[row] if quantities[row] >= 1 else 0
        found[parent_row].append(_Connector(kw, quantity, assumed, working=not closed[row]))
        if row in listing.faults and not closed[row]:
            parent.faults.setdefault(parent_row, listing.faults[row])
    return found


def _pooled_offer(row: int, connectors: list[_Connector], bays: float) -> Offer:
    """Pool a site's working connectors into one power and number of plugs. With none listed, assume Level 2.

    `row` is the site's row. If no connector works, the offer is marked as dropped. `bays`, if at least 1, is how many
    cars can charge at once. It limits the plugs, as three cables may serve only one car, and connectors with no
    quantity share the bays that are left over.
    """
    unknown = _Connector(LEVEL_KW["Level 2"], 0, "7.2 kW, as for Level 2, where a connection gives no kW", working=True)
    connectors = connectors or [unknown]
    working = [item for item in connectors if item.working]
    if not working:
        return Offer([row], 0, 0, dropped=CLOSED)
    default_quantity = plugs_per_uncounted_kind([item.quantity for item in connectors], bays)
    power_kw, plugs = pool_plugs((item.power_kw, item.quantity or default_quantity) for item in working)
    assumed = sorted({item.assumed for item in working})
    if any(not item.quantity for item in working):
        amount = "one plug" if default_quantity == 1 else "an equal share of the bays"
        assumed.append(f"{amount} where a connection gives no quantity")
    if plugs > bays >= 1:
        plugs = int(bays)
        assumed.append("no more plugs than bays, as NumberOfPoints or its like counts them")
    return Offer([row], power_kw, plugs, assumed)


def _site_offers(listing: Listing) -> Iterator[Offer]:
    """Return the power and plugs of each usable site, for JSON in which a site lists its connectors directly."""
    columns = listing.columns
    connectors = _read_connectors(*inner_table(columns.table, *_LISTS), listing)
    columns.take_named(*_LISTS)
    bays = listing.counts(columns.find(PLUGS, listing.is_numeric))
    return (_pooled_offer(row, connectors.get(row, []), bays[row]) for row in listing.rows)


def _ocpi_offers(listing: Listing) -> Iterator[Offer]:
    """Return the power and plugs of each usable OCPI location.

    A location lists chargers (EVSEs). Each serves one car at a time, so it is one plug, with its fastest connector.
    Chargers that are out of service or list no connector are not counted. Bad cells are recorded in `listing.faults`.
    """
    table, parent_rows = inner_table(listing.columns.table, "evses")
    listing.columns.take_named("evses")
    evses = Listing(Columns(table))
    closed = exclusion_reasons(evses.columns, [])
    connectors = _read_connectors(*inner_table(table, "connectors"), evses)
    plugs = defaultdict(list)
    for evse, row in enumerate(parent_rows):
        if evse in connectors:
            plugs[row].append(max(connectors[evse])._replace(quantity=1, working=not closed[evse]))
        if evse in evses.faults:
            listing.faults.setdefault(row, evses.faults[evse])
    return (_pooled_offer(row, plugs[row], bays=0) if plugs[row] else Offer([row], 0, 0) for row in listing.rows)


def _lists_connectors(columns: Columns) -> bool:
    """Return whether any entry of a JSON list has its own list of connectors."""
    return bool(inner_table(columns.table, *_LISTS, most=1)[1])


def _is_open_charge_map(columns: Columns) -> bool:
    """Return whether a table is JSON with Open Charge Map's `AddressInfo` fields."""
    return bool(columns.table.entries) and any("addressinfo" in name for name in columns.keys)


OPEN_CHARGE_MAP = Source("a list from Open Charge Map", _is_open_charge_map, _site_offers)
OCPI = Source("OCPI locations", lambda columns: bool(columns.table.entries) and "evses" in columns.keys, _ocpi_offers)
WITH_CONNECTORS = Source("a list of sites and their connectors", _lists_connectors, _site_offers)
