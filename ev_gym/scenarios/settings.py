"""Parsing a scenario.toml into its tables, and checking their keys and the types of their values."""

import os
import re
import tomllib
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ev_gym.errors import ScenarioError, one_of, suggest
from ev_gym.readers.files import Reading, blame, quote, read_text
from ev_gym.readers.meaning import Meaning, checked_names
from ev_gym.scenarios.fields import field_names
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.prices import Cost
from ev_gym.world.traffic import SimulatedTraffic
from ev_gym.world.vehicle import Vehicle

FORMAT = 1
MAX_BYTES = 1 << 20


TABLE_FILE_KEYS = ("file", "sheet", "encoding", "decimal", "columns", "ignore_columns")
RECORDED_KEYS = (*TABLE_FILE_KEYS, "unit", "date_order", "timezone", "test_dates")
HEIGHT_KEYS = ("height_unit", "smooth_heights_m")
PRICE_KEYS = ("price_per_kwh", "fee")
KEYS = {
    "network": (*TABLE_FILE_KEYS, "length_unit", "time_unit", "speed_unit", "nodes", "flows", "crs", *HEIGHT_KEYS),
    "stations": (*TABLE_FILE_KEYS, "count", "power_kw", "plugs", "min_power_kw", "max_distance_km", "crs", *PRICE_KEYS),
    "vehicle": (*field_names(Vehicle), "preset", "file", "encoding"),
    "traffic": ("source", *RECORDED_KEYS, *field_names(SimulatedTraffic)),
    "trips": field_names(Trips),
    "sensing": field_names(Sensing),
    "cost": field_names(Cost),
}


@dataclass(frozen=True)
class Section:
    """One table of a scenario file, with methods that read its values. Its errors name the file and the table.

    Attributes:
        source: The scenario file's path.
        title: The table's name, such as "network".
        values: The table's keys and values, as TOML gave them.
        document: The whole parsed file, for settings that depend on another table.
    """

    source: Path
    title: str
    values: dict[str, Any]
    document: dict[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def blamed(self) -> AbstractContextManager[None]:
        """Return a context that puts the names of the file and this table in front of any `ScenarioError`."""
        return blame(f"{self.source}, [{self.title}]")

    def fault(self, message: str) -> ScenarioError:
        """Return a `ScenarioError`, for the caller to raise, that names the file and this table before `message`."""
        return ScenarioError(f"{self.source}, [{self.title}]: {message}")

    def pick(self, keys: Iterable[str]) -> dict[str, Any]:
        """Return a dict of the values of those `keys` that this table sets."""
        return {key: self.values[key] for key in keys if key in self.values}

    def refuse(self, keys: Iterable[str], why: str) -> None:
        """Raise `ScenarioError` if this table sets any of `keys`. The message is the first such key, then `why`."""
        if present := list(self.pick(keys)):
            raise self.fault(f"{present[0]} {why}.")

    def text(self, key: str) -> str | None:
        """Return a key's string, or None if it is not set. Raise `ScenarioError` for a value of another type."""
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.fault(f"{key} must be text in quotes, not {quote(value)}.")
        return value

    def choice(self, key: str, allowed: Iterable[str]) -> str | None:
        """Return a key's string in lower case, or None if it is not set. Raise `ScenarioError` if not `allowed`."""
        value = self.text(key)
        with self.blamed():
            return None if value is None else one_of(key, value.strip().lower(), allowed)

    def path(self, key: str = "file") -> Path:
        """Return the path that a required key names, relative to the scenario file's folder.

        Backslashes from Windows work on any system, and so does a leading `~/`. A key that is not set raises
        `ScenarioError`, but a path to no file is returned all the same.
        """
        name = self.text(key)
        if not name:
            raise self.fault(f'{key} is missing. Add {key} = "..." with a path relative to this file.')
        if os.path.exists(self.source.parent / name):  # noqa: PTH110 (pathlib's raises on a name that is too long)
            return self.source.parent / name
        if re.search(r"[\x00-\x1f]", name):
            raise self.fault(f"{key} = {quote(name)} holds an escape. Write the path with / in place of \\.")
        name = name.strip().replace("\\", "/")
        return Path.home() / name[2:] if name.startswith("~/") else self.source.parent / name

    def reading(self, notes: list[str], meanings: Sequence[Meaning] = ()) -> Reading:
        """Return the options for reading this table's data files: encoding, decimal mark, sheet and column names.

        Args:
            notes: The list to which the readers will add their notes.
            meanings: What the table's `columns` key may give a column for.
        """
        ignored = self.values.get("ignore_columns", [])
        if not isinstance(ignored, list) or not all(isinstance(name, str) for name in ignored):
            raise self.fault(f'ignore_columns must be a list such as ["lanes"], not {quote(ignored)}.')
        with self.blamed():
            names = checked_names(self.values.get("columns", {}), meanings)
        encoding, decimal = self.text("encoding"), self.choice("decimal", ".,")
        return Reading(encoding, decimal, tuple(ignored), notes, names, self.text("sheet"))


def parse_settings(path: Path, notes: list[str], text: str | None = None) -> dict[str, Section]:
    """Parse a scenario file, and check its format version and its keys.

    Args:
        path: The file.
        notes: Receives any notes on how the file was decoded.
        text: Text to parse in place of the file's.

    Returns:
        A `Section` for every table in `KEYS`, empty if the file lacks it, and one named "" for the top level.
    """
    text = read_text(path, Reading(notes=notes), MAX_BYTES) if text is None else text
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"{path} is not valid TOML: {error}. {_toml_cure(text, str(error))}") from None
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise ScenarioError(f"{path} is in format {version}, and this version reads format {FORMAT}. Upgrade ev-gym.")
    with blame(path):
        _check_keys(document, ("format", "name", *KEYS), "at the top")
        if type(version) is not int or version != FORMAT:
            problem = "is missing" if version is None else f"cannot be {quote(version)}"
            raise ScenarioError(f"format {problem}. Start the file with format = {FORMAT}.")
        for title, keys in KEYS.items():
            if not isinstance(document.get(title, {}), dict):
                raise ScenarioError(f"{title} must be one table. Write [{title}] on a line, and its keys below.")
            _check_keys(document.get(title, {}), keys, f"in [{title}]")
    tables = {name: Section(path, name, document.get(name, {}), document) for name in KEYS}
    return {"": Section(path, "top level", document, document)} | tables


def _check_keys(values: dict[str, Any], allowed: tuple[str, ...], where: str) -> None:
    """Raise `ScenarioError` for a key that is not `allowed`, naming the table it belongs in or a similar key."""
    for key in values:
        if key not in allowed:
            tables = [f"[{title}]" for title, keys in KEYS.items() if key in keys]
            advice = f"It belongs in {' or '.join(tables)}." if tables else suggest(key.lower(), allowed)
            raise ScenarioError(f"unknown key {quote(key)} {where}. {advice}")


def _toml_cure(text: str, message: str) -> str:
    """Return advice on mending a TOML syntax error, judged from the line of `text` that the error `message` names."""
    match = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(match[1]) - 1] if match else ""
    if "\\" in line:
        return "Write paths with / in place of \\."
    if re.search("[\u2018\u2019\u201c\u201d\u201e\xa0]", line):
        return 'Use straight quotes (") and ordinary spaces.'
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point."
    return "A scenario file has lines of key = value, with text in quotes; `ev-gym new` writes one from a network file."
