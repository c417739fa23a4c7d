"""The report's charts. They are HTML, so that their text keeps its size on any screen."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from baselines import Comparison
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import FAINT, HEAT, INK, MONEY, OTHERS, PARTS
from training.reports.markup import Markup, tag

REGRET_EDGES_MIN = (1e-6, 1, 5, 15, 60)
REGRET_BANDS = {
    "optimal": FAINT,
    "under 1 min": "#fbe9b0",
    **dict(zip(("1 to 5", "5 to 15", "15 to 60", "over 60"), HEAT[1:], strict=True)),
    "failed": INK,
}
_LIGHT = (FAINT, "#fbe9b0", *HEAT[1:3], PARTS["wait"], OTHERS)


def legend(colours: Mapping[str, str]) -> Markup:
    keys = (tag("span", tag("i", style=f"background:{colour}"), name) for name, colour in colours.items())
    return tag("p", keys, class_="legend")


def bar(pieces: Iterable[tuple[str, str, float]], whole: float, unit: str = "") -> Markup:
    """A stacked bar of (name, colour, amount), on a scale that ends at `whole`."""
    spans = []
    for name, colour, amount in pieces:
        if amount > 0:
            width, ink = 100 * amount / whole, INK if colour in _LIGHT else "#fff"
            label = tag("b", f"{amount:.0f}{unit}" if amount >= 0.5 else "")
            style = f"width:{width:.3f}%;background:{colour};color:{ink}"
            spans.append(tag("span", label, style=style, title=f"{name}: {amount:.1f}{unit or ' min'}"))
    return tag("div", spans, class_="bar")


def chart_row(name: str, picture: Markup, note: str) -> Markup:
    return tag("div", tag("bdi", name), picture, tag("small", note), class_="row")


def regret_chart(
    comparison: Comparison, bands: Mapping[str, str] = REGRET_BANDS, edges_min: Sequence[float] = REGRET_EDGES_MIN
) -> list[Markup]:
    """The share of each policy's trips in each band of minutes lost. The last of the `bands` is for failures."""
    rows = [legend(bands)]
    for name, outcome in comparison.outcomes.items():
        regret_min = np.maximum(comparison.regret_min(name), 0)
        band = np.where(outcome["success"], np.digitize(regret_min, edges_min), len(bands) - 1)
        percent = 100 * np.bincount(band, minlength=len(bands)) / len(band)
        note = "median {:,.1f}, 95th percentile {:,.1f}, worst {:,.1f}".format(
            *np.percentile(regret_min, (50, 95, 100))
        )
        rows.append(chart_row(name, bar(zip(bands, bands.values(), percent, strict=True), 100, "%"), note))
    return rows


def parts_of(counts_money: bool) -> dict[str, str]:
    """The colour of each part of a trip's cost."""
    return PARTS | ({"money, as minutes": MONEY} if counts_money else {})


def split_chart(comparison: Comparison, min_per_money: Array) -> list[Markup]:
    """Each policy's mean minutes of driving, waiting and charging, and of money at each trip's `min_per_money`."""
    parts, means = parts_of(bool(min_per_money.any())), {}
    for name, each in comparison.outcomes.items():
        worth_min = [(each["money"] * min_per_money).mean()] if min_per_money.any() else []
        means[name] = [*(each[f"{part}_min"].mean() for part in PARTS), *worth_min]
    longest = max(map(sum, means.values()), default=0)
    return [legend(parts)] + [
        chart_row(
            name,
            bar(zip(parts, parts.values(), minutes, strict=True), longest),
            " + ".join(f"{each:,.1f}" for each in minutes) + f" = {sum(minutes):,.1f} min",
        )
        for name, minutes in means.items()
    ]
