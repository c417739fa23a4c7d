"""Lists with a row per device and a numbered column for each plug: Germany's register, and the UK's registry."""

from collections.abc import Iterator

import numpy as np

from ev_gym.readers.columns import Columns
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import pool_plugs
from ev_gym.readers.stations.listing import Listing, Offer, Source
from ev_gym.readers.stations.meanings import PLUGS
from ev_gym.readers.stations.usable import CLOSED, is_closed

_PLUG = "(?:p|connector|plug|socket|point|port)"
_NUMBERED = rf"{_PLUG}(\d+)(?:rated|max)?(?:output|power)?kw|(?:nennleistungstecker|(?:power)?kw)(\d)"
_DEVICE_KW = Meaning("device_kw", "Nennleistung_Ladeeinrichtung(kw)? Anschlussleistung(kw)?")


def _offers(listing: Listing) -> Iterator[Offer]:
    columns, table = listing.columns, listing.columns.table
    powers, closed = [], np.zeros(len(table.rows), int)
    statuses = {match[1]: at for match, at in columns.matching(rf"{_PLUG}(\d+)status")}
    for match, at in columns.matching(_NUMBERED):
        kw = listing.powers(at, strict=False)
        if (status := statuses.get(match[1] or match[2])) is not None:
            cells = table.text(columns.take(status))
            verdicts = {cell: bool(is_closed(cell)) for cell in set(cells)}
            is_out = np.array([verdicts[cell] for cell in cells], bool)
            kw, closed = np.where(is_out, np.nan, kw), closed + is_out
        powers.append(kw)
    device_kw = listing.powers(columns.find(_DEVICE_KW), strict=False, plug=False)
    points = listing.counts(columns.find(PLUGS, listing.mostly), strict=False)
    for row in listing.rows:
        most_kw = device_kw[row] if device_kw[row] > 0 else np.inf  # no plug gives more than the whole device has
        stated = [min(kw[row], most_kw) for kw in powers if kw[row] > 0]
        count = points[row] - closed[row] if points[row] >= 1 else len(stated) or 1
        if stated:
            power_kw, plugs = pool_plugs([*((kw, 1) for kw in stated), (min(stated), max(count - len(stated), 0))])
            yield Offer([row], power_kw, min(plugs, count))
        elif closed[row]:
            yield Offer([row], 0, 0, dropped=CLOSED)
        else:
            assumed = ["that plugs share their unit's power equally where they state none"]
            assumed += [] if points[row] >= 1 else ["one plug where none is counted"]
            yield Offer([row], device_kw[row] / count, count, assumed)


def _is_german(columns: Columns) -> bool:
    return "anzahlladepunkte" in columns.keys and (columns.has(_DEVICE_KW) or bool(columns.matching(_NUMBERED)))


BUNDESNETZAGENTUR = Source("the Bundesnetzagentur's register", _is_german, _offers)
NUMBERED = Source(
    "a list with a column for each plug's power",
    lambda columns: len(columns.matching(_NUMBERED)) > 1,
    _offers,
)
