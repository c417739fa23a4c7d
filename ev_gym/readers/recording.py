"""Recorded traffic, from a table with a column per road (wide) or a row per road and time (long)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ev_gym import limits
from ev_gym.jit import Array
from ev_gym.readers import long_recording, wide_recording
from ev_gym.readers.columns import open_columns
from ev_gym.readers.files import Reading, counted
from ev_gym.readers.recording_columns import TRAFFIC_MEANINGS, RowNames
from ev_gym.readers.slots import Calendar, on_slots
from ev_gym.readers.units import KPH_PER, MIN_PER
from ev_gym.world.network import Network
from ev_gym.world.traffic import RecordedTraffic

UNITS = (*MIN_PER, *KPH_PER)
SLOWEST_KPH = 1.0


def read_recording(
    path: Path, network: Network, row_names: Sequence[str], unit: str | None, calendar: Calendar, reading: Reading
) -> RecordedTraffic:
    """Read road times or speeds, and station waits in minutes, onto five-minute slots with no gaps."""
    names = RowNames(network, row_names)
    columns = open_columns(path, TRAFFIC_MEANINGS, reading, also=names.weight_as_header, max_rows=limits.MAX_READINGS)
    if not columns.table.rows:
        raise columns.table.fault(None, "no row follows the header. Add a row for each slot.")
    form = wide_recording if wide_recording.is_wide(columns, names) else long_recording
    clock, values, given, unit = form.read(columns, names, unit, calendar)

    roads, given_roads = len(network.road_ids), int(given[: len(network.road_ids)].sum())
    reading.notes.append(
        f"Read {counted(len(columns.table.rows), 'row')} from {path.name}: {given_roads:,} of {counted(roads, 'road')} "
        f"in {unit}, and {given.sum() - given_roads:,} of {counted(len(given) - roads, 'station')}."
        + ("" if given.all() else " The rest flow freely, with no wait.")
    )
    values[:, :roads] = _minutes(values[:, :roads], network, unit, reading.notes)
    if gaps := int(np.isnan(values).sum()) - len(values) * int((~given).sum()):
        reading.notes.append(f"Filled {counted(gaps, 'empty cell')} with the value before, or with free flow.")
    free_flow = np.concatenate([network.time_min, np.zeros(len(given) - roads)])
    traffic = on_slots(clock, values, free_flow, calendar)
    reading.notes.extend(columns.unread_note())
    return traffic


def _minutes(values: Array, network: Network, unit: str, notes: list[str]) -> Array:
    """The roads' recorded values as minutes."""
    if unit in MIN_PER:
        minutes = values / (1 / MIN_PER[unit])  # a product would round otherwise, and change scenarios' hashes
    else:
        kph = values * KPH_PER[unit]
        if zeros := int((kph == 0).sum()):
            notes.append(f"Read {counted(zeros, 'speed')} of 0 as no reading, which is what detectors mean by it.")
        if crawls := int(((kph > 0) & (kph < SLOWEST_KPH)).sum()):
            notes.append(f"Raised {counted(crawls, 'speed')} to {SLOWEST_KPH:g} km/h.")
        minutes = 60 * network.length_km / np.where(kph == 0, np.nan, np.maximum(kph, SLOWEST_KPH))
    ratios = minutes[:, network.time_min > 1e-6] / network.time_min[network.time_min > 1e-6]
    ratios = ratios[np.isfinite(ratios)]
    if ratios.size and not 0.7 < (typical := float(np.median(ratios))) < 4:
        notes.append(f"A typical recorded time is {typical:.2g} times free flow. Check that the unit is {unit}.")
    return minutes
