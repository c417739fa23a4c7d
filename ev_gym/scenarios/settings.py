"""The keys of scenario.toml: which exist, and what kind of value each takes."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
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
    """One table of a scenario file. Its errors name the file and the table."""

    source: Path
    title: str
    values: dict[str, Any]
    document: dict[str, Any]  # the whole file, for what one table means to another

    def __contains__(self, key: str) -> bool:
        return key in self.values

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this table in any `ScenarioError` raised inside."""
        with blame(f"{self.source}, [{self.title}]"):
            yield

    def fault(self, message: str) -> ScenarioError:
        """An error in this table."""
        return ScenarioError(f"{self.source}, [{self.title}]: {message}")

    def pick(self, keys: Iterable[str]) -> dict[str, Any]:
        """Those of `keys` that are set."""
        return {key: self.values[key] for key in keys if key in self.values}

    def refuse(self, keys: Iterable[str], why: str) -> None:
        """Refuse keys that would have no effect."""
        for key in self.pick(keys):
            raise self.fault(f"{key} {why}.")

    def text(self, key: str) -> str | None:
        """A string, if it is set."""
        value = self.values.get(key)
        if value is not None and not isinstance(value, str):
            raise self.fault(f"{key} must be text in quotes, not {quote(value)}.")
        return value

    def choice(self, key: str, known: Iterable[str]) -> str | None:
        """One of `known`, in any case, if it is set."""
        value = self.text(key)
        with self.blamed():
            return None if value is None else one_of(key, value.strip().lower(), known)

    def path(self, key: str = "file") -> Path:
        """A file that must be named, relative to the scenario file. Backslashes from Windows work anywhere."""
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
        """How to read this table's files, whose columns may have `meanings`."""
        ignored = self.values.get("ignore_columns", [])
        if not isinstance(ignored, list) or not all(isinstance(name, str) for name in ignored):
            raise self.fault(f'ignore_columns must be a list such as ["lanes"], not {quote(ignored)}.')
        with self.blamed():
            names = checked_names(self.values.get("columns", {}), meanings)
        encoding, decimal = self.text("encoding"), self.choice("decimal", ".,")
        return Reading(encoding, decimal, tuple(ignored), notes, names, self.text("sheet"))


def parse_settings(path: Path, notes: list[str], text: str | None = None) -> dict[str, Section]:
    """Every table of a scenario file, present or not, with its keys checked. `""` is the top level."""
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


def _check_keys(values: dict[str, Any], known: tuple[str, ...], where: str) -> None:
    for key in values:
        if key not in known:
            homes = [f"[{title}]" for title, keys in KEYS.items() if key in keys]
            advice = f"It belongs in {' or '.join(homes)}." if homes else suggest(key.lower(), known)
            raise ScenarioError(f"unknown key {quote(key)} {where}. {advice}")


def _toml_cure(text: str, message: str) -> str:
    at = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(at[1]) - 1] if at else ""
    if "\\" in line:
        return "Write paths with / in place of \\."
    if re.search("[\u2018\u2019\u201c\u201d\u201e\xa0]", line):
        return 'Use straight quotes (") and ordinary spaces.'
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point."
    return "A scenario file has lines of key = value, with text in quotes; `ev-gym new` writes one from a network file."
