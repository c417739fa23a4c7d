"""The report of a comparison of fleets, of one size or several, as one HTML page."""

import base64
import os
from collections.abc import Sequence

import numpy as np

import ev_gym
from baselines import Comparison
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import OTHERS
from training.figures import COST_NOTE, FLEET_NOTES, fleet_count, fleet_texts, fleets_text
from training.reports.charts import REGRET_BANDS, bar, chart_row, cost_chart, regret_chart
from training.reports.page import Markup, policy_table, sensing_text, tag, write_page
from training.reports.plots import sizes_figure
from training.reports.queues import queues_chart

_EDGES_MIN = (1, 15, 30, 60, 120)
_BAND_NAMES = ("under 1 min", "1 to 15", "15 to 30", "30 to 60", "60 to 120", "over 120", "failed")
_BANDS = dict(zip(_BAND_NAMES, REGRET_BANDS.values(), strict=True))


def write_fleet_report(results: Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """Write the HTML page of fleets. `results` has a comparison for each size, of the same policies and days."""
    results = sorted(results, key=lambda result: result.vehicles or 0)
    first = results[0]
    several_sizes = len(results) > 1
    fleets = f"{counted(fleet_count(first), 'fleet')} of each size" if several_sizes else fleets_text(first)
    body = [
        tag("h1", "Fleets on ", tag("bdi", first.scenario.name)),
        tag("p", f"Every policy drove the same {fleets}, on {first.coverage()}. Sensing: {sensing_text(first)}."),
        *(_sections_of_sizes(results) if several_sizes else _sections(first)),
        tag("p", tag("small", f"ev-gym {ev_gym.__version__}")),
    ]
    write_page(path, first.scenario.name, body, has_images=several_sizes)


def _sections_of_sizes(results: Sequence[Comparison]) -> list[Markup]:
    """Build the plot of the mean trip against the fleet's size, and then a collapsible part for each size."""
    source = f"data:image/png;base64,{base64.b64encode(sizes_figure(results)).decode()}"
    about = "The mean trip against the size of the fleet, for each policy. The tables below hold the same figures."
    image = Markup(tag("img", src=source, alt=about, class_="sizes").removesuffix("</img>"))
    sections = [tag("h2", "The mean trip by the size of the fleet"), image]
    for result in results:
        summary = tag("summary", counted(result.vehicles or 1, "EV"))
        sections.append(tag("details", summary, _sections(result), class_="size", open=""))
    return sections


def _sections(comparison: Comparison) -> list[Markup]:
    """Build the sections for one size of fleet: the table, regret, cost, other drivers' wait, and queues."""
    texts = fleet_texts(comparison)
    min_per_money = comparison.scenario.cost.min_per_money if comparison.is_priced else 0.0
    minutes = "minutes of cost" if min_per_money else "minutes"
    return [
        tag("section", _table(comparison, texts), class_="figures"),
        tag("p", tag("small", _table_notes(comparison))),
        tag("h2", "The worst-off EVs"),
        tag("p", f"The share of EVs by their {minutes} above their own bound: their optimum when alone."),
        tag("section", regret_chart(comparison, _BANDS, _EDGES_MIN), class_="regret"),
        tag("h2", "What makes up the cost" if min_per_money else "Where the time goes"),
        tag("p", "Mean minutes an EV. A failed trip counts up to where it ended, without its penalty."),
        tag("section", cost_chart(comparison, np.full(len(comparison.trips), min_per_money)), class_="split"),
        tag("h2", "Other drivers' added wait"),
        tag("p", "What the fleet adds to the waits of all the other drivers, divided by the number of its EVs."),
        tag("section", _others_chart(comparison, texts), class_="others"),
        tag("h2", "Queues over the day"),
        *queues_chart(comparison),
    ]


def _table(comparison: Comparison, texts: dict[str, dict[str, str]]) -> Markup:
    """Build the table of each policy's figures in `texts`, leaving out the columns that no policy has."""
    columns = {
        "mean_min": "Trip",
        "money": "Money",
        "cost_min": "Cost",
        "bound_min": "The bound",
        "regret_min": "Above the bound",
        "removed_percent": "Removed, %",
        "reply_regret_min": "Above the best reply",
        "worst_tenth_min": "Worst tenth",
        "worst_min": "Worst one",
    }
    shown = {key: heading for key, heading in columns.items() if any(key in row for row in texts.values())}
    return policy_table(comparison, shown, texts)


def _table_notes(comparison: Comparison) -> str:
    """Return the footnote that explains the columns of the fleets' table, and any policy that calls for a caveat."""
    notes = ["Means per EV, in minutes, with failures at their penalty."]
    notes.append("± is a 95% interval over days." if fleet_count(comparison) > 1 else "One fleet has no interval.")
    if comparison.is_priced:
        notes.append(f"The cost is {COST_NOTE} The columns after it are in cost.")
    notes += [
        "The bound is the mean of the EVs' optima when alone, which no fleet can beat.",
        "Removed is the share of backtracking's minutes above it that a policy saves.",
        "An EV's best reply is its optimum, with every other car's stops as they were.",
        "The worst tenth and the worst one are each fleet's EVs that are furthest above their own bounds.",
    ]
    notes += [note for name, note in FLEET_NOTES.items() if name in comparison.outcomes]
    return " ".join(notes)


def _others_chart(comparison: Comparison, texts: dict[str, dict[str, str]]) -> list[Markup]:
    """Build a bar for each policy that shows the wait that its fleet adds for other drivers, per EV.

    `texts` has each policy's formatted figures by key, for the note beside its bar.
    """
    means_min = {name: float(outcome["others_wait_min"].mean()) for name, outcome in comparison.outcomes.items()}
    rows = []
    for name, minutes in means_min.items():
        in_all = f"{minutes * (comparison.vehicles or 1) / 60:,.1f} hours a day"
        picture = bar({"added wait": OTHERS}, [minutes], max(means_min.values()))
        rows.append(chart_row(name, picture, f"{texts[name]['others_wait_min']} min an EV; {in_all}"))
    return rows
