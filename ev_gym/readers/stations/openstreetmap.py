"""OpenStreetMap's `amenity=charging_station`, as Overpass and OSMnx give it."""

import re
from collections.abc import Iterator

from ev_gym.readers.columns import Columns
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import LEVEL_KW, pool_plugs, share_of_bays
from ev_gym.readers.stations.amounts import Group
from ev_gym.readers.stations.listing import Listing, Offer, Source, first_stated
from ev_gym.readers.stations.meanings import PLUGS
from ev_gym.readers.stations.usable import NOT_FOR_CARS

_AMENITY = Meaning("amenity", "amenity")
_CAPACITY = Meaning("capacity", "capacity_(motorcar|cars?) capacity")  # the cars that can charge at once
_OUTPUT = Meaning("output", "charging_station_output (max)?(power|output)")
_UNSTATED = Group(power_kw=0.0, plugs=0.0)
_DIRECT = "combo|ccs|chademo|supercharger|gbdc|gbtdc|chaoji"
_HOUSEHOLD = "schuko|type[ef]$|bs1363|nema5|sev1011|as3112|ceeblue"
_NOT_FOR_CARS = "usb|bosch|shimano|ropd|xlr|bike|mcs"


def _level_of(socket: str) -> str:
    return "DC fast" if re.search(_DIRECT, socket) else "Level 1" if re.search(_HOUSEHOLD, socket) else "Level 2"


def _sockets(listing: Listing) -> dict[int, dict[str, Group]]:
    """The kW and the count of each kind of socket that a row has. Each is 0 where it is not stated."""
    table = listing.columns.table
    found: dict[int, dict[str, Group]] = {}
    for match, at in listing.columns.matching(r"socket(\w+?)(output)?"):
        is_detail = re.search("(voltage|current|amperage|mode\\d?|cable|ref)$", match[1]) and match[1] != "type2cable"
        if is_detail or re.search(_NOT_FOR_CARS, match[1]):
            continue
        values = listing.powers(at, strict=False) if match[2] else listing.counts(at, strict=False)
        for row, cell in enumerate(table.text(at)):
            if cell and cell.casefold() not in ("no", "nan") and values[row] != 0:
                kinds, value = found.setdefault(row, {}), values[row] if values[row] > 0 else 0.0
                socket = kinds.get(match[1], _UNSTATED)
                kinds[match[1]] = socket._replace(power_kw=value) if match[2] else socket._replace(plugs=value)
    return found


def _offers(listing: Listing) -> Iterator[Offer]:
    columns, sockets = listing.columns, _sockets(listing)
    counted = [*columns.every(_CAPACITY), columns.find(PLUGS, listing.mostly)]
    capacities = [listing.counts(at, strict=False) for at in counted]
    outputs = [listing.powers(at, strict=False) for at in columns.every(_OUTPUT)]
    amenities = columns.text(_AMENITY) if columns.has(_AMENITY) else None
    for row in listing.rows:
        if amenities and not re.search(r"\bcharging_station", amenities[row]):  # such as the corners of an outline
            yield Offer([row], 0, 0, dropped=NOT_FOR_CARS)
            continue
        bays, output_kw = (first_stated(tags, row) for tags in (capacities, outputs))
        own = sockets.get(row) or {"": _UNSTATED}
        best_kw = max(LEVEL_KW[_level_of(kind)] for kind in own)
        share = share_of_bays([socket.plugs for socket in own.values()], bays)
        groups, assumed = [], set()
        for kind, (kw, count) in own.items():
            level = _level_of(kind)
            if not kw and output_kw and LEVEL_KW[level] == best_kw:
                kw = output_kw
            elif not kw:
                kw = (not kind and listing.power_kw) or LEVEL_KW[level]
                assumed.add(
                    f"{kw:g} kW where {f'a {level} socket' if kind else 'a site with no socket'} gives no output"
                )
            if not count and not bays:
                assumed.add("one plug where neither a capacity nor a number of sockets is given")
            groups.append((kw, count or share))
        power_kw, plugs = pool_plugs(groups)
        yield Offer([row], power_kw, min(plugs, bays or plugs), sorted(assumed))


def _is_osm(columns: Columns) -> bool:
    table = columns.table
    names = [table.header[at] for at in columns.free()]
    has_tags = any(name.startswith(("socket:", "charging_station:")) or name == "@id" for name in names)
    return has_tags or any("charging_station" in table.text(at) for _, at in columns.matching(".*amenity"))


OPENSTREETMAP = Source("charging stations of OpenStreetMap", _is_osm, _offers)
