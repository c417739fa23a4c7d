"""A comparison as one page, which needs no script, no other file and no network."""

import os
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

import ev_gym
from baselines import Comparison
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import INK, PARTS, ROUTE, Journey, clock, is_schematic
from ev_gym.interface.running import Settings
from training.figures import NOISE_NOTE, PAIRED, may_be_noise, with_interval
from training.files import write_atomically
from training.reports.charts import REGRET_EDGES_MIN, bar, legend, regret_chart, split_chart
from training.reports.maps import base_map, route_map
from training.reports.markup import Markup, tag
from training.reports.replay import Replay

WORST_TRIPS = 4
_LISTED_STOPS = 6

_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
)


def write_report(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """Write the table, the spread of regret, the split of time, and each policy's worst trips beside the optimum."""
    name, replay = comparison.scenario.name, Replay(comparison)
    style = Markup(resources.files("training.reports").joinpath("page.css").read_text("utf-8"))
    worst = {policy: _worst(comparison, policy) for policy in comparison.outcomes}
    maps = {int(comparison.maps[trip]): comparison.scenario_of(trip) for trips in worst.values() for trip in trips}
    unplaced = any(is_schematic(scenario.network) for scenario in maps.values())
    schematic = " The network has no coordinates, so the map is a diagram." * unplaced
    noise = f" {NOISE_NOTE}" * any(map(may_be_noise, comparison.summary().values()))
    body = [
        tag("h1", "Policies on ", tag("bdi", name)),
        tag("p", _conditions(comparison)),
        _table(comparison),
        tag(
            "p",
            tag(
                "small",
                f"Means over trips, with failures at their penalty. ± is a 95% interval over {comparison.unit}.{noise}",
            ),
        ),
        tag("h2", "Minutes lost to the optimum"),
        tag("p", "The share of trips by regret: the minutes above a driver who knew the future."),
        tag("section", regret_chart(comparison), id="regret"),
        tag("h2", "Where the time goes"),
        tag("p", "Mean minutes a trip. A failed trip counts up to where it ended, without its penalty."),
        tag("section", split_chart(comparison), id="split"),
        tag("h2", "Worst trips"),
        tag("p", f"S is the start and D the destination. Squares are stations, and numbers are stops.{schematic}"),
        legend(PARTS),
        *(base_map(scenario, number) for number, scenario in maps.items()),
        tag("section", (_worst_trips(comparison, replay, *each) for each in worst.items()), id="worst"),
        tag("p", tag("small", f"ev-gym {ev_gym.__version__}. An environment's reset(seed=...) starts a trip again.")),
    ]
    head = tag("head", _HEAD, tag("title", f"ev-gym: {name}"), tag("style", style))
    write_atomically(Path(path), f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n")


def _sensing(settings: Settings) -> str:
    if settings.sensing != "crowd":
        return settings.sensing
    completer = getattr(settings.completer, "__name__", settings.completer)
    return f"crowd, with {settings.participation:.0%} of vehicles reporting. Completion: {completer}"


def _conditions(comparison: Comparison) -> str:
    first_trips = np.unique(comparison.maps, return_index=True)[1].tolist()
    kinds = {_sensing(Settings.of(comparison.scenario_of(trip), **comparison.settings)) for trip in first_trips}
    sensing = kinds.pop() if len(kinds) == 1 else "crowd, with each map's own participation and completion"
    trips = counted(len(comparison.trips), "trip")
    return f"Every policy drove the same {trips}, on {comparison.coverage()}. Sensing: {sensing}."


def _with_interval(row: dict[str, Any], key: str) -> Markup:
    mean, sign, half = with_interval(row, key, large_digits=1).partition("±")
    return tag("td", mean, tag("small", sign + half)) if sign else tag("td")


def _table(comparison: Comparison) -> Markup:
    summary = comparison.summary()
    columns = {"gap_percent": "Gap, %", "regret_min": "Regret, min", "mean_min": "Trip, min"}
    if any(PAIRED in row for row in summary.values()):
        columns[PAIRED] = "Gap minus backtracking's"
    rows = (
        tag(
            "tr",
            tag("th", tag("bdi", name), scope="row"),
            (_with_interval(row, key) for key in columns),
            tag("td", f"{comparison.outcomes[name]['success'].sum():,} of {len(comparison.trips):,}"),
        )
        for name, row in summary.items()
    )
    headings = tag("tr", (tag("th", text, scope="col") for text in ("Policy", *columns.values(), "Arrived")))
    return tag("div", tag("table", tag("thead", headings), tag("tbody", rows)), class_="scroll")


def _worst(comparison: Comparison, policy: str) -> list[int]:
    regret_min = comparison.regret_min(policy)
    worst = np.argsort(-regret_min, kind="stable")[:WORST_TRIPS].tolist()
    return [trip for trip in worst if regret_min[trip] >= REGRET_EDGES_MIN[0]]


def _worst_trips(comparison: Comparison, replay: Replay, policy: str, trips: list[int]) -> Markup:
    cards = [_card(comparison, replay, policy, trip) for trip in trips]
    content = tag("div", cards, class_="trips") if cards else tag("p", "Every trip was optimal.")
    return tag("details", tag("summary", tag("bdi", policy)), content, open="")


def _card(comparison: Comparison, replay: Replay, policy: str, trip: int) -> Markup:
    driven, best = both = replay.journey(trip, policy), replay.journey(trip)
    number, many = int(comparison.maps[trip]), isinstance(comparison.scenario, ev_gym.Maps)
    names, arrived = driven.scenario.network.node_ids, comparison.outcomes[policy]["success"][trip]
    regret_min = comparison.regret_min(policy)[trip]
    lost = f"{regret_min:,.1f} min lost" if regret_min >= 1 else f"{60 * regret_min:.2g} s lost"
    about = tag(
        "p",
        *("From ", tag("bdi", names[driven.origin]), " to ", tag("bdi", names[driven.destination])),
        f" at {clock(driven.depart_min)} on day {driven.day}, with {driven.start_kwh:.1f} kWh.",
        *((f" Map {number}, ", tag("bdi", driven.scenario.name), ".") if many else ()),
        f" Seed {comparison.trips['seed'][trip]}.",
    )
    figures = _figure(policy, driven, ROUTE, both, number), _figure("optimum", best, INK, both, number)
    pair = tag("div", *figures, class_="pair")
    return tag("article", tag("h3", lost if arrived else f"Failed, {driven.state}: {lost} at the penalty"), about, pair)


def _figure(label: str, journey: Journey, colour: str, both: tuple[Journey, Journey], number: int) -> Markup:
    names, stops = journey.scenario.network.node_ids, [leg for leg in journey.legs if leg.kind == "charge"]
    pieces = zip(PARTS, PARTS.values(), journey.at().spent_min, strict=True)
    listed = (
        tag("li", "at ", tag("bdi", names[leg.to_node]), f": wait {leg.wait_min:.0f}, charge {leg.charge_min:.0f} min")
        for leg in stops[:_LISTED_STOPS]
    )
    caption = tag(
        "figcaption",
        tag("strong", tag("bdi", label), ": "),
        f"{journey.end_min - journey.depart_min:,.1f} min",
        bar(pieces, max(each.end_min for each in both) - journey.depart_min),
        tag("ol", listed),
        f"and {counted(len(stops) - _LISTED_STOPS, 'more stop')}" if len(stops) > _LISTED_STOPS else "",
    )
    return tag("figure", route_map(journey, colour, both, number), caption)
