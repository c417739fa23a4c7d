"""The US Alternative Fuels Data Center. Its lists have a row per station or per charging unit, or are JSON.

Every row states its station's total ports of each class. Only a unit states kW, for each kind of connector.
"""

from collections.abc import Iterator

from ev_gym.readers.columns import Columns
from ev_gym.readers.entries import inner_table
from ev_gym.readers.sites import LEVEL_KW, pool_plugs
from ev_gym.readers.stations.amounts import Group
from ev_gym.readers.stations.levels import assumed_for, best_class, class_counts
from ev_gym.readers.stations.listing import Listing, Offer, Source
from ev_gym.readers.stations.meanings import CLASS_COUNTS, NAME, PLUGS, SITE_ID

_MARKS = {"fueltypecode", "evlevel2evsenum", "evlevel2evseports", "evdcfastcount", "evdcfastnum", "evdcfastports"}
_MOST_AC_KW = 20.0
_TRUCKS = "j3271"  # the megawatt connector


def _units(listing: Listing) -> list[Group | None]:
    """The fastest connector of each row of units. A port serves one car, however many kinds of connector it has."""
    columns, kinds = listing.columns, []
    for match, at in columns.matching(r"(?:ev|connectors)(\w+?)power(?:output)?kw"):
        if match[1] != _TRUCKS:
            counts = columns.matching(rf"(?:ev|connectors){match[1]}(?:connector|port)count")
            kinds.append(
                (listing.powers(at, strict=False), listing.counts(counts[0][1] if counts else None, strict=False))
            )
    return [
        max(
            (Group(kw[row], n[row] if n[row] >= 1 else 1) for kw, n in kinds if kw[row] > 0 and n[row] != 0),
            default=None,
        )
        for row in range(len(columns.table.rows))
    ]


def _units_by_row(listing: Listing) -> list[list[Group]]:
    inner, owners = inner_table(listing.columns.table, "ev_charging_units")
    by_row: list[list[Group]] = [[unit] if unit else [] for unit in _units(listing)]
    for row, unit in zip(owners, _units(Listing(Columns(inner))), strict=True):
        by_row[row] += [unit] if unit else []
    if owners:
        listing.columns.take_named("ev_charging_units")
    return by_row


def _offers(listing: Listing) -> Iterator[Offer]:
    columns = listing.columns
    per_unit = bool(columns.matching(r"ev\w+connectorcount"))
    totals, units = class_counts(listing), _units_by_row(listing)
    ids = [columns.table.text(at) for at in columns.every(SITE_ID)] or [columns.text(NAME)] * per_unit
    for rows in listing.sites([cells if all(cells) else () for cells in zip(*ids, strict=True)] or [()] * len(units)):
        level, stated = best_class(totals, rows[0]), [unit for row in rows for unit in units[row]]
        if level is None and not stated:
            yield Offer(rows, LEVEL_KW["Level 2"], 1, ["one Level 2 port where none is counted"])
        elif level is None:
            yield Offer(rows, *pool_plugs(stated))
        else:
            yield _of_class(rows, level, totals[level][rows[0]], stated)


def _of_class(rows: list[int], level: str, ports: float, stated: list[Group]) -> Offer:
    """A station by its `ports` of its best class."""
    units = [unit for unit in stated if level != "DC fast" or unit.power_kw > _MOST_AC_KW]
    if not units:
        return Offer(rows, LEVEL_KW[level], ports, [assumed_for(level)])
    if len(units) >= ports:  # then a unit with two cables is one port
        units = [unit._replace(plugs=1) for unit in units]
    unstated = ports - sum(unit.plugs for unit in units)
    rest = Group(min(LEVEL_KW[level], max(units).power_kw), max(unstated, 0))
    power_kw, plugs = pool_plugs([*units, rest])
    assumed = [f"at most {LEVEL_KW[level]:g} kW for {level} ports with no kW, beside some with it"] * int(unstated > 0)
    return Offer(rows, power_kw, min(plugs, ports), assumed)


def _is_afdc(columns: Columns) -> bool:
    return bool(_MARKS & columns.keys) and (columns.has(*CLASS_COUNTS.values()) or not columns.has(PLUGS))


AFDC = Source("a list of the US Alternative Fuels Data Center", _is_afdc, _offers)
