"""The conventions of GMNS, the General Modeling Network Specification, for `link.csv`, `node.csv` and `config.csv`."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ev_gym.errors import ScenarioError
from ev_gym.readers.columns import Columns, open_columns
from ev_gym.readers.files import Reading, beside
from ev_gym.readers.meaning import Meaning
from ev_gym.readers.numerals import MISSING, parse_number
from ev_gym.readers.road_amounts import RoadUnits
from ev_gym.readers.road_columns import LENGTH
from ev_gym.readers.units import KM_PER, LENGTHS, SPEEDS

_FIELDS = [Meaning(name, name) for name in ("long_length", "speed", "crs", "dataset_name")]
_NOT_CARS = {"walk", "bike", "bicycle", "pedestrian", "bus", "transit", "pt", "rail", "railway", "aeroway", "truck"}
_LONGEST_USUAL_KM = 50.0


class Config(NamedTuple):
    """The units and the coordinate reference system in a GMNS `config.csv`. Each is None if it is not stated."""

    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None


def is_link_table(keys: set[str]) -> bool:
    """Return whether a table's normalised column names are those of a GMNS `link.csv`."""
    return {"fromnodeid", "tonodeid"} <= keys and bool(keys & {"directed", "dirflag", "freespeed", "linkid"})


def config_beside(path: Path) -> Config:
    """Read the `config.csv` in the same folder as `path`. A missing or unreadable file gives an empty `Config`."""
    file = beside(path, "config.csv")
    try:
        columns = open_columns(file, _FIELDS, Reading(), exact=False) if file else None
    except ScenarioError:  # It is another program's file. The user is asked later for any unit that is missing.
        columns = None
    if columns is None or not columns.table.rows:
        return Config()
    length, speed, crs, _ = (columns.text(meaning)[0] for meaning in _FIELDS)
    code = parse_number(crs, ".")
    if code > 0:
        crs = f"EPSG:{code:.0f}"
    return Config(LENGTHS.named(length), SPEEDS.named(speed), None if crs.casefold() in MISSING else crs)


def units_of(links: Columns, given: RoadUnits) -> RoadUnits:
    """Return the default units of a GMNS table of links, from the `config.csv` beside it.

    The length unit is None if the user or the length column's header states one. Times are in minutes if the table has
    a `VDF_fftt` column. A note names the units that were taken from the file.

    Args:
        links: The table of links.
        given: The units that the user stated, which take precedence.

    Raises:
        ScenarioError: The links would be implausibly long. The specification's own examples say miles and hold feet.
    """
    table = links.table
    config = config_beside(table.path)
    (length_at,) = links.require(LENGTH)
    unit = None if given.length or links.unit_of(LENGTH, length_at) else config.length_unit
    if unit:
        typical = float(np.median(table.numbers(length_at, required=True)))
        if typical * KM_PER[unit] > _LONGEST_USUAL_KM:
            raise table.fault(
                None,
                f"by config.csv, a typical link is {typical:,.0f} {unit} long, which is hard to believe. Write the "
                f'true unit under [network]; the numbers suggest length_unit = "{"ft" if unit == "mi" else "m"}".',
            )
    speed_unit = None if given.speed else config.speed_unit
    if unit or speed_unit:
        table.reading.notes.append(f"Took the units {' and '.join(filter(None, (unit, speed_unit)))} from config.csv.")
    return RoadUnits(length=unit, time="min" if "vdffftt" in "".join(links.keys) else None, speed=config.speed_unit)


def allows_cars(allowed_uses: str) -> bool:
    """Return whether a link's `allowed_uses` cell admits cars.

    The cell is free text, so a link is closed only if every use that it lists is recognised as something else.
    """
    uses = set(re.findall(r"\w+", allowed_uses.lower()))
    return not uses or not uses <= _NOT_CARS
