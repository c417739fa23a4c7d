"""A table of stations by node. Each row is the user's own, so a bad one is an error."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ev_gym.readers.columns import Columns
from ev_gym.readers.files import blame, counted, respell
from ev_gym.readers.sites import MAX_KW, MAX_PLUGS
from ev_gym.readers.stations.listing import MOST_KW
from ev_gym.readers.stations.meanings import CURVE, NODE, PLUGS, POWER, PRICE
from ev_gym.readers.stations.prices import read_prices
from ev_gym.readers.stations.usable import ruled_out
from ev_gym.readers.units import KW_PER
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station


def stations_by_node(
    columns: Columns, network: Network, power_kw: float | None, plugs: int | None, prices: Mapping[str, Any]
) -> list[Station]:
    """The table's stations, in its order. `power_kw`, `plugs` and `prices` stand in where it gives none."""
    notes: list[str] = []
    whys = ruled_out(columns, notes)
    table = columns.table = columns.table.only([row for row, why in enumerate(whys) if not why])
    nodes = respell(table.text(columns.need(NODE)[0], required=True), network.node_index)
    table.distinct(nodes, "the node", "Keep one row, and add up the plugs.")
    plugs_at, curves = columns.find(PLUGS), columns.text(CURVE)
    power_at = columns.need(POWER)[0] if power_kw is None else columns.find(POWER)
    stated = read_prices(columns, range(len(nodes)), notes, strict=True)
    columns.refuse_slips(POWER, PLUGS, CURVE, PRICE)
    per_kw = KW_PER[columns.unit_of(POWER, power_at) or "kW"]
    powers = table.numbers(power_at, high=MAX_KW / per_kw, required=power_kw is None) * per_kw
    powers = np.nan_to_num(powers, nan=power_kw or 0)
    counts = np.nan_to_num(table.numbers(plugs_at, 1, MAX_PLUGS), nan=plugs or Station.plugs)
    stations = []
    for row, (node, curve) in enumerate(zip(nodes, curves, strict=True)):
        if counts[row] % 1:
            raise table.fault(row, f"{table.header[plugs_at or 0]} must be a whole number, not {counts[row]:g}.")
        with blame(table.where(row)):
            network.index_of(node)
            curve = re.sub(r"(?<=\d),(?=\d+(:\S|\s|$))", ".", curve) if " " in curve else curve
            stations.append(
                Station(node, float(powers[row]), int(counts[row]), curve or None, **{**prices, **stated[row]})
            )

    said = table.reading.notes
    said.append(f"Read {counted(len(whys), 'station')} from {table.path.name}.")
    said += [f"Dropped {counted(whys.count(why), 'station')} {why}." for why in dict.fromkeys(whys) if why]
    if powers.max(initial=0) > MOST_KW:
        said.append(f"No plug for a car gives {powers.max():,g} kW. If these are watts, name the column power_w.")
    if plugs_at is None:
        said.append(f"Assumed plugs = {plugs or Station.plugs} at each, as the table gives none.")
    said += [*notes, *columns.unread_note()]
    return stations
