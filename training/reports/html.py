"""A comparison as one page, which needs no script, no other file and no network."""

import os
from collections.abc import Sequence

import numpy as np

import ev_gym
from baselines import Comparison
from ev_gym import ScenarioError
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import Features, is_schematic
from training.figures import COST_NOTE, NOISE_NOTE, PAIRED, may_be_noise, with_interval
from training.reports.cards import card
from training.reports.charts import REGRET_EDGES_MIN, legend, parts_of, regret_chart, split_chart
from training.reports.fleet.html import write_fleet_report
from training.reports.maps import base_map
from training.reports.markup import Markup, tag
from training.reports.page import policy_table, sensing_text, write_page
from training.reports.replay import Replay

WORST_TRIPS = 4


def write_report(comparison: Comparison | Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """Write the page of lone trips, or that of fleets. Only the second takes several comparisons, one for each size."""
    listed = [comparison] if isinstance(comparison, Comparison) else comparison
    if listed and all(each.vehicles for each in listed):
        write_fleet_report(listed, path)
    elif len(listed) == 1:
        _write_trips_report(listed[0], path)
    else:
        raise ScenarioError("A report takes one comparison of lone trips, or one for each size of fleet.")


def _write_trips_report(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """The table, the spread of regret, the split of time, and each policy's worst trips beside the optimum."""
    name, replay = comparison.scenario.name, Replay(comparison)
    worst = {policy: _worst(comparison, policy) for policy in comparison.outcomes}
    maps = {int(comparison.maps[trip]): comparison.scenario_of(trip) for trips in worst.values() for trip in trips}
    unplaced = any(is_schematic(scenario.network) for scenario in maps.values())
    schematic = " The network has no coordinates, so the map is a diagram." * unplaced
    marks = _feature_notes([Features.of(scenario) for scenario in maps.values()])
    noise = f" {NOISE_NOTE}" * any(map(may_be_noise, comparison.summary().values()))
    interval = f"± is a 95% interval over {comparison.unit}."
    min_per_money = _min_per_money(comparison)
    counts_money = bool(min_per_money.any())
    cost = f" The cost is {COST_NOTE} Gap and regret are in cost." * comparison.is_priced
    body = [
        tag("h1", "Policies on ", tag("bdi", name)),
        tag("p", _conditions(comparison)),
        _table(comparison),
        tag("p", tag("small", f"Means over trips, with failures at their penalty.{cost} {interval}{noise}")),
        tag("h2", "Minutes lost to the optimum"),
        tag(
            "p",
            f"The share of trips by regret: the minutes{' of cost' * counts_money} above a driver who knew the future.",
        ),
        tag("section", regret_chart(comparison), id="regret"),
        tag("h2", "What makes up the cost" if counts_money else "Where the time goes"),
        tag("p", "Mean minutes a trip. A failed trip counts up to where it ended, without its penalty."),
        tag("section", split_chart(comparison, min_per_money), id="split"),
        tag("h2", "Worst trips"),
        tag(
            "p", f"S is the start and D the destination. Squares are stations, and numbers are stops.{schematic}{marks}"
        ),
        legend(parts_of(counts_money)),
        *(base_map(scenario, number) for number, scenario in maps.items()),
        tag("section", (_worst_trips(comparison, replay, *each) for each in worst.items()), id="worst"),
        tag("p", tag("small", f"ev-gym {ev_gym.__version__}. An environment's reset(seed=...) starts a trip again.")),
    ]
    write_page(path, name, body)


def _min_per_money(comparison: Comparison) -> Array:
    """On the map of each trip."""
    if not comparison.is_priced:
        return np.zeros(len(comparison.trips))
    _, first_trips, of_trip = np.unique(comparison.maps, return_index=True, return_inverse=True)
    return np.array([comparison.scenario_of(trip).cost.min_per_money for trip in first_trips])[of_trip]


def _feature_notes(features: list[Features]) -> str:
    heights = " Darker nodes lie higher, and the strip under a map is the height along the route."
    outages = " A cross is a station that was passed while out of order, and a dark red stop waited for a repair."
    return heights * any(each.heights_m for each in features) + outages * any(each.outages for each in features)


def _conditions(comparison: Comparison) -> str:
    trips = counted(len(comparison.trips), "trip")
    return f"Every policy drove the same {trips}, on {comparison.coverage()}. Sensing: {sensing_text(comparison)}."


def _table(comparison: Comparison) -> Markup:
    summary = comparison.summary()
    columns = {"gap_percent": "Gap, %", "regret_min": "Regret, min", "mean_min": "Trip, min"}
    if comparison.is_priced:
        columns |= {"money": "Money", "cost_min": "Cost, min"}
    if any(PAIRED in row for row in summary.values()):
        columns[PAIRED] = "Gap minus backtracking's"
    texts = {
        name: {key: with_interval(row, key, large_digits=2 if key == "money" else 1) for key in columns}
        for name, row in summary.items()
    }
    return policy_table(comparison, columns, texts)


def _worst(comparison: Comparison, policy: str) -> list[int]:
    regret_min = comparison.regret_min(policy)
    worst = np.argsort(-regret_min, kind="stable")[:WORST_TRIPS].tolist()
    return [trip for trip in worst if regret_min[trip] >= REGRET_EDGES_MIN[0]]


def _worst_trips(comparison: Comparison, replay: Replay, policy: str, trips: list[int]) -> Markup:
    cards = [card(comparison, replay, policy, trip) for trip in trips]
    content = tag("div", cards, class_="trips") if cards else tag("p", "Every trip was optimal.")
    return tag("details", tag("summary", tag("bdi", policy)), content, open="")
