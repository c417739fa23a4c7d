"""Parsing JSON, and turning a list of records into a table with a row per entry and a column per field."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.readers.cells import Table, key
from ev_gym.readers.files import Reading, check_limit, quote
from ev_gym.readers.numerals import cell_of

POINT_X, POINT_Y = "geometry.x", "geometry.y"
"""The names of the two columns that hold a GeoJSON feature's position."""

_WRAPPERS = {"properties", "tags", "attributes", "fields"}  # GeoJSON, Overpass, ArcGIS and Opendatasoft
_POSITIONS = {"lat", "latitude", "geometry", "coordinates", "center", "gps", "addressinfo"}
_MAX_DEPTH = 4


class _SparseRow(dict[int, str]):
    """A table row that stores only the cells that its entry has, and gives "" for any other column.

    A list from OpenStreetMap has thousands of fields, of which each entry has a few.
    """

    def __missing__(self, column: int) -> str:
        return ""


def parse_json(path: Path, text: str) -> Any:
    """Parse a file's text as JSON. JSON Lines, with an object on each line, gives a list of the objects.

    Raises:
        ScenarioError: The text is not valid JSON. The message names `path`.
    """
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
                raise
            return json.loads("[" + re.sub(r"\}([ \t]*\n\s*)\{", r"},\1{", text) + "]")
    except json.JSONDecodeError as error:
        raise ScenarioError(
            f"{path}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Correct that line or, if the file is cut short, download it again."
        ) from None
    except (RecursionError, ValueError):
        raise ScenarioError(f"{path} nests too deeply or holds an enormous number. Download it again.") from None


def is_json(path: Path, text: str) -> bool:
    """Return whether a file has a JSON suffix, or its text starts like a JSON object or a list of objects."""
    return path.suffix.lower() in (".json", ".geojson") or re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', text) is not None


def dig(value: Any, *keys: str) -> Any:
    """Return `value[keys[0]][keys[1]]...` from parsed JSON, ignoring the keys' case, or None if a key is missing."""
    for name in keys:
        if not isinstance(value, dict):
            return None
        wanted = name.lower()
        value = value[name] if name in value else next((value[own] for own in value if own.lower() == wanted), None)
    return value


def json_number(name: str, value: Any) -> float | None:
    """Convert a JSON number, or a string that holds one, to a float. Null and an empty string give None.

    Raises:
        ScenarioError: The value is not a finite number. The message calls it `name`.
    """
    if value is None or value == "":
        return None
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and abs(float(value)) < 1e300:
            return float(value)
    raise ScenarioError(f"{name} must be a finite number, not {quote(value)}.")


def table_of_entries(path: Path, value: Any, reading: Reading) -> Table:
    """Turn parsed JSON into a table with a row for each entry.

    A nested field becomes a column with a dotted name, such as `AddressInfo.Latitude`. A list of records inside an
    entry becomes an empty cell; `inner_table` reads such lists.

    Raises:
        ScenarioError: The JSON has no list of entries, or has too many.
    """
    entries = _find_entries(value)
    if not any(isinstance(entry, dict) for entry in entries):
        raise ScenarioError(f"{path} is JSON with no list of entries in it, only {quote(value)}. Download it again.")
    return _build_table(path, entries, list(range(1, len(entries) + 1)), reading, stated_crs(value))


def stated_crs(value: Any) -> str | None:
    """Return the coordinate reference system that GeoJSON or ArcGIS JSON names, or None for none or for CRS84."""
    code = dig(value, "spatialReference", "latestWkid") or dig(value, "spatialReference", "wkid")
    name = f"EPSG:{code}" if isinstance(code, int) else dig(value, "crs", "properties", "name")
    return name if isinstance(name, str) and not name.endswith("CRS84") else None


def inner_table(table: Table, *names: str, most: int | None = None) -> tuple[Table, list[int]]:
    """Build a table of the records that are listed inside a JSON table's entries, such as each station's connectors.

    Args:
        table: A table that was read from JSON.
        *names: The fields that may hold the list. A nested field has a dotted name.
        most: The most records to take, or None for all.

    Returns:
        The table of records, and for each of its rows the row of `table` that lists it.
    """
    found = list(islice(_inner_records(table, names), most))
    owners = [row for row, _ in found]
    lines = [table.lines[row] for row in owners]
    return _build_table(table.path, [record for _, record in found], lines, replace(table.reading, columns={})), owners


def _inner_records(table: Table, names: Sequence[str]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield (row, record) for each record that an entry, or its GeoJSON `properties`, lists under one of `names`."""
    fields = [name.split(".") for name in names if key(name) in table.keys]
    for row, entry in enumerate(table.entries):
        for field in fields:
            for listed in (dig(entry, *field), dig(entry, "properties", *field)):
                if isinstance(listed, list):
                    yield from ((row, record) for record in listed if isinstance(record, dict))


def _build_table(path: Path, entries: list[Any], lines: list[int], reading: Reading, crs: str | None = None) -> Table:
    """Build a table with a row for each entry and a column for each field. `lines` numbers the entries for errors."""
    check_limit(path, "entries", len(entries), limits.MAX_ROADS)
    header: list[str] = []
    columns: dict[str, int] = {}  # by the name in lower case, since entries may differ in case

    def column(name: str) -> int:
        """Return a field's column, adding one if the field is new."""
        if columns.setdefault(name.lower(), len(header)) == len(header):
            header.append(name)
        return columns[name.lower()]

    rows: list[Any] = [_SparseRow((column(name), cell) for name, cell in _flatten(entry)) for entry in entries]
    return Table(path, header, 0, rows, lines, ",", reading, place="entry", entries=entries, crs=crs)


def _find_entries(value: Any) -> list[Any]:
    """Find the list of entries in parsed JSON: the value itself, a single entry, or a list nested in an envelope.

    Of several nested lists, those whose records have positions are preferred, and then the longest.

    An object is a single entry if it has a position itself, or if no list of records is found in it. An object with an
    empty `features`, `elements`, `fuel_stations` or `data` has no entries.
    """
    if not isinstance(value, dict):
        return value if isinstance(value, list) else []
    if _has_position(value):
        return [value]
    if any(dig(value, name) == [] for name in ("features", "elements", "fuel_stations", "data")):
        return []
    candidates = []
    objects = [value]
    for _ in range(_MAX_DEPTH):
        children = [child for parent in objects for child in parent.values()]
        objects = [child for child in children if isinstance(child, dict)]
        candidates += [child for child in children if isinstance(child, list) and child and isinstance(child[0], dict)]
        if objects and all(map(_has_position, objects)):  # records that are keyed by their ids
            candidates.append(objects)
    return max(candidates, key=lambda records: (_has_position(records[0]), len(records)), default=[value])


def _has_position(record: dict[str, Any]) -> bool:
    """Return whether a JSON object has a field for a position, which tells an entry from an envelope or a schema."""
    return any(key(name) in _POSITIONS for name in record)


def _flatten(entry: Any, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Yield (column name, cell text) for each field of a JSON entry, with dotted names for nested fields.

    A geometry gives an x and a y. A list of plain values is joined by "; ", and any other list gives an empty cell.
    Wrappers such as `properties` and `tags` add nothing to a name. `prefix` starts every name, and `depth` counts the
    levels of nesting so far: nothing is yielded from `_MAX_DEPTH` on.
    """
    if not isinstance(entry, dict) or depth >= _MAX_DEPTH:
        return
    for name, value in entry.items():
        point = _first_point(value) if name == "geometry" else []
        if point:
            yield from zip((POINT_X, POINT_Y), map(cell_of, point), strict=True)
        elif isinstance(value, dict):
            yield from _flatten(value, prefix if name in _WRAPPERS else f"{prefix}{name}.", depth + 1)
        elif not isinstance(value, list):
            yield prefix + name, "" if value is None else cell_of(value).strip()
        elif not any(isinstance(item, dict | list) for item in value):
            yield prefix + name, "; ".join(map(cell_of, value))
        else:
            yield prefix + name, ""


def _first_point(geometry: Any) -> list[Any]:
    """Return [x, y] of a GeoJSON point, or of the first corner of a line or an area. Return [] if there is none."""
    point = dig(geometry, "coordinates")
    while isinstance(point, list) and point and isinstance(point[0], list):
        point = point[0]
    return point[:2] if isinstance(point, list) and len(point) >= 2 else []
