"""`ev-gym check`, and the report on a scenario that it shares with `ev-gym new`."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
import typer

from ev_gym import FreeFlow, RecordedTraffic, Scenario, SimulatedTraffic
from ev_gym.interface.inputs import counted, low_battery_percent, plain, share_needing_a_stop
from ev_gym.interface.running import load_one
from training.cli.common import Json, print_json
from training.cli.progress import under_way

FEW_STOPS = 0.1  # below this share of trips, a comparison says little about charging
_OUTAGE_KEYS = ("plug_outage", "station_outage", "repair_min")


def check(
    scenario: Annotated[str, typer.Argument(help="A scenario.toml, its folder, or a built-in name.")],
    as_json: Json = False,
) -> None:
    """Load a scenario, and say what was read, assumed and dropped, and how many of its trips need a stop."""
    with under_way(f"Loading {scenario}"):
        loaded = load_one(scenario, "`ev-gym check`")
    report = scenario_report(loaded)
    if as_json:
        print_json(report)
    else:
        print_report(report, f"Loaded {scenario}")


@under_way("Checking the trips")
def scenario_report(scenario: Scenario) -> dict[str, Any]:
    """Return the facts that `ev-gym check` reports on a scenario, as JSON values.

    `slopes`, `prices` and `outages` are None where the scenario has none. A lower starting charge is suggested only if
    there are stations and few trips need a stop.
    """
    traffic = scenario.traffic
    source = "simulated"
    if isinstance(traffic, RecordedTraffic):
        source = "recorded"
    elif isinstance(traffic, FreeFlow):
        source = "free-flow"
    has_outages = isinstance(traffic, SimulatedTraffic) and traffic.has_outages
    share = share_needing_a_stop(scenario)
    return {
        "nodes": len(scenario.network.node_ids),
        "roads": len(scenario.network.road_ids),
        "stations": len(scenario.stations),
        "plugs": sum(station.plugs for station in scenario.stations),
        "station_power_kw": sorted({station.power_kw for station in scenario.stations}),
        "vehicle": asdict(scenario.vehicle),
        "traffic": source,
        "notes": list(scenario.notes),
        "battery_percent": scenario.trips.battery_percent,
        "share_needing_a_stop": share,
        "suggested_battery_percent": low_battery_percent(scenario) if share < FEW_STOPS and scenario.stations else None,
        "slopes": _slopes(scenario) if scenario.has_slopes else None,
        "arrive_percent": scenario.trips.arrive_percent,
        "prices": _prices(scenario) if scenario.is_priced else None,
        "outages": {key: getattr(traffic, key) for key in _OUTAGE_KEYS} if has_outages else None,
        "on_site": scenario.sensing.on_site,
    }


def _slopes(scenario: Scenario) -> dict[str, Any]:
    """Return a scenario's lowest and highest elevation, its mean grade, and the share of links that gain energy.

    Grades that are too steep to believe are not reported here, but in the scenario's notes.
    """
    network = scenario.network
    height_m = np.asarray(network.elevation_m)
    rise_m = np.abs(height_m[network.head] - height_m[network.tail]).sum()
    return {
        "elevation_m": [float(height_m.min()), float(height_m.max())],
        "mean_grade": float(rise_m / max(1000 * network.length_km[network.road].sum(), 1)),
        "share_of_links_that_gain": float(np.mean(scenario.link_kwh < 0)),
    }


def _prices(scenario: Scenario) -> dict[str, Any]:
    """Return the range of the stations' prices and fees, how many have prices that vary, and `money_per_hour`."""
    prices = [price for station in scenario.stations for _, price in station.prices] or [0.0]
    fees = [station.fee for station in scenario.stations] or [0.0]
    return {
        "price_per_kwh": [min(prices), max(prices)],
        "fee": [min(fees), max(fees)],
        "stations_with_varying_prices": sum(len(station.prices) > 1 for station in scenario.stations),
        "money_per_hour": scenario.cost.money_per_hour,
    }


def print_report(report: dict[str, Any], title: str) -> None:
    """Print a `scenario_report` as text under `title`, with advice if the trips' starting charge looks unsuitable.

    There is no markup, since names come from the user's files.
    """
    vehicle, powers, share = report["vehicle"], report["station_power_kw"], report["share_needing_a_stop"]
    per_km = [kwh for _, kwh in vehicle["kwh_per_km_by_speed"] or [(0, vehicle["kwh_per_km"])]]
    power = f", {_span_text(powers[0], powers[-1])} kW, {counted(report['plugs'], 'plug')}" if powers else ""
    lines = [
        title,
        f"  Network   {counted(report['nodes'], 'node')}, {counted(report['roads'], 'road')}",
        f"  Stations  {report['stations']:,}{power}",
        f"  Vehicle   {vehicle['name'] + ': ' if vehicle['name'] else ''}{vehicle['capacity_kwh']:g} kWh, "
        f"{_span_text(min(per_km), max(per_km))} kWh/km",
        f"  Traffic   {report['traffic']}",
        f"  Trips     start at {_span_text(*report['battery_percent'])}% charge; {share:.0%} need a stop",
        *_optional_lines(report),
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


def _optional_lines(report: dict[str, Any]) -> list[str]:
    """Return a report's lines on the arrival charge, slopes, prices, outages and on-site sensing, where each is on."""
    lines = []
    if report["arrive_percent"]:
        lines.append(f"  Arrival   with at least {report['arrive_percent']:g}% charge")
    if slopes := report["slopes"]:
        low_m, high_m = slopes["elevation_m"]
        lines.append(
            f"  Slopes    {low_m:,.0f} to {high_m:,.0f} m, mean grade {slopes['mean_grade']:.1%}; at "
            f"{report['vehicle']['mass_kg']:,g} kg, {slopes['share_of_links_that_gain']:.0%} of links gain energy"
        )
    if prices := report["prices"]:
        line = f"  Prices    {_span_text(*prices['price_per_kwh'])} a kWh"
        if varying := prices["stations_with_varying_prices"]:
            line += f" ({varying:,} by the time of day)"
        if any(prices["fee"]):
            line += f", {_span_text(*prices['fee'])} a stop"
        per_hour = prices["money_per_hour"]
        line += f"; an hour is worth {per_hour:g}" if per_hour else "; only reported, as there is no money_per_hour"
        lines.append(line)
    if outages := report["outages"]:
        lines.append(
            f"  Outages   a plug {100 * outages['plug_outage']:g}% of the time, a station "
            f"{100 * outages['station_outage']:g}%; repairs take {outages['repair_min']:g} min on average"
        )
    if report["on_site"]:
        lines.append("  On site   an EV sees the queue and the working plugs")
    return lines


def _span_text(low: float, high: float) -> str:
    """Format a range as `5 to 15`, or as one number if its ends are equal."""
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
