"""JSON whose entries each list their connectors: Open Charge Map, OCPI's locations, and the UK's registry."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ev_gym.readers.cells import Table
from ev_gym.readers.columns import Columns
from ev_gym.readers.entries import inner_table
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import LEVEL_KW, pool_plugs, share_of_bays
from ev_gym.readers.stations.levels import electric_kw, level_named
from ev_gym.readers.stations.listing import Listing, Offer, Source, first_stated
from ev_gym.readers.stations.meanings import LEVEL, PLUGS, POWER
from ev_gym.readers.stations.usable import CLOSED, ruled_out

_LISTS = ("Connections", "Connectors", "Connector", "poi.Connections")
_AMPS = Meaning("amps", "amps (max)?_amperage rated_output_current")
_VOLTS = Meaning("volts", "(max|rated_output)?_voltage")
_CURRENT = Meaning("current", "current_type_id power_type charge_method")
_LEVEL_ID = Meaning("level_id", "level_id")
_LEVEL_IDS = {"1": "Level 1", "2": "Level 2", "3": "DC fast"}  # Open Charge Map's, as are the currents 20 and 30


class _Connector(NamedTuple):
    power_kw: float
    quantity: float  # 0 where it is not stated
    assumed: str
    working: bool


def _first(columns: Columns, meaning: Meaning) -> list[str]:
    """Each row's first filled cell with a meaning: entries need not all spell a field alike."""
    cells = [columns.table.text(at) for at in (*columns.every(meaning), None)]
    return [next(filter(None, row), "") for row in zip(*cells, strict=True)]


def _connectors(inner: Table, owners: list[int], outer: Listing) -> dict[int, list[_Connector]]:
    """The connectors of each owner. A fault in one is its owner's."""
    columns = Columns(inner)
    listing, closed = Listing(columns), ruled_out(columns, [])
    powers = [  # OCPI's is in watts
        listing.powers(at, "W" if inner.keys[at] == "maxelectricpower" else columns.unit_of(POWER, at))
        for at in columns.every(POWER)
    ]
    amps, volts = ([listing.powers(at, strict=False, plug=False) for at in columns.every(m)] for m in (_AMPS, _VOLTS))
    quantities = listing.counts(columns.find(PLUGS))
    currents, level_ids, levels = (_first(columns, meaning) for meaning in (_CURRENT, _LEVEL_ID, LEVEL))
    found = defaultdict(list)
    for row, owner in enumerate(owners):
        kw, amp, volt = (first_stated(values, row) for values in (powers, amps, volts))
        current, assumed = currents[row].casefold(), listing.mended.get(row, "")
        if not kw:
            phases = 3 if re.search("^20$|3_phase|three", current) else 2 if "2_phase" in current else 1
            kw, assumed = electric_kw(amp, volt, phases), "amps times volts where a connection gives no kW"
        if not kw > 0:
            is_direct = "DC fast" if current in ("30", "dc") else None
            level = _LEVEL_IDS.get(level_ids[row]) or level_named(levels[row]) or is_direct or "Level 2"
            kw, assumed = LEVEL_KW[level], f"{LEVEL_KW[level]:g} kW, as for {level}, where a connection gives no kW"
        found[owner].append(_Connector(kw, quantities[row] if quantities[row] >= 1 else 0, assumed, not closed[row]))
        if row in listing.faults and not closed[row]:
            outer.faults.setdefault(owner, listing.faults[row])
    return found


def _offer(row: int, listed: list[_Connector], bays: float) -> Offer:
    """`bays` is how many cars can charge at once. A charger with three cables may still serve one."""
    unknown = _Connector(LEVEL_KW["Level 2"], 0, "7.2 kW, as for Level 2, where a connection gives no kW", True)
    listed = listed or [unknown]
    working = [item for item in listed if item.working]
    if not working:
        return Offer([row], 0, 0, dropped=CLOSED)
    share = share_of_bays([item.quantity for item in listed], bays)
    power_kw, plugs = pool_plugs((item.power_kw, item.quantity or share) for item in working)
    assumed = sorted({item.assumed for item in working})
    if any(not item.quantity for item in working):
        assumed.append(
            f"{'one plug' if share == 1 else 'an equal share of the bays'} where a connection gives no quantity"
        )
    if plugs > bays >= 1:
        plugs, assumed = int(bays), [*assumed, "no more plugs than bays, as NumberOfPoints or its like counts them"]
    return Offer([row], power_kw, plugs, assumed)


def _listed(listing: Listing) -> Iterator[Offer]:
    columns = listing.columns
    connectors = _connectors(*inner_table(columns.table, *_LISTS), listing)
    columns.take_named(*_LISTS)
    bays = listing.counts(columns.find(PLUGS, listing.mostly))
    return (_offer(row, connectors.get(row, []), bays[row]) for row in listing.rows)


def _locations(listing: Listing) -> Iterator[Offer]:
    """In OCPI, a location has EVSEs. Each charges one car at a time, by whichever of its connectors."""
    evses, owners = inner_table(listing.columns.table, "evses")
    listing.columns.take_named("evses")
    of_evses = Listing(Columns(evses))
    closed, connectors = ruled_out(of_evses.columns, []), _connectors(*inner_table(evses, "connectors"), of_evses)
    plugs = defaultdict(list)
    for at, row in enumerate(owners):
        if at in connectors:
            plugs[row].append(max(connectors[at])._replace(quantity=1, working=not closed[at]))
        if at in of_evses.faults:
            listing.faults.setdefault(row, of_evses.faults[at])
    return (_offer(row, plugs[row], 0) if plugs[row] else Offer([row], 0, 0) for row in listing.rows)


def _lists_connectors(columns: Columns) -> bool:
    return bool(inner_table(columns.table, *_LISTS, most=1)[1])


OPEN_CHARGE_MAP = Source(
    "a list from Open Charge Map",
    lambda columns: bool(columns.table.entries) and any("addressinfo" in name for name in columns.keys),
    _listed,
)
OCPI = Source("OCPI locations", lambda columns: bool(columns.table.entries) and "evses" in columns.keys, _locations)
WITH_CONNECTORS = Source("a list of sites and their connectors", _lists_connectors, _listed)
