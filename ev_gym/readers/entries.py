"""A JSON list of records as a table: a row for each entry, and a column for each field that any of them has."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.readers.cells import Table, key
from ev_gym.readers.files import Reading, blame, dig, quote
from ev_gym.readers.numerals import cell_of

POINT_X, POINT_Y = "geometry.x", "geometry.y"
"""The columns that a GeoJSON feature's position is put in."""

_WRAPPERS = {"properties", "tags", "attributes", "fields"}  # GeoJSON, Overpass, ArcGIS and Opendatasoft
_POSITIONS = {"lat", "latitude", "geometry", "coordinates", "center", "gps", "addressinfo"}
_DEPTH = 4


class _Row(dict[int, str]):
    """Only the cells that an entry has: a list of OpenStreetMap's has thousands of fields, and an entry a few."""

    def __missing__(self, column: int) -> str:
        return ""


def table_of_entries(path: Path, value: Any, reading: Reading) -> Table:
    """A nested field is named as in `AddressInfo.Latitude`. A list of records in an entry is an `inner_table`."""
    entries = _entries(value)
    if not any(isinstance(entry, dict) for entry in entries):
        raise ScenarioError(f"{path} is JSON with no list of entries in it, only {quote(value)}. Download it again.")
    return _table(path, entries, list(range(1, len(entries) + 1)), reading, stated_crs(value))


def stated_crs(value: Any) -> str | None:
    """The projection that GeoJSON or ArcGIS's JSON names, unless that is the usual one."""
    code = dig(value, "spatialReference", "latestWkid") or dig(value, "spatialReference", "wkid")
    name = f"EPSG:{code}" if isinstance(code, int) else dig(value, "crs", "properties", "name")
    return name if isinstance(name, str) and not name.endswith("CRS84") else None


def inner_table(table: Table, *names: str, most: int | None = None) -> tuple[Table, list[int]]:
    """The records that a table's entries list under any of `names`, and the row that each belongs to."""
    ways = [
        [*wrapper, *name.split(".")] for name in names if key(name) in table.keys for wrapper in ([], ["properties"])
    ]
    lists = ((row, dig(entry, *way)) for row, entry in enumerate(table.entries) for way in ways)
    items = ((row, item) for row, found in lists if isinstance(found, list) for item in found if isinstance(item, dict))
    found = list(islice(items, most))
    owners, reading = [row for row, _ in found], replace(table.reading, columns={})
    return _table(table.path, [item for _, item in found], [table.lines[row] for row in owners], reading), owners


def _table(path: Path, entries: list[Any], lines: list[int], reading: Reading, crs: str | None = None) -> Table:
    with blame(path):
        limits.within("entries", len(entries), limits.MAX_ROADS)
    header: list[str] = []
    columns: dict[str, int] = {}  # whatever the case, in which entries may differ

    def column(name: str) -> int:
        if columns.setdefault(name.lower(), len(header)) == len(header):
            header.append(name)
        return columns[name.lower()]

    rows: list[Any] = [_Row((column(name), cell) for name, cell in _cells(entry)) for entry in entries]
    return Table(path, header, 0, rows, lines, ",", reading, "entry", entries, crs)


def _entries(value: Any) -> list[Any]:
    """The list itself, or the one entry that `value` is, or the list of records in an envelope."""
    if not isinstance(value, dict):
        return value if isinstance(value, list) else []
    if _is_placed(value):
        return [value]
    if any(dig(value, name) == [] for name in ("features", "elements", "fuel_stations", "data")):
        return []
    found, level = [], [value]
    for _ in range(_DEPTH):
        parts = [part for holder in level for part in holder.values()]
        level = [part for part in parts if isinstance(part, dict)]
        found += [part for part in parts if isinstance(part, list) and part and isinstance(part[0], dict)]
        found += [level] if level and all(map(_is_placed, level)) else []  # records by their ids
    return max(found, key=lambda records: (_is_placed(records[0]), len(records)), default=[value])


def _is_placed(record: dict[str, Any]) -> bool:
    """Whether a record has a position, and so is an entry, and no envelope or list of fields."""
    return any(key(name) in _POSITIONS for name in record)


def _cells(entry: Any, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    for name, value in entry.items() if isinstance(entry, dict) and depth < _DEPTH else ():
        if name == "geometry" and (point := _point(value)):
            yield from zip((POINT_X, POINT_Y), map(cell_of, point), strict=True)
        elif isinstance(value, dict):
            yield from _cells(value, prefix if name in _WRAPPERS else f"{prefix}{name}.", depth + 1)
        elif not isinstance(value, list):
            yield prefix + name, "" if value is None else cell_of(value).strip()
        elif not any(isinstance(item, dict | list) for item in value):
            yield prefix + name, "; ".join(map(cell_of, value))
        else:
            yield prefix + name, ""


def _point(geometry: Any) -> list[Any]:
    """A point's x and y. An outline, as of a site that is mapped as an area, gives its first corner."""
    point = dig(geometry, "coordinates")
    while isinstance(point, list) and point and isinstance(point[0], list):
        point = point[0]
    return point[:2] if isinstance(point, list) and len(point) >= 2 else []
