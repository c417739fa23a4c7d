"""The report of a comparison: one HTML page, which uses no script, no other file and no network."""

import os
from collections.abc import Sequence

import numpy as np

import ev_gym
from baselines import Comparison
from ev_gym import Scenario, ScenarioError
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import Features, is_schematic
from training.figures import COST_NOTE, NOISE_NOTE, PAIRED, may_be_noise, with_interval
from training.reports.cards import card
from training.reports.charts import REGRET_EDGES_MIN, cost_chart, cost_colours, legend, regret_chart
from training.reports.fleet_html import write_fleet_report
from training.reports.maps import base_map
from training.reports.page import Markup, policy_table, sensing_text, tag, write_page
from training.reports.replay import Replay

WORST_TRIPS = 4


def write_report(comparison: Comparison | Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """Write the results of a comparison as one self-contained HTML page.

    For lone trips, the page has the table, the spread of regret, the parts of the cost, and each policy's worst trips
    beside the optimum. For fleets, the other drivers' added wait and the stations' queues replace the worst trips.

    Args:
        comparison: A result of `baselines.evaluate`. For fleets it may also be a list, with a result for each size.
        path: The file to write. It is replaced atomically, and any missing folders are made.

    Raises:
        ScenarioError: If the list is empty, or holds several comparisons that are not all of fleets.
        OSError: If the file cannot be written.
    """
    comparisons = [comparison] if isinstance(comparison, Comparison) else comparison
    if comparisons and all(each.vehicles for each in comparisons):
        write_fleet_report(comparisons, path)
    elif len(comparisons) == 1:
        _write_trips_report(comparisons[0], path)
    else:
        raise ScenarioError("A report takes one comparison of lone trips, or one for each size of fleet.")


def _write_trips_report(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """Write the page of lone trips: the table, the spread of regret, the parts of the cost, and the worst trips."""
    name = comparison.scenario.name
    replay = Replay(comparison)
    worst = {policy: _worst_trips(comparison, policy) for policy in comparison.outcomes}
    maps = {int(comparison.maps[trip]): comparison.scenario_of(trip) for trips in worst.values() for trip in trips}
    min_per_money = _min_per_money(comparison)
    counts_money = bool(min_per_money.any())
    minutes = "minutes of cost" if counts_money else "minutes"
    body = [
        tag("h1", "Policies on ", tag("bdi", name)),
        tag("p", _conditions_text(comparison)),
        _table(comparison),
        tag("p", tag("small", _table_notes(comparison))),
        tag("h2", "Minutes lost to the optimum"),
        tag("p", f"The share of trips by regret: the {minutes} above a driver who knew the future."),
        tag("section", regret_chart(comparison), id="regret"),
        tag("h2", "What makes up the cost" if counts_money else "Where the time goes"),
        tag("p", "Mean minutes a trip. A failed trip counts up to where it ended, without its penalty."),
        tag("section", cost_chart(comparison, min_per_money), id="split"),
        tag("h2", "Worst trips"),
        tag("p", _map_notes(list(maps.values()))),
        legend(cost_colours(counts_money)),
        *(base_map(scenario, number) for number, scenario in maps.items()),
        tag("section", (_cards(comparison, replay, policy, trips) for policy, trips in worst.items()), id="worst"),
        tag("p", tag("small", f"ev-gym {ev_gym.__version__}. An environment's reset(seed=...) starts a trip again.")),
    ]
    write_page(path, name, body)


def _min_per_money(comparison: Comparison) -> Array:
    """Return the worth in minutes of one unit of money on each trip's map, or zeros if there are no prices."""
    if not comparison.is_priced:
        return np.zeros(len(comparison.trips))
    _, first_trips, map_of_trip = np.unique(comparison.maps, return_index=True, return_inverse=True)
    return np.array([comparison.scenario_of(trip).cost.min_per_money for trip in first_trips])[map_of_trip]


def _conditions_text(comparison: Comparison) -> str:
    """Return the page's opening sentences: how many trips were driven, on which days or maps, and with what sensing."""
    trips = counted(len(comparison.trips), "trip")
    return f"Every policy drove the same {trips}, on {comparison.coverage()}. Sensing: {sensing_text(comparison)}."


def _table(comparison: Comparison) -> Markup:
    """Build the table of each policy's mean gap, regret and time, and any money and cost, with their intervals."""
    summary = comparison.summary()
    columns = {"gap_percent": "Gap, %", "regret_min": "Regret, min", "mean_min": "Trip, min"}
    if comparison.is_priced:
        columns |= {"money": "Money", "cost_min": "Cost, min"}
    if any(PAIRED in row for row in summary.values()):
        columns[PAIRED] = "Gap minus backtracking's"
    texts = {}
    for name, row in summary.items():
        texts[name] = {key: with_interval(row, key, large_digits=2 if key == "money" else 1) for key in columns}
    return policy_table(comparison, columns, texts)


def _table_notes(comparison: Comparison) -> str:
    """Return the footnote that explains the table's means, costs and intervals."""
    notes = ["Means over trips, with failures at their penalty."]
    if comparison.is_priced:
        notes.append(f"The cost is {COST_NOTE} Gap and regret are in cost.")
    notes.append(f"± is a 95% interval over {comparison.unit}.")
    if any(may_be_noise(row) for row in comparison.summary().values()):
        notes.append(NOISE_NOTE)
    return " ".join(notes)


def _map_notes(scenarios: list[Scenario]) -> str:
    """Return the sentences that explain the marks on the maps of these scenarios."""
    notes = ["S is the start and D the destination. Squares are stations, and numbers are stops."]
    if any(is_schematic(scenario.network) for scenario in scenarios):
        notes.append("The network has no coordinates, so the map is a diagram.")
    if any(Features.of(scenario).heights_m for scenario in scenarios):
        notes.append("Darker nodes lie higher, and the strip under a map is the height along the route.")
    if any(Features.of(scenario).outages for scenario in scenarios):
        notes.append(
            "A cross is a station that was passed while out of order, and a dark red stop waited for a repair."
        )
    return " ".join(notes)


def _worst_trips(comparison: Comparison, policy: str) -> list[int]:
    """Return the numbers of a policy's WORST_TRIPS trips of most regret, worst first, leaving out optimal trips."""
    regret_min = comparison.regret_min(policy)
    worst = np.argsort(-regret_min, kind="stable")[:WORST_TRIPS].tolist()
    return [trip for trip in worst if regret_min[trip] >= REGRET_EDGES_MIN[0]]


def _cards(comparison: Comparison, replay: Replay, policy: str, trips: list[int]) -> Markup:
    """Build a policy's collapsible section, with a card for each of `trips`, or else a note that all were optimal."""
    cards = [card(comparison, replay, policy, trip) for trip in trips]
    content = tag("div", cards, class_="trips") if cards else tag("p", "Every trip was optimal.")
    return tag("details", tag("summary", tag("bdi", policy)), content, open="")
