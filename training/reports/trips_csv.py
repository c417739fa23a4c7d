"""A comparison as a CSV file: a row per trip, and a group of columns per policy."""

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from baselines import Comparison
from ev_gym import Maps
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import plain
from training.files import write_atomically

FORMAT = 1

_KEPT_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")  # a spreadsheet shows a longer one rounded
_DATE_OR_TRUTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]*\d|true|false", re.I)
_FORMULA_AFTER_SEMICOLON = re.compile(r""";(?=[\s"']*[-=+@])""")  # where ; separates cells, it starts a new one

_Column = tuple[str, list[Any]]  # a heading, and a value for each trip


def write_csv(comparison: Comparison | Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """Write every trip of a comparison as a row of a CSV file. `docs/pictures.md` lists the columns.

    Args:
        comparison: A result of `baselines.evaluate`. For fleets it may also be a list, with a result for each size,
            whose rows follow each other.
        path: The file to write. It is replaced atomically, and any missing folders are made.

    Raises:
        OSError: If the file cannot be written.
    """
    comparisons = [comparison] if isinstance(comparison, Comparison) else comparison
    tables = [_trip_columns(each) + _policy_columns(each) for each in comparisons]
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(heading for heading, _ in tables[0])
    for columns in tables:
        writer.writerows(zip(*(values for _, values in columns), strict=True))
    text = file.getvalue()
    encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel reads UTF-8 only after a byte-order mark
    write_atomically(Path(path), text.encode(encoding))


def text_cell(name: str) -> str:
    """Return `name` as a CSV cell that a spreadsheet will not run as a formula, or turn into a number or a date.

    It gets a leading apostrophe, unless it is a plain whole number of up to 11 digits, or starts with a letter and is
    not like a date, `true` or `false`. A formula after a `;` gets one too, and control characters are escaped.
    """
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", plain(name))
    is_word = text[:1].isalpha() and not _DATE_OR_TRUTH.fullmatch(text)
    return text if is_word or _KEPT_NUMBER.fullmatch(text) else f"'{text}"


def _trip_columns(comparison: Comparison) -> list[_Column]:
    """Return the columns that say which trip each row is: its scenario, seed, day, start and optimum."""
    trips = comparison.trips
    rows = len(trips)
    map_numbers = comparison.maps.tolist()
    a_trip_of_map = {number: trip for trip, number in enumerate(map_numbers)}
    maps = {number: comparison.scenario_of(trip) for number, trip in a_trip_of_map.items()}
    columns: list[_Column] = [
        ("format", [FORMAT] * rows),
        ("scenario", [text_cell(comparison.scenario.name)] * rows),
        ("split", [comparison.split] * rows),
    ]
    if isinstance(comparison.scenario, Maps):
        columns += [("map", map_numbers), ("map_name", [text_cell(maps[number].name) for number in map_numbers])]
    columns += [(field, trips[field].tolist()) for field in ("seed", "day")]
    if vehicles := comparison.vehicles:
        columns += [("vehicles", [vehicles] * rows), ("vehicle", [row % vehicles for row in range(rows)])]
    node_ids = [maps[number].network.node_ids for number in map_numbers]
    for end in ("origin", "destination"):
        columns.append((end, [text_cell(node_ids[trip][node]) for trip, node in enumerate(trips[end])]))
    return columns + [(field, trips[field].tolist()) for field in ("battery_kwh", "depart_min", "optimal_min")]


def _policy_columns(comparison: Comparison) -> list[_Column]:
    """Return the columns of every policy's results. Money and cost come last, so that prices move no other column."""
    columns, money_columns = [], []
    for name, outcome in comparison.outcomes.items():
        figures = {
            "total_min": outcome["total_min"],
            "regret_min": _rounded(comparison.regret_min(name)),
            "gap_percent": _rounded(comparison.gap_percent(name)),
            **{field: outcome[field] for field in ("drive_min", "wait_min", "charge_min", "steps")},
            "success": outcome["success"].astype(int),
        }
        if comparison.vehicles:
            figures["reply_regret_min"] = _rounded(comparison.cost_min(name) - outcome["reply_min"])
            figures["others_wait_min"] = _rounded(outcome["others_wait_min"])
        columns += [(text_cell(f"{name}_{field}"), values.tolist()) for field, values in figures.items()]
        if comparison.is_priced:
            money_columns += [(text_cell(f"{name}_{key}"), outcome[key].tolist()) for key in ("money", "cost_min")]
    return columns + money_columns


def _rounded(values: Array) -> Array:
    """Round away floating-point noise at nine decimals, and turn any -0.0 into 0.0."""
    return values.round(9) + 0.0
