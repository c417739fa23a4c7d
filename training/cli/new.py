"""`ev-gym new`: write a scenario file from the user's own network, stations and vehicle."""

import os
import re
import shlex
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from ev_gym import Scenario, ScenarioError
from ev_gym.interface import inputs
from ev_gym.interface.inputs import DEFAULT_PRESET, FILE_NAME, PRESETS, plain
from training.cli.check import print_report, scenario_report
from training.cli.common import Json, print_json
from training.cli.progress import under_way

_MEANINGS = {"network": inputs.NETWORK_MEANINGS, "stations": inputs.STATION_MEANINGS}
_KEYS = "nodes|crs|encoding|decimal|columns|ignore_columns|max_distance_km|length_unit|(?:time|speed|height)_unit"
_TEXT = r'"(?:[^"\\]|\\.)*"'
_SETTING = re.compile(rf"\b(?:{_KEYS}) = (?:{_TEXT}|\d+|[{{\[](?:{_TEXT}|[^\"}}\]])*[}}\]])")
"""Matches a TOML `key = value` in an error's message, where the value is a string, number, inline table or list."""


def new(
    network_file: Annotated[
        Path, typer.Argument(help="OSMnx GraphML, a TNTP _net file, or a table of roads: CSV or .xlsx.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .toml file or a folder.")] = Path(FILE_NAME),
    length_unit: Annotated[str | None, typer.Option(help="Where the file does not say: km, m, mi or ft.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="Likewise: min, h or s.")] = None,
    nodes: Annotated[
        Path | None, typer.Option(help="Coordinates or heights; by default those beside TNTP or GMNS.")
    ] = None,
    flows: Annotated[Path | None, typer.Option(help="A TNTP flow file; by default the one beside it.")] = None,
    crs: Annotated[str | None, typer.Option(help="The coordinates' projection, such as EPSG:32611.")] = None,
    stations: Annotated[
        str | None,
        typer.Option(
            help="A list by latitude and longitude, as CSV, .xlsx, JSON or GeoJSON; a table by node; "
            "or how many to make up. By default a few are made up.",
            metavar="FILE|COUNT",
        ),
    ] = None,
    min_power_kw: Annotated[float | None, typer.Option(help="Drop slower stations.")] = None,
    max_distance_km: Annotated[float | None, typer.Option(help="Drop stations farther from a node.")] = None,
    vehicle: Annotated[
        str | None,
        typer.Option(help=f"A name in --vehicle-file, or a preset: {', '.join(PRESETS)}. By default {DEFAULT_PRESET}."),
    ] = None,
    vehicle_file: Annotated[Path | None, typer.Option(help="Open EV Data's JSON.")] = None,
    battery_percent: Annotated[
        str | None,
        typer.Option(help="The starting charge: 20, a span such as 5-15, or `low` so that most trips need a stop."),
    ] = None,
    charge_levels: Annotated[
        str | None, typer.Option(help="Percents that it can charge to, such as 20,80,100. By default only 100.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Of files that are not UTF-8, if an error asks for it.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The tables' decimal mark, if an error asks for it.")] = None,
    ignore_columns: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A column to leave unread. May be repeated.")
    ] = None,
    as_json: Json = False,
    speed_unit: Annotated[
        str | None, typer.Option(help="Where the roads' table does not say: km/h, mph or m/s.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(metavar="MEANING=HEADER", help="Names a column, as in latitude=POS_N. May be repeated."),
    ] = None,
    stations_crs: Annotated[str | None, typer.Option(help="The projection of the stations' x and y.")] = None,
    mass_kg: Annotated[float | None, typer.Option(help="Turns slopes on, where the nodes have heights.")] = None,
    smooth_heights_m: Annotated[
        float | None, typer.Option(help="Even out coarse heights over this much road, such as 300.")
    ] = None,
    height_unit: Annotated[str | None, typer.Option(help="Where the file does not say: m (default) or ft.")] = None,
    arrive_percent: Annotated[float | None, typer.Option(help="The charge to arrive with.")] = None,
    price_per_kwh: Annotated[
        str | None, typer.Option(help='Where a station has none: 0.4, or "00:00=0.28 16:00=0.43".')
    ] = None,
    fee: Annotated[float | None, typer.Option(help="For each stop, where a station has none.")] = None,
    money_per_hour: Annotated[
        float | None, typer.Option(help="What an hour is worth. Without it, prices are only reported.")
    ] = None,
    plug_outage: Annotated[float | None, typer.Option(help="The share of the time that a plug is broken.")] = None,
    station_outage: Annotated[float | None, typer.Option(help="Likewise, a whole station.")] = None,
) -> None:
    """Write a commented scenario.toml for your own network, stations and vehicle. It never overwrites a file.

    Example: ev-gym new city.graphml --stations chargers.csv --vehicle sedan --battery-percent low
    """
    path = output if output.suffix.lower() == ".toml" else output / FILE_NAME
    if os.path.lexists(path):
        raise ScenarioError(f"{path} exists, and is never overwritten. Edit it, or choose another place with --output.")
    if network_file.suffix.lower() == ".tntp" and (length_unit is None or time_unit is None):
        raise ScenarioError(
            f"{network_file} is TNTP, which does not state its units. Add --length-unit (km, m, mi, ft) and "
            "--time-unit (min, h, s); the network's README gives them."
        )
    beside = inputs.companions(network_file)
    named = _columns_by_table(columns or [])
    reading = {"encoding": encoding, "decimal": decimal, "ignore_columns": ignore_columns or None}
    settings: dict[str, dict[str, Any]] = {
        "network": {"file": network_file, "length_unit": length_unit, "time_unit": time_unit},
        "stations": {"min_power_kw": min_power_kw, "max_distance_km": max_distance_km},
        "vehicle": _vehicle_keys(vehicle, vehicle_file),
        "traffic": {"source": "simulated", "plug_outage": plug_outage, "station_outage": station_outage},
        "trips": {} if battery_percent in (None, "low") else {"battery_percent": _parse_span(str(battery_percent))},
        "cost": {"money_per_hour": money_per_hour},
    }
    settings["vehicle"] |= {"charge_levels": _parse_levels(charge_levels), "mass_kg": mass_kg}
    settings["trips"] |= {"arrive_percent": arrive_percent}
    settings["network"] |= {"height_unit": height_unit, "smooth_heights_m": smooth_heights_m}
    settings["network"] |= {"speed_unit": speed_unit, "crs": crs, "columns": named["network"] or None} | reading
    settings["network"] |= {"nodes": nodes or beside["nodes"], "flows": flows or beside["flows"]}
    settings["stations"] |= {"columns": named["stations"] or None, "crs": stations_crs}
    settings["stations"] |= {"price_per_kwh": _parse_price(price_per_kwh), "fee": fee}
    if stations is None or re.fullmatch(r"\d{1,9}", stations):
        settings["stations"]["count"] = int(stations or 0)
    else:
        settings["stations"] |= {"file": Path(stations)} | reading

    if stations is None or battery_percent == "low":  # these two depend on the network
        draft = _load_draft(settings, path)
        if stations is None:
            settings["stations"]["count"] = inputs.default_count(draft.network)
        if battery_percent == "low":
            with under_way("Choosing a low charge"):
                settings["trips"]["battery_percent"] = inputs.low_battery_percent(draft)
    report = scenario_report(_load_draft(settings, path))
    inputs.write_new(path, inputs.render(settings, path.parent))
    if as_json:
        print_json({"path": str(path), **report})
    else:
        print_report(report, f"Wrote {path}")
        print(plain(f"Next: ev-gym compare {shlex.quote(str(path))}"))


def _vehicle_keys(name: str | None, file: Path | None) -> dict[str, Any]:
    """Turn `--vehicle` and `--vehicle-file` into keys of the [vehicle] table: a preset, or a file and a name in it."""
    if file is not None and name:
        return {"file": file, "name": name}
    if file is None and (name is None or name.lower() in PRESETS):
        return {"preset": (name or DEFAULT_PRESET).lower()}
    raise ScenarioError(
        f"--vehicle takes a preset ({', '.join(PRESETS)}), or a name together with its file, "
        'as in --vehicle "Nissan Leaf 40 kWh" --vehicle-file ev-data.json.'
    )


def _parse_levels(text: str | None) -> list[float] | None:
    """Parse `--charge-levels`, such as `20,80,100`, into percents. None stays None."""
    try:
        return None if text is None else [float(level) for level in text.replace(",", " ").split()]
    except ValueError:
        raise ScenarioError(f"--charge-levels takes percents such as 20,80,100, not {text!r}.") from None


def _parse_price(text: str | None) -> float | str | None:
    """Parse `--price-per-kwh` into a number if it is one. Prices by the time of day stay text, for the reader."""
    return float(text) if text and re.fullmatch(r"\d*\.?\d+", text) else text


def _parse_span(text: str) -> list[float]:
    """Parse `--battery-percent`, such as `20` or `5-15`, into its lowest and highest percent."""
    match = re.fullmatch(r"(\d*\.?\d+)%?(?:\s*[-:]\s*(\d*\.?\d+)%?)?", text.strip())
    if not match:
        raise ScenarioError(f"--battery-percent takes a percent such as 20, a span such as 5-15, or low, not {text!r}.")
    return [float(match[1]), float(match[2] or match[1])]


def _load_draft(settings: dict[str, dict[str, Any]], path: Path) -> Scenario:
    """Load the scenario that a file of these `settings` would describe, without writing it to `path`.

    It is loaded from the current folder, so that messages show the paths as they were typed.

    Raises:
        ScenarioError: It cannot be loaded. Where the message suggests a key of the file, it also gives the option.
    """
    try:
        with under_way(f"Reading {settings['network']['file']}"):
            return inputs.read_scenario(Path(path.name), inputs.render(settings, Path()))
    except ScenarioError as error:
        message = re.sub(rf"^{re.escape(path.name)}, \[\w+\]: ", "", str(error))
        options = _suggested_options(message)
        hint = f" With this command, that is {options}." if options else ""
        raise ScenarioError(f"{message}{hint} Nothing was written.") from None


def _columns_by_table(pairs: list[str]) -> dict[str, dict[str, str]]:
    """Parse each `MEANING=HEADER` of `--columns`, and return the headers by meaning under "network" or "stations"."""
    named: dict[str, dict[str, str]] = {title: {} for title in _MEANINGS}
    for pair in pairs:
        name, equals, header = (part.strip() for part in pair.partition("="))
        titles = [title for title, meanings in _MEANINGS.items() if inputs.meaning_named(name, meanings)]
        if not equals or not titles:
            hint = inputs.suggest(name, (meaning.name for meanings in _MEANINGS.values() for meaning in meanings))
            raise ScenarioError(f"--columns takes a meaning, = and a header, not {pair!r}. {hint}")
        named[titles[-1]][name] = header
    return named


def _suggested_options(message: str) -> str:
    """Translate the `key = value` settings that an error's message suggests into options of `ev-gym new`.

    Several values for one key are joined by "or". The result is "" if the message suggests none.
    """
    alternatives: dict[str, list[str]] = {}
    for line in _SETTING.findall(message):
        try:
            ((key, value),) = tomllib.loads(line).items()
        except ValueError:
            continue
        key = "stations_crs" if key == "crs" and "If x and y are" in message else key
        words = [f"--{key.replace('_', '-')} {shlex.quote(argument)}" for argument in _option_arguments(value)]
        alternatives.setdefault(key, []).append(" ".join(words))
    return " ".join(" or ".join(options) for options in alternatives.values())


def _option_arguments(value: Any) -> list[str]:
    """Turn a TOML value into an option's arguments, one for each time that the option must be repeated."""
    if isinstance(value, dict):
        return [f"{name}={header}" for name, header in value.items()]
    return list(map(str, value if isinstance(value, list) else [value]))
