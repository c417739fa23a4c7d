"""A comparison of fleets, of one size or several, as one page."""

import base64
import os
from collections.abc import Sequence

import numpy as np

import ev_gym
from baselines import Comparison
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import OTHERS
from training.figures import COST_NOTE, FLEET_NOTES, fleet_count, fleet_texts, fleets_text
from training.reports.charts import REGRET_BANDS, bar, chart_row, regret_chart, split_chart
from training.reports.fleet.queues import queues_chart
from training.reports.fleet.sizes import sizes_figure
from training.reports.markup import Markup, tag
from training.reports.page import policy_table, sensing_text, write_page

_EDGES_MIN = (1, 15, 30, 60, 120)
_BAND_NAMES = ("under 1 min", "1 to 15", "15 to 30", "30 to 60", "60 to 120", "over 120", "failed")
_BANDS = dict(zip(_BAND_NAMES, REGRET_BANDS.values(), strict=True))


def write_fleet_report(results: Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """`results` are of the same policies on the same days. Several get a figure, and then a part for each size."""
    results = sorted(results, key=lambda each: each.vehicles or 0)
    first, several = results[0], len(results) > 1
    fleets = f"{counted(fleet_count(first), 'fleet')} of each size" if several else fleets_text(first)
    body = [
        tag("h1", "Fleets on ", tag("bdi", first.scenario.name)),
        tag("p", f"Every policy drove the same {fleets}, on {first.coverage()}. Sensing: {sensing_text(first)}."),
        *(_by_size(results) if several else _parts(first)),
        tag("p", tag("small", f"ev-gym {ev_gym.__version__}")),
    ]
    write_page(path, first.scenario.name, body, has_images=several)


def _by_size(results: Sequence[Comparison]) -> list[Markup]:
    source = f"data:image/png;base64,{base64.b64encode(sizes_figure(results)).decode()}"
    about = "The mean trip against the size of the fleet, for each policy. The tables below hold the same figures."
    return [
        tag("h2", "The mean trip by the size of the fleet"),
        Markup(tag("img", src=source, alt=about, class_="sizes").removesuffix("</img>")),
        *(
            tag("details", tag("summary", counted(each.vehicles or 1, "EV")), _parts(each), class_="size", open="")
            for each in results
        ),
    ]


def _parts(comparison: Comparison) -> list[Markup]:
    texts = fleet_texts(comparison)
    min_per_money = np.full(len(comparison.trips), comparison.scenario.cost.min_per_money * comparison.is_priced)
    of_cost = " of cost" * bool(min_per_money.any())
    return [
        tag("section", _table(comparison, texts), class_="figures"),
        tag("p", tag("small", _notes(comparison))),
        tag("h2", "The worst-off EVs"),
        tag("p", f"The share of EVs by their minutes{of_cost} above their own bound: their optimum when alone."),
        tag("section", regret_chart(comparison, _BANDS, _EDGES_MIN), class_="regret"),
        tag("h2", "What makes up the cost" if of_cost else "Where the time goes"),
        tag("p", "Mean minutes an EV. A failed trip counts up to where it ended, without its penalty."),
        tag("section", split_chart(comparison, min_per_money), class_="split"),
        tag("h2", "Other drivers' added wait"),
        tag("p", "What the fleet adds to the waits of all the other drivers, divided by the number of its EVs."),
        tag("section", _others_chart(comparison, texts), class_="others"),
        tag("h2", "Queues over the day"),
        *queues_chart(comparison),
    ]


def _table(comparison: Comparison, texts: dict[str, dict[str, str]]) -> Markup:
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


def _notes(comparison: Comparison) -> str:
    notes = [
        "Means per EV, in minutes, with failures at their penalty.",
        "± is a 95% interval over days." if fleet_count(comparison) > 1 else "One fleet has no interval.",
        *[f"The cost is {COST_NOTE} The columns after it are in cost."] * comparison.is_priced,
        "The bound is the mean of the EVs' optima when alone, which no fleet can beat.",
        "Removed is the share of backtracking's minutes above it that a policy saves.",
        "An EV's best reply is its optimum, with every other car's stops as they were.",
        "The worst tenth and the worst one are each fleet's EVs that are furthest above their own bounds.",
        *(note for name, note in FLEET_NOTES.items() if name in comparison.outcomes),
    ]
    return " ".join(notes)


def _others_chart(comparison: Comparison, texts: dict[str, dict[str, str]]) -> list[Markup]:
    means_min = {name: float(each["others_wait_min"].mean()) for name, each in comparison.outcomes.items()}
    rows = []
    for name, minutes in means_min.items():
        in_all = f"{minutes * (comparison.vehicles or 1) / 60:,.1f} hours a day"
        picture = bar([("added wait", OTHERS, minutes)], max(means_min.values()))
        rows.append(chart_row(name, picture, f"{texts[name]['others_wait_min']} min an EV; {in_all}"))
    return rows
