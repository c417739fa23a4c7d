"""The reports' bar charts. They are HTML, so that their text keeps its size on any screen."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from baselines import Comparison
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import FAINT, HEAT, INK, MONEY, OTHERS, PARTS
from training.reports.page import Markup, tag

REGRET_EDGES_MIN = (1e-6, 1, 5, 15, 60)
REGRET_BANDS = {
    "optimal": FAINT,
    "under 1 min": "#fbe9b0",
    **dict(zip(("1 to 5", "5 to 15", "15 to 60", "over 60"), HEAT[1:], strict=True)),
    "failed": INK,
}
_LIGHT_COLOURS = (FAINT, "#fbe9b0", *HEAT[1:3], PARTS["wait"], OTHERS)  # these take dark text


def legend(colours: Mapping[str, str]) -> Markup:
    """Build a chart's legend: a line that shows each name beside its colour."""
    entries = (tag("span", tag("i", style=f"background:{colour}"), name) for name, colour in colours.items())
    return tag("p", entries, class_="legend")


def bar(colours: Mapping[str, str], amounts: Iterable[float], full_scale: float, unit: str = "") -> Markup:
    """Build one horizontal stacked bar.

    Args:
        colours: The colour of each segment, by its name.
        amounts: The size of each segment, in the same order. Empty segments are left out.
        full_scale: The amount that would fill the whole width.
        unit: Text to put after each number. Without it, the amounts are minutes.
    """
    spans = []
    for (name, colour), amount in zip(colours.items(), amounts, strict=True):
        if amount > 0:
            ink = INK if colour in _LIGHT_COLOURS else "#fff"
            label = tag("b", f"{amount:.0f}{unit}" if amount >= 0.5 else "")
            style = f"width:{100 * amount / full_scale:.3f}%;background:{colour};color:{ink}"
            spans.append(tag("span", label, style=style, title=f"{name}: {amount:.1f}{unit or ' min'}"))
    return tag("div", spans, class_="bar")


def chart_row(name: str, picture: Markup, note: str) -> Markup:
    """Build one row of a chart: a policy's name, its bar, and a note in small type."""
    return tag("div", tag("bdi", name), picture, tag("small", note), class_="row")


def regret_chart(
    comparison: Comparison, bands: Mapping[str, str] = REGRET_BANDS, edges_min: Sequence[float] = REGRET_EDGES_MIN
) -> list[Markup]:
    """Build a legend, and a bar for each policy that shows the share of its trips in each band of regret.

    Args:
        comparison: The results.
        bands: The colour of each band, by its name. The last band is for the failed trips.
        edges_min: The regrets that separate the other bands.
    """
    rows = [legend(bands)]
    for name, outcome in comparison.outcomes.items():
        regret_min = np.maximum(comparison.regret_min(name), 0)
        band = np.where(outcome["success"], np.digitize(regret_min, edges_min), len(bands) - 1)
        percent = 100 * np.bincount(band, minlength=len(bands)) / len(band)
        median, high, worst = np.percentile(regret_min, (50, 95, 100))
        note = f"median {median:,.1f}, 95th percentile {high:,.1f}, worst {worst:,.1f}"
        rows.append(chart_row(name, bar(bands, percent, 100, "%"), note))
    return rows


def cost_colours(counts_money: bool) -> dict[str, str]:
    """Return the colour of each part of a trip's cost: driving, waiting, charging and, if it counts, money."""
    return PARTS | ({"money, as minutes": MONEY} if counts_money else {})


def cost_chart(comparison: Comparison, min_per_money: Array) -> list[Markup]:
    """Build a legend, and a bar for each policy that splits its mean cost into driving, waiting, charging and money.

    `min_per_money` is the worth of money in minutes on each trip. If it is 0 on all of them, money is left out.
    """
    counts_money = bool(min_per_money.any())
    means_min = {}
    for name, outcome in comparison.outcomes.items():
        means_min[name] = [outcome[f"{part}_min"].mean() for part in PARTS]
        if counts_money:
            means_min[name].append((outcome["money"] * min_per_money).mean())
    longest = max(map(sum, means_min.values()), default=0)
    colours = cost_colours(counts_money)
    rows = [legend(colours)]
    for name, minutes in means_min.items():
        note = " + ".join(f"{part:,.1f}" for part in minutes) + f" = {sum(minutes):,.1f} min"
        rows.append(chart_row(name, bar(colours, minutes, longest), note))
    return rows
