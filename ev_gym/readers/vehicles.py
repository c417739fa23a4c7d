"""Reading vehicles from an Open EV Data file."""

import re
import warnings
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ev_gym.errors import ScenarioError, suggest
from ev_gym.readers.entries import dig, is_json, json_number, parse_json
from ev_gym.readers.files import Reading, blame, counted, quote, read_text
from ev_gym.readers.workbook import is_workbook
from ev_gym.world.vehicle import TRICKLE_SHARE, Vehicle

MAX_KWH_PER_100_KM = 60.0
"""More than any car or van uses, and less than any uses in Wh/km. A larger figure is read as Wh/km."""

TRICKLE_NOTE = f"would never be passed, so it was raised to {TRICKLE_SHARE:.0%} of the curve's peak"


class _Entry(NamedTuple):
    """A vehicle from the file, whether its consumption was converted from Wh/km, and the notes on reading it."""

    vehicle: Vehicle
    converted: bool
    notes: list[str]


def read_vehicles(path: str | PathLike[str], *, encoding: str | None = None) -> dict[str, Vehicle]:
    """Read every vehicle in Open EV Data's `ev-data.json`.

    Args:
        path: The file.
        encoding: The file's encoding, or None to detect it.

    Returns:
        The vehicles by name. A name is the brand, model and variant. Where names repeat, the year is added, and then a
        number.

    Raises:
        ScenarioError: The file cannot be read, is not Open EV Data, or has no usable vehicle.

    Warns:
        UserWarning: A consumption was read as Wh/km, an unusable entry was left out, or the code page was guessed.
    """
    reading = Reading(encoding)
    entries, faults = _read_entries(Path(path), reading)
    for note in reading.notes:
        warnings.warn(note, stacklevel=2)
    if converted := [name for name, entry in entries.items() if entry.converted]:
        message = f"{path}: read the consumption of {counted(len(converted), 'vehicle')} as Wh/km, not kWh/100 km"
        warnings.warn(f"{message}: {', '.join(map(repr, converted))}.", stacklevel=2)
    if faults:
        warnings.warn(f"Left out {counted(len(faults), 'vehicle')}. {next(iter(faults.values()))}", stacklevel=2)
    return {name: entry.vehicle for name, entry in entries.items()}


def find_vehicle(path: Path, name: str, reading: Reading) -> Vehicle:
    """Read one vehicle from an Open EV Data file, and add the notes on it to `reading`.

    `name` is the vehicle's name in any case, or some words that only one vehicle's name has.

    Raises:
        ScenarioError: No vehicle matches, several do, or the matching entry is unusable.
    """
    entries, faults = _read_entries(path, reading)
    names = [*entries, *faults]
    words = _words(name)
    matches = (
        [other for other in names if other == name]
        or [other for other in names if _words(other) == words]
        or [other for other in names if words and set(words) <= set(_words(other))]
    )
    if not matches:
        raise ScenarioError(f"{path} has no vehicle {quote(name)}. {suggest(name, names)}")
    if len(matches) > 1:
        listed = ", ".join(map(repr, matches[:20])) + (", ..." if len(matches) > 20 else "")
        raise ScenarioError(f"{path} has {len(matches)} vehicles like {quote(name)}. Name one of: {listed}.")
    if matches[0] in faults:
        raise ScenarioError(faults[matches[0]])
    reading.notes.append(f"Read the vehicle {matches[0]!r} from {path.name}.")
    reading.notes.extend(entries[matches[0]].notes)
    return entries[matches[0]].vehicle


def _words(name: str) -> list[str]:
    """Split a vehicle's name into lower-case words. A "+" counts as a letter."""
    return re.findall(r"[\w+]+", name.casefold())


def _read_entries(path: Path, reading: Reading) -> tuple[dict[str, _Entry], dict[str, str]]:
    """Parse an Open EV Data file, and return its usable entries and an error message for each other, both by name.

    Raises:
        ScenarioError: The file is not Open EV Data, or has no usable entry.
    """
    text = "" if is_workbook(path) else read_text(path, reading)
    if not text or not is_json(path, text):
        raise ScenarioError(
            f"{path} is not JSON. Vehicles are read only from Open EV Data's ev-data.json. For any other, type "
            "capacity_kwh and kwh_per_km under [vehicle] in the scenario file."
        )
    value = parse_json(path, text)
    records = value if isinstance(value, list) else dig(value, "data")
    if not isinstance(records, list) or not any(dig(record, "usable_battery_size") for record in records):
        raise ScenarioError(f"{path} lists no vehicle with a usable_battery_size. Use Open EV Data's ev-data.json.")
    entries, faults = {}, {}
    for name, record in zip(_unique_names(records), records, strict=True):
        try:
            with blame(f"{path}, vehicle {quote(name)}"):
                entries[name] = _parse_entry(name, record)
        except ScenarioError as error:
            faults[name] = str(error)
    if not entries:
        raise ScenarioError(next(iter(faults.values())))
    return entries, faults


def _unique_names(records: list[Any]) -> list[str]:
    """Return a distinct name for each record: its brand, model and variant, plus a year or `#2` if those repeat."""
    plain = []
    for record in records:
        name = " ".join(str(dig(record, field) or "") for field in ("brand", "model", "variant"))
        plain.append(" ".join(name.split()))
    uses = Counter(plain)
    names: dict[str, None] = {}
    for name, record in zip(plain, records, strict=True):
        year = dig(record, "release_year")
        if uses[name] > 1 and year:
            name = f"{name} ({str(year).removesuffix('.0')})"
        base = name
        repeat = 1
        while name in names:
            repeat += 1
            name = f"{base} #{repeat}"
        names[name] = None
    return list(names)


def _positive_number(record: Any, *keys: str) -> float:
    """Return the number at the nested `keys` of a record. Raise `ScenarioError` if it is missing or not above 0."""
    value = json_number(keys[-1], dig(record, *keys))
    if value is None or value <= 0:
        raise ScenarioError(f"{'.'.join(keys)} must be above 0, not {value}. Correct it, or type the vehicle in.")
    return value


def _parse_entry(name: str, record: Any) -> _Entry:
    """Build a vehicle from one Open EV Data record, or raise `ScenarioError` if the record is unusable.

    A vehicle with no DC charging curve charges at a constant power: its DC limit, or else its AC limit. A consumption
    above `MAX_KWH_PER_100_KM` is read as Wh/km, and the entry is then marked `converted`.
    """
    notes = []
    consumption = _positive_number(record, "energy_consumption", "average_consumption")
    if consumption < 1:
        raise ScenarioError(f"average_consumption is {consumption:g}, too little for kWh/100 km. Multiply it by 100.")
    converted = consumption > MAX_KWH_PER_100_KM
    kwh_per_km = round(consumption / (1000 if converted else 100), 9)
    if converted:
        notes.append(f"Its consumption, {consumption:g}, is too high for kWh/100 km and was read as Wh/km.")

    points = dig(record, "dc_charger", "charging_curve")
    if points and isinstance(points, list):
        pairs = [[json_number(key, dig(point, key)) for key in ("percentage", "power")] for point in points]
        curve = tuple((percent, kw) for percent, kw in pairs if percent is not None and kw is not None)
        if len(curve) < len(pairs):
            raise ScenarioError("a point of its charging_curve lacks a percentage or a power. Add it.")
        if any(kw == 0 for _, kw in curve):
            notes.append(f"A point of its curve at 0 kW {TRICKLE_NOTE}.")
    else:
        charger = "dc_charger" if dig(record, "dc_charger", "max_power") else "ac_charger"
        curve = ((0.0, _positive_number(record, charger, "max_power")),)
        notes.append(f"It has no DC curve, so it charges at up to {curve[0][1]:g} kW, its {charger[:2].upper()} limit.")
    if dig(record, "type") == "phev":
        notes.append("It is a plug-in hybrid, and drives here on its battery alone.")
    vehicle = Vehicle(_positive_number(record, "usable_battery_size"), kwh_per_km, curve=curve, name=name)
    return _Entry(vehicle, converted, notes)
