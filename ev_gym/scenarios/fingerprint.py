"""A hash of a scenario's content. Saved runs hold one, so a scenario's hash must never change between releases.

The fields in `_ALWAYS_HASHED` always count. Any other field counts only where it differs from its default, so that
adding a field leaves every existing scenario's hash as it was.
"""

import hashlib
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_ALWAYS_HASHED = {  # never add to these lists
    "Network": "node_ids through xy lonlat road_ids length_km time_min energy_kwh peak_delay tail head road",
    "Station": "node power_kw plugs curve",
    "Vehicle": "capacity_kwh kwh_per_km efficiency charge_levels curve name",
    "SimulatedTraffic": "seed peak_delay incidents_per_road station_load service_min service_cv patience_min",
    "RecordedTraffic": "minutes start_min train validation test dates",
    "Trips": "origin destination battery_percent depart_min min_km max_steps",
    "Sensing": "participation noise completer",
    "Scenario": "network stations vehicle traffic trips sensing",
}


def _hashed_fields(part: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return two dicts of a dataclass's values: the fields always hashed, and the others not at their default."""
    always = {name: getattr(part, name) for name in _ALWAYS_HASHED.get(type(part).__name__, "").split()}
    changed = {}
    for item in fields(part):
        value = getattr(part, item.name)
        if item.name not in always and (isinstance(value, np.ndarray) or value != item.default):
            changed[item.name] = value
    return always, changed


def _station_text(station: Any) -> str:
    """Return a station's `repr` with only the fields that are hashed."""
    always, changed = _hashed_fields(station)
    arguments = ", ".join(f"{name}={value!r}" for name, value in (always | changed).items())
    return f"Station({arguments})"


def fingerprint(scenario: Any, leave_out: tuple[str, ...]) -> str:
    """Return the SHA-256, in hex, of a scenario's fields and their parts, without the fields named in `leave_out`.

    A field that is not listed in `_ALWAYS_HASHED` counts only where it differs from its default.
    """
    digest = hashlib.sha256()

    def add_fields(part: Any, leave_out: tuple[str, ...] = ()) -> None:
        """Feed a dataclass's hashed fields to `digest`, and those of the dataclasses inside it."""
        always, changed = _hashed_fields(part)
        for name, value in (always | changed).items():
            if name in leave_out:
                continue
            if name in changed:
                digest.update(f"{name}=".encode())
            if name == "stations":
                comma = "," if len(value) == 1 else ""  # as in the repr of a tuple
                digest.update(f"({', '.join(map(_station_text, value))}{comma})\0".encode())
            elif is_dataclass(value):
                digest.update(type(value).__name__.encode())
                add_fields(value)
            elif isinstance(value, np.ndarray):
                digest.update(repr(value.shape).encode())
                digest.update(np.ascontiguousarray(value).data)
            else:
                digest.update(repr(value).encode() + b"\0")

    add_fields(scenario, leave_out)
    return digest.hexdigest()
