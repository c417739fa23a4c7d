"""The conventions of GMNS, the General Modeling Network Specification: a `link.csv`, `node.csv` and `config.csv`."""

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
    """As far as `config.csv` states them."""

    length_unit: str | None = None
    speed_unit: str | None = None
    crs: str | None = None


def is_link_table(keys: set[str]) -> bool:
    return {"fromnodeid", "tonodeid"} <= keys and bool(keys & {"directed", "dirflag", "freespeed", "linkid"})


def config_beside(path: Path) -> Config:
    file = beside(path, "config.csv")
    try:
        columns = open_columns(file, _FIELDS, Reading(), exact=False) if file else None
    except ScenarioError:  # some other program's file. What it would have said is then asked for.
        columns = None
    if columns is None or not columns.table.rows:
        return Config()
    length, speed, crs, _ = (columns.text(meaning)[0] for meaning in _FIELDS)
    code = parse_number(crs, ".")
    crs = f"EPSG:{code:.0f}" if code > 0 else "" if crs.casefold() in MISSING else crs
    return Config(LENGTHS.named(length), SPEEDS.named(speed), crs or None)


def units_of(links: Columns, given: RoadUnits) -> RoadUnits:
    """The units of a table of links. The specification's own examples say miles and hold feet, so that is checked."""
    table, config, (at,) = links.table, config_beside(links.table.path), links.need(LENGTH)
    unit = None if given.length or links.unit_of(LENGTH, at) else config.length_unit
    if unit and (typical := float(np.median(table.numbers(at, required=True)))) * KM_PER[unit] > _LONGEST_USUAL_KM:
        raise table.fault(
            None,
            f"by config.csv, a typical link is {typical:,.0f} {unit} long, which is hard to believe. Write the true "
            f'unit under [network]; the numbers suggest length_unit = "{"ft" if unit == "mi" else "m"}".',
        )
    if stated := " and ".join(filter(None, (unit, None if given.speed else config.speed_unit))):
        table.reading.notes.append(f"Took the units {stated} from config.csv.")
    return RoadUnits(unit, "min" if "vdffftt" in "".join(links.keys) else None, config.speed_unit)


def allows_cars(allowed_uses: str) -> bool:
    """Uses are free text, so a link is closed only if all of its uses are known not to be cars."""
    uses = set(re.findall(r"\w+", allowed_uses.lower()))
    return not uses or not uses <= _NOT_CARS
