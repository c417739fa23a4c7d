"""Reading the plugs in lists of the US Alternative Fuels Data Center (AFDC).

A list has a row per station or per charging unit, or is JSON. Every row states its station's total ports of each
level. Only a unit states kW, for each kind of connector.
"""

from collections.abc import Iterator

from ev_gym.readers.columns import Columns
from ev_gym.readers.entries import inner_table
from ev_gym.readers.sites import LEVEL_KW, pool_plugs
from ev_gym.readers.stations.levels import best_level, level_assumption, plugs_by_level
from ev_gym.readers.stations.listing import Group, Listing, Offer, Source
from ev_gym.readers.stations.meanings import LEVEL_COUNTS, NAME, PLUGS, SITE_ID

_MARKS = {"fueltypecode", "evlevel2evsenum", "evlevel2evseports", "evdcfastcount", "evdcfastnum", "evdcfastports"}
_MOST_AC_KW = 20.0
_TRUCKS = "j3271"  # the megawatt connector


def _fastest_connectors(listing: Listing) -> list[list[Group]]:
    """Return a list for each row with the power and count of its fastest kind of connector, or empty with no kW.

    Only the fastest counts, because a port serves one car, however many kinds of connector it has. The megawatt
    connector for trucks is ignored, and a missing count is taken as 1.
    """
    columns = listing.columns
    by_row: list[list[Group]] = [[] for _ in columns.table.rows]
    for match, power_column in columns.matching(r"(?:ev|connectors)(\w+?)power(?:output)?kw"):
        if match[1] == _TRUCKS:
            continue
        count_columns = columns.matching(rf"(?:ev|connectors){match[1]}(?:connector|port)count")
        powers = listing.powers(power_column, strict=False)
        counts = listing.counts(count_columns[0][1] if count_columns else None, strict=False)
        for groups, kw, count in zip(by_row, powers, counts, strict=True):
            if kw > 0 and count != 0:
                groups.append(Group(kw, count if count >= 1 else 1))
    return [[max(groups)] if groups else [] for groups in by_row]


def _units_by_row(listing: Listing) -> list[list[Group]]:
    """Return the charging units with a stated power in each row: the row itself, and those of its JSON list."""
    inner, parent_rows = inner_table(listing.columns.table, "ev_charging_units")
    by_row = _fastest_connectors(listing)
    for row, units in zip(parent_rows, _fastest_connectors(Listing(Columns(inner))), strict=True):
        by_row[row] += units
    if parent_rows:
        listing.columns.take_named("ev_charging_units")
    return by_row


def _offers(listing: Listing) -> Iterator[Offer]:
    """Yield the power and plugs of each AFDC station, joining the rows of its charging units.

    The ports of the station's best charging level are used. With no count by level, its units are pooled, and with no
    units either, one Level 2 port is assumed.
    """
    columns = listing.columns
    has_row_per_unit = bool(columns.matching(r"ev\w+connectorcount"))
    totals = plugs_by_level(listing)
    units = _units_by_row(listing)
    id_columns = [columns.table.text(column) for column in columns.every(SITE_ID)]
    if not id_columns:
        names = columns.text(NAME)
        id_columns = [names if has_row_per_unit else [""] * len(names)]
    ids = [cells if all(cells) else () for cells in zip(*id_columns, strict=True)]
    for rows in listing.rows_by_site(ids):
        level = best_level(totals, rows[0])
        stated = [unit for row in rows for unit in units[row]]
        if level is not None:
            yield _offer_at_level(rows, level, totals[level][rows[0]], stated)
        elif stated:
            yield Offer(rows, *pool_plugs(stated))
        else:
            yield Offer(rows, LEVEL_KW["Level 2"], 1, ["one Level 2 port where none is counted"])


def _offer_at_level(rows: list[int], level: str, ports: float, stated: list[Group]) -> Offer:
    """Return the power and plugs of a station that has `ports` ports of its best charging `level`.

    `rows` are the station's rows, and `stated` are its charging units that state a power. For DC fast, units of 20 kW
    or less are ignored. Ports that the units do not cover get at most the level's usual kW. The fastest port gives the
    power, and only ports with at least half of it are counted.
    """
    units = [unit for unit in stated if level != "DC fast" or unit.power_kw > _MOST_AC_KW]
    if not units:
        return Offer(rows, LEVEL_KW[level], ports, [level_assumption(level)])
    if len(units) >= ports:  # then a unit with two cables is one port
        units = [unit._replace(plugs=1) for unit in units]
    unstated = ports - sum(unit.plugs for unit in units)
    rest = Group(min(LEVEL_KW[level], max(units).power_kw), max(unstated, 0))
    power_kw, plugs = pool_plugs([*units, rest])
    assumed = [f"at most {LEVEL_KW[level]:g} kW for {level} ports with no kW, beside some with it"]
    return Offer(rows, power_kw, min(plugs, ports), assumed if unstated > 0 else [])


def _is_afdc(columns: Columns) -> bool:
    """Return whether a table has the AFDC's headers, and counts its ports by level or not at all."""
    return bool(_MARKS & columns.keys) and (columns.has(*LEVEL_COUNTS.values()) or not columns.has(PLUGS))


AFDC = Source("a list of the US Alternative Fuels Data Center", _is_afdc, _offers)
