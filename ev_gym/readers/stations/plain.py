"""Any other table, France's IRVE among them. A row is a site, or one plug of a site."""

import math
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.files import quote
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import LEVEL_KW, pool_plugs
from ev_gym.readers.stations.amounts import count_in, groups_in, power_in
from ev_gym.readers.stations.levels import assumed_for, best_class, class_counts, level_named, levels_of
from ev_gym.readers.stations.listing import Listing, Offer, Source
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
    """The column of power, or one in kW, or one for each kind of connector, or else one whose cells state kW."""
    columns, table = listing.columns, listing.columns.table
    at = columns.find(POWER, lambda at: table.keys[at] == "powerkw" or listing.mostly(at, power_in))
    if at is not None:
        return [at]
    free = [at for at in columns.free() if not re.search(_PRICE, table.keys[at])]
    in_kw = [at for at in free if table.keys[at].endswith("kw")]
    if len(in_kw) > 1 and not all(re.search(_KINDS, table.keys[at]) for at in in_kw):
        names = [table.header[at] for at in in_kw]
        raise table.fault(
            None,
            f"several columns are in kW: {', '.join(map(quote, names))}. Name the one for a plug's power beside the "
            f"file's name, as in {columns.line({'power_kw': names[0]})}.",
        )
    if in_kw:
        return in_kw
    sample = table.only(listing.rows[:: len(listing.rows) // 200 + 1])
    stating = {
        at: sum(bool(groups_in(cell)) and "kwh" not in cell.casefold() for cell in sample.text(at)) for at in free
    }
    at = max(stating, key=stating.__getitem__, default=None)
    if at is None or 2 * stating[at] <= len(sample.rows):
        return []
    listing.notes.append(f"Assumed that the kW in {quote(table.header[at])} are those of a plug.")
    return [at]


def _powers(listing: Listing, found: list[int]) -> Array:
    """A cell that names a class in place of a power is no fault."""
    columns, powers = listing.columns, [listing.powers(None)]
    for at in found:
        is_named = at in columns.options(POWER)
        cells, own = columns.table.text(at), Listing(columns, mended=listing.mended)
        powers.append(own.powers(at, columns.unit_of(POWER, at) if is_named else None))
        if is_named or columns.table.keys[at].endswith("kw"):
            listing.faults |= {row: fault for row, fault in own.faults.items() if not level_named(cells[row])}
    return np.fmax.reduce(powers)


def _counts(listing: Listing) -> Array:
    columns, table = listing.columns, listing.columns.table

    def counts_cars(at: int) -> bool:
        counts = [count for cell in table.text(at) if (count := count_in(cell)) > 0]
        return bool(counts) and listing.mostly(at, count_in) and float(np.median(counts)) <= _MOST_CARS

    at = columns.find(PLUGS, lambda at: table.keys[at] == "plugs" or listing.mostly(at, count_in))
    if at is None and (at := columns.find(_SOME_COUNT, counts_cars)) is not None:
        listing.notes.append(f"Assumed that {quote(table.header[at])} counts plugs.")
    return listing.counts(at)


def _by_row(listing: Listing) -> dict[int, Offer]:
    """What each row states. Its plugs are NaN where it states none."""
    power_at = _power_columns(listing)
    powers, classes = _powers(listing, power_at), class_counts(listing)
    counts, power_cells = (
        _counts(listing),
        listing.columns.table.text(power_at[0] if power_at else None),
    )
    levels = levels_of(listing, power_cells) if np.isnan(powers[listing.rows]).any() else []
    filled = [each for each in classes.values() if not np.isnan(each).all()]
    is_flag = len(filled) == 1 and np.nanmax(filled[0]) <= 1  # such as a column `fast` of 0 and 1
    offers = {}
    for row in listing.rows:
        kw, count, level, assumed = powers[row], counts[row], best_class(classes, row), []
        is_total = math.isnan(kw) and count == sum(each[row] for each in filled if each[row] > 0)
        if level and not is_flag and (math.isnan(count) or is_total):
            count = classes[level][row]
        groups = groups_in(power_cells[row]) if re.search("[x\xd7]", power_cells[row], re.IGNORECASE) else []
        if groups and all(group.plugs >= 1 for group in groups):
            count = np.fmin(count, pool_plugs(groups)[1])
        if math.isnan(kw) and (level := level or levels[row]):
            kw, assumed = LEVEL_KW[level], [assumed_for(level)]
        elif math.isnan(kw):
            kw = listing.power_kw or DEFAULT_KW
            assumed = [f"{kw:g} kW where the table gives no power_kw"]
        offers[row] = Offer([row], kw, count, assumed)
    return offers


def _offers(listing: Listing) -> Iterator[Offer]:
    columns, table, offers = listing.columns, listing.columns.table, _by_row(listing)
    plug_ids, site_ids = (table.text([*columns.every(meaning), None][0]) for meaning in (PLUG_ID, SITE_ID))
    is_irve, plugs = "nbrepdc" in columns.keys, listing.plugs or Station.plugs
    homes: dict[str, int] = {}
    for rows in listing.sites([site or bool(plug) for site, plug in zip(site_ids, plug_ids, strict=True)]):
        counts = {offers[row].plugs if offers[row].plugs >= 0 else None for row in rows}
        has_ids = all(plug_ids[row] for row in rows)
        if len(rows) == 1:
            per_plug = has_ids and (is_irve or counts == {None})
        else:
            per_plug = is_irve or counts in ({None}, {len(rows)}) or (has_ids and len(counts) == 1)
        if per_plug:
            yield from _a_row_per_plug([offers[row] for row in rows], plug_ids, homes)
            continue
        for offer in (offers[row] for row in rows):
            assumed = [*offer.assumed, f"plugs = {plugs} where the table gives none"]
            yield offer._replace(plugs=plugs, assumed=assumed) if math.isnan(offer.plugs) else offer


def _a_row_per_plug(offers: list[Offer], ids: list[str], homes: dict[str, int]) -> Iterator[Offer]:
    """The rows of one site. `homes` has the first row of the site that each plug was first listed at."""
    first, stated = offers[0].rows[0], offers[0].plugs
    all_differ = len(offers) <= stated  # even if the list gives them one id, as some do
    plugs: dict[object, list[Offer]] = {}
    for offer in offers:
        (row,) = offer.rows
        is_id = re.search(r"\d", ids[row])  # and no `Non concerné`
        if is_id and len(ids[row]) >= _GLOBAL_ID and homes.setdefault(ids[row], first) != first:
            yield offer._replace(dropped=REPEATED)
        else:
            plugs.setdefault(ids[row] if is_id and not all_differ else row, []).append(offer)
    if kept := [offer for same in plugs.values() for offer in same]:
        assumed = {what for offer in kept for what in offer.assumed}
        if len(plugs) != stated:
            assumed.add("one plug for each row of a site, where its count differs or is missing")
        pooled = pool_plugs((max(offer.power_kw for offer in same), 1) for same in plugs.values())
        yield Offer([offer.rows[0] for offer in kept], *pooled, sorted(assumed))


def states_its_own(listing: Listing) -> bool:
    """Whether most rows state a power, or the user named the plugs. That goes before the columns of any source."""
    columns, rows = listing.columns, len(listing.columns.table.rows)
    tallies = (Counter(columns.table.text(at)) for at in columns.options(POWER))
    stated = (sum(count for cell, count in cells.items() if power_in(cell) > 0) for cells in tallies)
    return columns.is_given(POWER, PLUGS) or any(2 * count > rows for count in stated)


IRVE = Source("France's IRVE", lambda columns: "nbrepdc" in columns.keys, _offers)
PLAIN = Source("a table of coordinates", lambda columns: True, _offers)
