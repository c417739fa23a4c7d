"""Reading lists with a row per device and a numbered column per plug: Germany's register, and the UK's registry."""

from collections.abc import Iterator

import numpy as np

from ev_gym.jit import Array
from ev_gym.readers.columns import Columns
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.sites import pool_plugs
from ev_gym.readers.stations.listing import Listing, Offer, Source
from ev_gym.readers.stations.meanings import PLUGS
from ev_gym.readers.stations.usable import CLOSED, is_closed

_PLUG = "(?:p|connector|plug|socket|point|port)"
_NUMBERED = rf"{_PLUG}(\d+)(?:rated|max)?(?:output|power)?kw|(?:nennleistungstecker|(?:power)?kw)(\d)"
_DEVICE_KW = Meaning("device_kw", "Nennleistung_Ladeeinrichtung(kw)? Anschlussleistung(kw)?")


def _read_plug_columns(listing: Listing) -> tuple[list[Array], Array]:
    """Return an array of kW by row for each numbered plug, and each row's number of plugs that are out of service.

    A plug's kW is NaN where it is out of service or states no readable power.
    """
    columns, table = listing.columns, listing.columns.table
    powers = []
    closed = np.zeros(len(table.rows), int)
    status_columns = {match[1]: column for match, column in columns.matching(rf"{_PLUG}(\d+)status")}
    for match, column in columns.matching(_NUMBERED):
        kw = listing.powers(column, strict=False)
        status_column = status_columns.get(match[1] or match[2])
        if status_column is not None:
            cells = table.text(columns.take(status_column))
            verdicts = {cell: bool(is_closed(cell)) for cell in set(cells)}
            is_out = np.array([verdicts[cell] for cell in cells], bool)
            kw[is_out] = np.nan
            closed[is_out] += 1
        powers.append(kw)
    return powers, closed


def _offers(listing: Listing) -> Iterator[Offer]:
    """Yield the power and working plugs of each usable device, from its numbered plugs or else its total power.

    No plug gives more than the device's total. If no plug states a power, the plugs share that total equally, but the
    device is dropped as closed if any of them is out of service.
    """
    powers, closed = _read_plug_columns(listing)
    device_kw = listing.powers(listing.columns.find(_DEVICE_KW), strict=False, plug=False)
    points = listing.counts(listing.columns.find(PLUGS, listing.is_numeric), strict=False)
    for row in listing.rows:
        most_kw = device_kw[row] if device_kw[row] > 0 else np.inf  # no plug gives more than the whole device has
        stated = [min(kw[row], most_kw) for kw in powers if kw[row] > 0]
        count = points[row] - closed[row] if points[row] >= 1 else max(len(stated), 1)
        if stated:
            unstated = (min(stated), max(count - len(stated), 0))
            power_kw, plugs = pool_plugs([(kw, 1) for kw in stated] + [unstated])
            yield Offer([row], power_kw, min(plugs, count))
        elif closed[row]:
            yield Offer([row], 0, 0, dropped=CLOSED)
        else:
            assumed = ["that plugs share their unit's power equally where they state none"]
            if not points[row] >= 1:
                assumed.append("one plug where none is counted")
            yield Offer([row], device_kw[row] / count, count, assumed)


def _is_german(columns: Columns) -> bool:
    """Return whether a table has the Bundesnetzagentur's columns: `Anzahl Ladepunkte`, and a power."""
    return "anzahlladepunkte" in columns.keys and (columns.has(_DEVICE_KW) or bool(columns.matching(_NUMBERED)))


def _has_numbered_plugs(columns: Columns) -> bool:
    """Return whether a table has several numbered columns of power, such as `connector1_kw` and `connector2_kw`."""
    return len(columns.matching(_NUMBERED)) > 1


BUNDESNETZAGENTUR = Source("the Bundesnetzagentur's register", _is_german, _offers)
NUMBERED = Source("a list with a column for each plug's power", _has_numbered_plugs, _offers)
