"""Reading the plugs of OpenStreetMap's `amenity=charging_station`, as Overpass and OSMnx give it."""

import re
from collections.abc import Iterator

from ev_gym.readers.columns import Columns
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import LEVEL_KW, plugs_per_uncounted_kind, pool_plugs
from ev_gym.readers.stations.listing import Group, Listing, Offer, Source, first_stated
from ev_gym.readers.stations.meanings import PLUGS
from ev_gym.readers.stations.usable import NOT_FOR_CARS

_AMENITY = Meaning("amenity", "amenity")
_CAPACITY = Meaning("capacity", "capacity_(motorcar|cars?) capacity")  # the cars that can charge at once
_OUTPUT = Meaning("output", "charging_station_output (max)?(power|output)")
_UNSTATED = Group(power_kw=0.0, plugs=0.0)
_DIRECT = "combo|ccs|chademo|supercharger|gbdc|gbtdc|chaoji"
_HOUSEHOLD = "schuko|type[ef]$|bs1363|nema5|sev1011|as3112|ceeblue"
_NOT_FOR_CARS = "usb|bosch|shimano|ropd|xlr|bike|mcs"


def _socket_level(socket: str) -> str:
    """Return the charging level of a kind of socket, such as `chademo` or `schuko`. The default is Level 2."""
    if re.search(_DIRECT, socket):
        return "DC fast"
    return "Level 1" if re.search(_HOUSEHOLD, socket) else "Level 2"


def _read_sockets(listing: Listing) -> dict[int, dict[str, Group]]:
    """Read the `socket:*` tags: for each row, the kW and count of each kind of car socket, or 0 where not stated."""
    found: dict[int, dict[str, Group]] = {}
    for match, column in listing.columns.matching(r"socket(\w+?)(output)?"):
        kind, is_output = match.groups()
        is_detail = re.search("(voltage|current|amperage|mode\\d?|cable|ref)$", kind) and kind != "type2cable"
        if is_detail or re.search(_NOT_FOR_CARS, kind):
            continue
        values = listing.powers(column, strict=False) if is_output else listing.counts(column, strict=False)
        for row, cell in enumerate(listing.columns.table.text(column)):
            if cell and cell.casefold() not in ("no", "nan") and values[row] != 0:
                value = values[row] if values[row] > 0 else 0.0
                socket = found.setdefault(row, {}).get(kind, _UNSTATED)
                found[row][kind] = socket._replace(power_kw=value) if is_output else socket._replace(plugs=value)
    return found


def _offers(listing: Listing) -> Iterator[Offer]:
    """Yield the power and plugs of each usable OpenStreetMap site, from its socket, capacity and output tags.

    A socket with no output takes the site's own if it is of the site's best charging level, and otherwise its level's
    usual kW. The site's capacity limits the plugs. If the table has an amenity column, a row whose amenity is not
    `charging_station` is marked as dropped.
    """
    columns = listing.columns
    sockets_by_row = _read_sockets(listing)
    count_columns = [*columns.every(_CAPACITY), columns.find(PLUGS, listing.is_numeric)]
    capacities = [listing.counts(column, strict=False) for column in count_columns]
    outputs = [listing.powers(column, strict=False) for column in columns.every(_OUTPUT)]
    amenities = columns.text(_AMENITY) if columns.has(_AMENITY) else None
    for row in listing.rows:
        if amenities and not re.search(r"\bcharging_station", amenities[row]):  # such as the corners of an outline
            yield Offer([row], 0, 0, dropped=NOT_FOR_CARS)
            continue
        bays, output_kw = first_stated(capacities, row), first_stated(outputs, row)
        sockets = sockets_by_row.get(row) or {"": _UNSTATED}
        best_kw = max(LEVEL_KW[_socket_level(kind)] for kind in sockets)
        default_count = plugs_per_uncounted_kind([socket.plugs for socket in sockets.values()], bays)
        groups, assumed = [], set()
        for kind, (kw, count) in sockets.items():
            level = _socket_level(kind)
            if not kw and output_kw and LEVEL_KW[level] == best_kw:
                kw = output_kw
            elif not kw and kind:
                kw = LEVEL_KW[level]
                assumed.add(f"{kw:g} kW where a {level} socket gives no output")
            elif not kw:
                kw = listing.power_kw or LEVEL_KW[level]
                assumed.add(f"{kw:g} kW where a site with no socket gives no output")
            if not count and not bays:
                assumed.add("one plug where neither a capacity nor a number of sockets is given")
            groups.append((kw, count or default_count))
        power_kw, plugs = pool_plugs(groups)
        yield Offer([row], power_kw, min(plugs, bays or plugs), sorted(assumed))


def _is_osm(columns: Columns) -> bool:
    """Return whether a table has OpenStreetMap's tags as headers, or `charging_station` in an amenity column."""
    table = columns.table
    names = [table.header[column] for column in columns.unassigned()]
    has_tags = any(name.startswith(("socket:", "charging_station:")) or name == "@id" for name in names)
    return has_tags or any("charging_station" in table.text(column) for _, column in columns.matching(".*amenity"))


OPENSTREETMAP = Source("charging stations of OpenStreetMap", _is_osm, _offers)
