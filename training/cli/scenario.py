"""`ev-gym new` and `ev-gym check`."""

import os
import re
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ev_gym import FreeFlow, RecordedTraffic, Scenario, ScenarioError
from ev_gym.interface.inputs import (
    DEFAULT_PRESET,
    FILE_NAME,
    PRESETS,
    companions,
    counted,
    default_count,
    low_battery_percent,
    plain,
    read_scenario,
    render,
    share_needing_a_stop,
    write_new,
)
from ev_gym.interface.running import load_one
from training.cli.common import Json, print_json
from training.cli.extras import extras_lines, extras_report, span_text
from training.cli.file_options import as_options, columns_by_table
from training.cli.progress import under_way

FEW_STOPS = 0.1  # below this share of trips, a comparison says little about charging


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
    found, named = companions(network_file), columns_by_table(columns or [])
    reading = {"encoding": encoding, "decimal": decimal, "ignore_columns": ignore_columns or None}
    settings: dict[str, dict[str, Any]] = {
        "network": {"file": network_file, "length_unit": length_unit, "time_unit": time_unit},
        "stations": {"min_power_kw": min_power_kw, "max_distance_km": max_distance_km},
        "vehicle": _vehicle(vehicle, vehicle_file) | {"charge_levels": _levels(charge_levels), "mass_kg": mass_kg},
        "traffic": {"source": "simulated", "plug_outage": plug_outage, "station_outage": station_outage},
        "trips": {} if battery_percent in (None, "low") else {"battery_percent": _span(str(battery_percent))},
        "cost": {"money_per_hour": money_per_hour},
    }
    settings["trips"] |= {"arrive_percent": arrive_percent}
    settings["network"] |= {"height_unit": height_unit, "smooth_heights_m": smooth_heights_m}
    settings["network"] |= {"speed_unit": speed_unit, "crs": crs, "columns": named["network"] or None} | reading
    settings["network"] |= {"nodes": nodes or found["nodes"], "flows": flows or found["flows"]}
    settings["stations"] |= {"columns": named["stations"] or None, "crs": stations_crs}
    settings["stations"] |= {"price_per_kwh": _price(price_per_kwh), "fee": fee}
    if stations is None or re.fullmatch(r"\d{1,9}", stations):
        settings["stations"]["count"] = int(stations or 0)
    else:
        settings["stations"] |= {"file": Path(stations)} | reading

    if stations is None or battery_percent == "low":  # these two depend on the network
        draft = _try(settings, path)
        if stations is None:
            settings["stations"]["count"] = default_count(draft.network)
        if battery_percent == "low":
            with under_way("Choosing a low charge"):
                settings["trips"]["battery_percent"] = low_battery_percent(draft)
    report = _report(_try(settings, path))
    write_new(path, render(settings, path.parent))
    if as_json:
        print_json({"path": str(path), **report})
    else:
        _show(report, f"Wrote {path}")
        print(plain(f"Next: ev-gym compare {shlex.quote(str(path))}"))


def check(
    scenario: Annotated[str, typer.Argument(help="A scenario.toml, its folder, or a built-in name.")],
    as_json: Json = False,
) -> None:
    """Load a scenario, and say what was read, assumed and dropped, and how many of its trips need a stop."""
    with under_way(f"Loading {scenario}"):
        loaded = load_one(scenario, "`ev-gym check`")
    report = _report(loaded)
    if as_json:
        print_json(report)
    else:
        _show(report, f"Loaded {scenario}")


def _vehicle(name: str | None, file: Path | None) -> dict[str, Any]:
    if file is not None and name:
        return {"file": file, "name": name}
    if file is None and (name is None or name.lower() in PRESETS):
        return {"preset": (name or DEFAULT_PRESET).lower()}
    raise ScenarioError(
        f"--vehicle takes a preset ({', '.join(PRESETS)}), or a name together with its file, "
        'as in --vehicle "Nissan Leaf 40 kWh" --vehicle-file ev-data.json.'
    )


def _levels(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(level) for level in text.replace(",", " ").split()]
    except ValueError:
        raise ScenarioError(f"--charge-levels takes percents such as 20,80,100, not {text!r}.") from None


def _price(text: str | None) -> float | str | None:
    return float(text) if text and re.fullmatch(r"\d*\.?\d+", text) else text


def _span(text: str) -> list[float]:
    match = re.fullmatch(r"(\d*\.?\d+)%?(?:\s*[-:]\s*(\d*\.?\d+)%?)?", text.strip())
    if not match:
        raise ScenarioError(f"--battery-percent takes a percent such as 20, a span such as 5-15, or low, not {text!r}.")
    return [float(match[1]), float(match[2] or match[1])]


def _try(settings: dict[str, dict[str, Any]], path: Path) -> Scenario:
    """Load the settings from the current folder, where messages show the paths as they were typed."""
    try:
        with under_way(f"Reading {settings['network']['file']}"):
            return read_scenario(Path(path.name), render(settings, Path()))
    except ScenarioError as error:
        message = re.sub(rf"^{re.escape(path.name)}, \[\w+\]: ", "", str(error))
        options = as_options(message)
        hint = f" With this command, that is {options}." if options else ""
        raise ScenarioError(f"{message}{hint} Nothing was written.") from None


@under_way("Checking the trips")
def _report(scenario: Scenario) -> dict[str, Any]:
    traffic, share = scenario.traffic, share_needing_a_stop(scenario)
    recorded = isinstance(traffic, RecordedTraffic)
    return {
        "nodes": len(scenario.network.node_ids),
        "roads": len(scenario.network.road_ids),
        "stations": len(scenario.stations),
        "plugs": sum(station.plugs for station in scenario.stations),
        "station_power_kw": sorted({station.power_kw for station in scenario.stations}),
        "vehicle": asdict(scenario.vehicle),
        "traffic": "recorded" if recorded else "free-flow" if isinstance(traffic, FreeFlow) else "simulated",
        "notes": list(scenario.notes),
        "battery_percent": scenario.trips.battery_percent,
        "share_needing_a_stop": share,
        "suggested_battery_percent": low_battery_percent(scenario) if share < FEW_STOPS and scenario.stations else None,
        **extras_report(scenario),
    }


def _show(report: dict[str, Any], title: str) -> None:
    """Print with no markup, since names come from the user's files."""
    vehicle, powers, share = report["vehicle"], report["station_power_kw"], report["share_needing_a_stop"]
    per_km = [kwh for _, kwh in vehicle["kwh_per_km_by_speed"] or [(0, vehicle["kwh_per_km"])]]
    power = f", {span_text(powers[0], powers[-1])} kW, {counted(report['plugs'], 'plug')}" if powers else ""
    lines = [
        title,
        f"  Network   {counted(report['nodes'], 'node')}, {counted(report['roads'], 'road')}",
        f"  Stations  {report['stations']:,}{power}",
        f"  Vehicle   {vehicle['name'] + ': ' if vehicle['name'] else ''}{vehicle['capacity_kwh']:g} kWh, "
        f"{span_text(min(per_km), max(per_km))} kWh/km",
        f"  Traffic   {report['traffic']}",
        f"  Trips     start at {span_text(*report['battery_percent'])}% charge; {share:.0%} need a stop",
        *extras_lines(report),
        "",
        *(f"- {note}" for note in report["notes"]),
    ]
    if low := report["suggested_battery_percent"]:
        lines += [
            "",
            f"{'Few trips need' if share else 'No trip needs'} a stop, so charging hardly matters here. "
            "To start with less charge, put this line under [trips]:",
            f"  battery_percent = [{low[0]:g}, {low[1]:g}]",
            "`ev-gym new --battery-percent low` writes it for you.",
        ]
    elif share and 10 * report["battery_percent"][1] < min(vehicle["charge_levels"]):
        lines += [
            "",
            "Trips start nearly empty and each stop charges far more than they need, which dominates their time.",
            "For shorter stops, add a low percent to charge_levels under [vehicle] (`ev-gym new --charge-levels`).",
        ]
    print("\n".join(map(plain, lines)))
