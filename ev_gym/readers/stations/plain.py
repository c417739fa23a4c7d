"""Reading the plugs in any other table, France's IRVE among them. A row is a site, or one plug of a site."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.files import quote
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import LEVEL_KW, pool_plugs
from ev_gym.readers.stations.levels import best_level, level_assumption, level_named, levels_by_row, plugs_by_level
from ev_gym.readers.stations.listing import Listing, Offer, Source, count_in, groups_in, power_in
from ev_gym.readers.stations.meanings import PLUG_ID, PLUGS, POWER, SITE_ID
from ev_gym.world.vehicle import Station

DEFAULT_KW = 50.0
REPEATED = "for a plug that is listed at another site too"

_PRICE = "price|pricing|cost|fee|tarif|preis|prix|rate$"
_KINDS = "^(max)?(power)?[ad]c|ccs|combo|chademo|type[12]|j1772|tesla|nacs|schuko"
_SOME_COUNT = Meaning("count", "capacity count Anzahl aantal totaal")  # of cars, or else of kW or of sessions
_MOST_CARS = 20  # at the median site
_GLOBAL_ID = 10  # a plug's id of this many characters is taken to be unique in the list, and not just in its site


def _power_columns(listing: Listing) -> list[int]:
    """Find the columns that give a plug's power, if any.

    The first choice is a column named as a power. Next is a header that ends in kW, or several if each names a kind of
    connector (other rivals raise `ScenarioError`). Last is a column in which most cells state kW.
    """
    columns, table = listing.columns, listing.columns.table
    column = columns.find(POWER, lambda column: table.keys[column] == "powerkw" or listing.is_numeric(column, power_in))
    if column is not None:
        return [column]
    free = [column for column in columns.unassigned() if not re.search(_PRICE, table.keys[column])]
    in_kw = [column for column in free if table.keys[column].endswith("kw")]
    if len(in_kw) > 1 and not all(re.search(_KINDS, table.keys[column]) for column in in_kw):
        names = [table.header[column] for column in in_kw]
        raise table.fault(
            None,
            f"several columns are in kW: {', '.join(map(quote, names))}. Name the one for a plug's power beside the "
            f"file's name, as in {columns.columns_setting({'power_kw': names[0]})}.",
        )
    if in_kw:
        return in_kw
    sample = table.only(listing.rows[:: len(listing.rows) // 200 + 1])
    stating = {}
    for column in free:
        stating[column] = sum(1 for cell in sample.text(column) if groups_in(cell) and "kwh" not in cell.casefold())
    column = max(free, key=lambda column: stating[column], default=None)
    if column is None or 2 * stating[column] <= len(sample.rows):
        return []
    listing.notes.append(f"Assumed that the kW in {quote(table.header[column])} are those of a plug.")
    return [column]


def _read_powers(listing: Listing, power_columns: list[int]) -> Array:
    """Return each row's highest kW in `power_columns`, or NaN.

    A bad cell under a header that names a power or ends in kW is recorded in `listing.faults`, unless the cell names a
    charging level.
    """
    columns = listing.columns
    highest_kw = listing.powers(None)
    for column in power_columns:
        is_named = column in columns.options(POWER)
        trial = Listing(columns, assumed=listing.assumed)  # keeps this column's faults apart
        highest_kw = np.fmax(highest_kw, trial.powers(column, columns.unit_of(POWER, column) if is_named else None))
        if is_named or columns.table.keys[column].endswith("kw"):
            cells = columns.table.text(column)
            listing.faults |= {row: fault for row, fault in trial.faults.items() if not level_named(cells[row])}
    return highest_kw


def _read_plug_counts(listing: Listing) -> Array:
    """Return each row's number of plugs, or NaN. With no column of plugs, a small `capacity` or `count` stands in."""
    columns, table = listing.columns, listing.columns.table

    def counts_cars(column: int) -> bool:
        """Return whether a column holds numbers small enough to count the cars that charge at once."""
        counts = [count for count in map(count_in, table.text(column)) if count > 0]
        return bool(counts) and listing.is_numeric(column) and float(np.median(counts)) <= _MOST_CARS

    column = columns.find(PLUGS, lambda column: table.keys[column] == "plugs" or listing.is_numeric(column))
    if column is None:
        column = columns.find(_SOME_COUNT, counts_cars)
        if column is not None:
            listing.notes.append(f"Assumed that {quote(table.header[column])} counts plugs.")
    return listing.counts(column)


def _offers_by_row(listing: Listing) -> dict[int, Offer]:
    """Return the power and plugs of each usable row on its own, before rows are joined into sites.

    A missing power comes from the row's charging level, else from `listing.power_kw`, else from `DEFAULT_KW`. Plugs
    come from the column of plugs, the count of the row's best level, or a power cell such as `2x22 kW`, and are
    otherwise NaN.
    """
    power_columns = _power_columns(listing)
    powers = _read_powers(listing, power_columns)
    by_level = plugs_by_level(listing)
    counts = _read_plug_counts(listing)
    power_cells = listing.columns.table.text(power_columns[0] if power_columns else None)
    named_levels = levels_by_row(listing, power_cells) if np.isnan(powers[listing.rows]).any() else []
    filled = [each for each in by_level.values() if not np.isnan(each).all()]
    is_flag = len(filled) == 1 and np.nanmax(filled[0]) <= 1  # such as a column `fast` of 0 and 1
    offers = {}
    for row in listing.rows:
        kw, count = powers[row], counts[row]
        level = best_level(by_level, row)
        is_total = math.isnan(kw) and count == sum(each[row] for each in filled if each[row] > 0)
        if level and not is_flag and (math.isnan(count) or is_total):
            count = by_level[level][row]
        groups = groups_in(power_cells[row]) if re.search("[x\xd7]", power_cells[row], re.IGNORECASE) else []
        if groups and all(group.plugs >= 1 for group in groups):
            count = np.fmin(count, pool_plugs(groups)[1])
        if not math.isnan(kw):
            offers[row] = Offer([row], kw, count)
        elif level := level or named_levels[row]:
            offers[row] = Offer([row], LEVEL_KW[level], count, [level_assumption(level)])
        else:
            kw = listing.power_kw or DEFAULT_KW
            offers[row] = Offer([row], kw, count, [f"{kw:g} kW where the table gives no power_kw"])
    return offers


def _offers(listing: Listing) -> Iterator[Offer]:
    """Yield the power and plugs of each site of a plain table, joining the rows of a site that has a row per plug.

    Rows with one site id and position are single plugs if the list is IRVE, if none counts its plugs, if each counts as
    many plugs as there are rows, or if all have plug ids and the same count. Any other row is a site of its own, with
    `listing.plugs` or else `Station`'s default where it gives no count.
    """
    columns = listing.columns
    offers = _offers_by_row(listing)
    plug_ids = columns.table.text(next(iter(columns.every(PLUG_ID)), None))
    site_ids = columns.table.text(next(iter(columns.every(SITE_ID)), None))
    is_irve = "nbrepdc" in columns.keys
    default_plugs = listing.plugs or Station.plugs
    site_of_plug: dict[str, int] = {}
    for rows in listing.rows_by_site([site or bool(plug) for site, plug in zip(site_ids, plug_ids, strict=True)]):
        counts = {offers[row].plugs if offers[row].plugs >= 0 else None for row in rows}
        has_ids = all(plug_ids[row] for row in rows)
        if len(rows) == 1:
            has_row_per_plug = has_ids and (is_irve or counts == {None})
        else:
            has_row_per_plug = is_irve or counts in ({None}, {len(rows)}) or (has_ids and len(counts) == 1)
        if has_row_per_plug:
            yield from _join_plug_rows([offers[row] for row in rows], plug_ids, site_of_plug)
            continue
        for offer in (offers[row] for row in rows):
            assumed = [*offer.assumed, f"plugs = {default_plugs} where the table gives none"]
            yield offer._replace(plugs=default_plugs, assumed=assumed) if math.isnan(offer.plugs) else offer


def _join_plug_rows(offers: list[Offer], ids: list[str], site_of_plug: dict[str, int]) -> Iterator[Offer]:
    """Yield one offer for a site whose rows are single plugs, and a dropped one for each plug already listed elsewhere.

    Rows with the same plug id are one plug, unless the site states at least as many plugs as it has rows. Only an id
    with a digit and at least `_GLOBAL_ID` characters is compared with those of other sites.

    Args:
        offers: The offer of each of the site's rows.
        ids: The plug id of every row of the table.
        site_of_plug: For each plug id seen so far, the first row of the site that listed it first. It is updated.
    """
    site = offers[0].rows[0]
    stated = offers[0].plugs
    all_differ = len(offers) <= stated  # even if the list gives them one id, as some do
    plugs: dict[object, list[Offer]] = {}
    for offer in offers:
        (row,) = offer.rows
        is_id = re.search(r"\d", ids[row])  # an id has a digit, unlike `Non concerné`
        if is_id and len(ids[row]) >= _GLOBAL_ID and site_of_plug.setdefault(ids[row], site) != site:
            yield offer._replace(dropped=REPEATED)
        else:
            plugs.setdefault(ids[row] if is_id and not all_differ else row, []).append(offer)
    if kept := [offer for same in plugs.values() for offer in same]:
        assumed = {what for offer in kept for what in offer.assumed}
        if len(plugs) != stated:
            assumed.add("one plug for each row of a site, where its count differs or is missing")
        pooled = pool_plugs((max(offer.power_kw for offer in same), 1) for same in plugs.values())
        yield Offer([offer.rows[0] for offer in kept], *pooled, sorted(assumed))


def has_explicit_plugs(listing: Listing) -> bool:
    """Return whether most rows state a power, or the user named the column of power or plugs.

    Such a table is read as a plain one, even if it also has the columns of another source.
    """
    columns = listing.columns
    for column in columns.options(POWER):
        stating = sum(count for cell, count in Counter(columns.table.text(column)).items() if power_in(cell) > 0)
        if 2 * stating > len(columns.table.rows):
            return True
    return columns.is_given(POWER, PLUGS)


IRVE = Source("France's IRVE", lambda columns: "nbrepdc" in columns.keys, _offers)
PLAIN = Source("a table of coordinates", lambda columns: True, _offers)
