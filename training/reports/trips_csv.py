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
from ev_gym.interface.inputs import plain
from training.files import write_atomically

FORMAT = 1

_KEPT_NUMBER = re.compile(r"0|[1-9][0-9]{0,10}")  # a spreadsheet shows a longer one rounded
_DATE_OR_TRUTH = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]*\d|true|false", re.I)
_FORMULA_AFTER_SEMICOLON = re.compile(r""";(?=[\s"']*[-=+@])""")  # where ; separates cells, it starts a new one


def text_cell(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would run it as a formula or read it as a number or a date."""
    text = _FORMULA_AFTER_SEMICOLON.sub(";'", plain(name))
    safe = _KEPT_NUMBER.fullmatch(text) or (text[:1].isalpha() and not _DATE_OR_TRUTH.fullmatch(text))
    return text if safe else f"'{text}"


def _of_fleet(vehicles: int, rows: int) -> list[tuple[str, list[Any]]]:
    return [("vehicles", [vehicles] * rows), ("vehicle", [row % vehicles for row in range(rows)])]


def _columns(comparison: Comparison) -> list[tuple[str, list[Any]]]:
    trips, numbers = comparison.trips, comparison.maps.tolist()
    maps = {number: comparison.scenario_of(trip) for number, trip in {n: t for t, n in enumerate(numbers)}.items()}
    nodes = [maps[number].network.node_ids for number in numbers]
    many = [("map", numbers), ("map_name", [text_cell(maps[number].name) for number in numbers])]
    columns: list[tuple[str, list[Any]]] = [
        ("format", [FORMAT] * len(trips)),
        ("scenario", [text_cell(comparison.scenario.name)] * len(trips)),
        ("split", [comparison.split] * len(trips)),
        *(many if isinstance(comparison.scenario, Maps) else []),
        *((field, trips[field].tolist()) for field in ("seed", "day")),
        *(_of_fleet(comparison.vehicles, len(trips)) if comparison.vehicles else []),
        *(
            (end, [text_cell(nodes[trip][node]) for trip, node in enumerate(trips[end])])
            for end in ("origin", "destination")
        ),
        *((field, trips[field].tolist()) for field in ("battery_kwh", "depart_min", "optimal_min")),
    ]
    for name, outcome in comparison.outcomes.items():
        figures = {
            "total_min": outcome["total_min"],
            "regret_min": comparison.regret_min(name).round(9) + 0.0,
            "gap_percent": comparison.gap_percent(name).round(9) + 0.0,
            **{field: outcome[field] for field in ("drive_min", "wait_min", "charge_min", "steps")},
            "success": outcome["success"].astype(int),
        }
        if comparison.vehicles:
            figures["reply_regret_min"] = (comparison.cost_min(name) - outcome["reply_min"]).round(9) + 0.0
            figures["others_wait_min"] = outcome["others_wait_min"].round(9) + 0.0
        columns += [(text_cell(f"{name}_{field}"), values.tolist()) for field, values in figures.items()]
    if comparison.is_priced:  # last, so that no other column moves
        columns += [
            (text_cell(f"{name}_{field}"), outcome[field].tolist())
            for name, outcome in comparison.outcomes.items()
            for field in ("money", "cost_min")
        ]
    return columns


def write_csv(comparison: Comparison | Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """`docs/pictures.md` lists the columns. Several comparisons, of fleets that differ in size, follow each other."""
    parts = [_columns(each) for each in ([comparison] if isinstance(comparison, Comparison) else comparison)]
    table = io.StringIO()
    csv.writer(table).writerow(heading for heading, _ in parts[0])
    for columns in parts:
        csv.writer(table).writerows(zip(*(values for _, values in columns), strict=True))
    text = table.getvalue()
    write_atomically(Path(path), text.encode("ascii" if text.isascii() else "utf-8-sig"))  # Excel needs the mark
