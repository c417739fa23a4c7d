"""Matplotlib plots as PNG files: their style, time against money on a trip, and the mean trip by a fleet's size."""

import io
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from PIL import Image

from baselines import Comparison, Plan
from ev_gym import Scenario
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import BAD, FAINT, GOOD, INK, MONEY, MUTED, PARTS, ROAD, ROUTE, printable
from training.figures import fleet_count
from training.files import write_atomically

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": FAINT,
    "legend.frameon": False,
}
_CLOSE_UP = 4  # a front this many times as long as the part around its best plan gets a close-up of that part
_COLOURS = (BAD, ROUTE, GOOD, PARTS["wait"], MONEY, MUTED)
_MARKERS = "osD^v"
_LOG_RATIO = 25  # fleet sizes that span a greater ratio get a logarithmic axis
_APART = 0.007  # of the axis, between the policies' marks at one size, so that their intervals show


def plot_style() -> AbstractContextManager[None]:
    """Return a context in which plots have the project's style, and the user's Matplotlib settings play no part."""
    return matplotlib.style.context(["default", _STYLE])


def png(figure: Figure) -> bytes:
    """Encode a figure as a PNG with a palette of 128 colours, which takes a third of the bytes of full colour."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=110)
    Image.open(full).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(small, "PNG", optimize=True)
    return small.getvalue()


def least_cost_index(plans: Sequence[Plan]) -> int:
    """Return the index of the plan with the least cost."""
    return int(np.argmin([plan.cost_min for plan in plans]))


def front_picture(scenario: Scenario, origin: str, destination: str, plans: Sequence[Plan]) -> bytes:
    """Plot a trip's Pareto front of time against money, as a PNG. A long front also gets a close-up of its quick end.

    Args:
        scenario: The trip's scenario.
        origin: The name of the trip's origin, for the title.
        destination: The name of its destination.
        plans: The plans on the front, quickest first.
    """
    best = plans[least_cost_index(plans)]
    quickest_min = plans[0].total_min
    near_min = max(2 * (best.total_min - quickest_min), 0.15 * quickest_min)
    near = [plan for plan in plans if plan.total_min <= quickest_min + near_min]
    views = {counted(len(plans), "plan"): plans}
    if len(near) > 1 and plans[-1].total_min - quickest_min > _CLOSE_UP * near_min:
        views[f"The quickest {len(near):,}"] = near
    with plot_style():
        figure = Figure((7.2, 3.8))
        for axes, (title, shown) in zip(figure.subplots(1, len(views), squeeze=False)[0], views.items(), strict=True):
            _draw_front(axes, shown, best, scenario.cost.min_per_money)
            axes.set_title(title)
        trip = f"{printable(scenario.name)}, {printable(origin, 16)} → {printable(destination, 16)}"
        figure.suptitle(f"Time against money: {trip}", parse_math=False)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        return png(figure)


def _draw_front(axes: Axes, plans: Sequence[Plan], best: Plan, min_per_money: float) -> None:
    """Draw each plan's minutes and money, a ring around `best`, and the line of equal cost through it, if any."""
    minutes, money = np.array([(plan.total_min, plan.money) for plan in plans]).T
    axes.step(minutes, money, where="post", color=ROAD, lw=1)
    axes.plot(minutes, money, "o", ms=4, color=ROUTE, label="a plan")
    label = f"{'least cost' if min_per_money else 'quickest'}: {best.total_min:,.0f} min, {best.money:,.2f}"
    axes.plot(best.total_min, best.money, "o", ms=11, mfc="none", mec=MONEY, mew=2, label=label)
    if min_per_money:
        label = f"the same cost, at {60 / min_per_money:g} an hour"
        axes.axline((best.total_min, best.money), slope=-1 / min_per_money, color=MUTED, lw=1, ls="--", label=label)
    axes.margins(0.07)
    if not money.any():
        axes.set_ylim(-0.1, 1)
    axes.ticklabel_format(useOffset=False)
    axes.set(xlabel="minutes", ylabel="money")
    axes.grid()


def sizes_figure(results: Sequence[Comparison]) -> bytes:
    """Plot each policy's mean trip against the size of the fleet, with 95% intervals and the lower bound, as a PNG.

    `results` has a comparison for each size, smallest first, of the same policies on the same days. With prices, the
    mean cost is plotted in place of the mean time.
    """
    first = results[0]
    summaries = [result.summary() for result in results]
    sizes = np.array([result.vehicles for result in results])
    ratio = sizes[-1] / sizes[0]
    key = "cost_min" if first.is_priced else "mean_min"
    with plot_style():
        figure = Figure((7.2, 4.2))
        axes = figure.subplots()
        lines, labels = [], []
        for index, name in enumerate(first.outcomes):
            means = np.array([summary[name][key] for summary in summaries])
            highs = np.array([summary[name][f"{key}_ci"][1] for summary in summaries])
            shift = _APART * (index - (len(first.outcomes) - 1) / 2)
            x = sizes * ratio**shift if ratio > _LOG_RATIO else sizes + shift * np.ptp(sizes)
            colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
            lines.append(axes.errorbar(x, means, highs - means, color=colour, marker=marker, ms=4, elinewidth=0.9))
            labels.append("hindsight (the best known)" if name == "hindsight" else printable(name, 32))
        bounds_min = [result.trips["optimal_min"].mean() for result in results]
        bound = axes.plot(sizes, bounds_min, color=INK, ls="--", lw=1.2)
        labels.append("the bound: each EV's optimum when alone")
        if ratio > _LOG_RATIO:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set_xlabel("EVs in the fleet")
        axes.set_ylabel("mean cost of a trip, minutes" if first.is_priced else "mean trip, minutes")
        axes.grid(axis="y")
        for text in axes.legend([*lines, *bound], labels, frameon=True, edgecolor="none").get_texts():
            text.set_parse_math(False)
        intervals = ", with 95% intervals" if fleet_count(first) > 1 else ""
        axes.set_title(f"{printable(first.scenario.name)}: {first.coverage()}{intervals}", parse_math=False)
        return png(figure)


def write_figure(results: Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    """Write `sizes_figure`, the plot of the mean trip against the size of the fleet, to a PNG file."""
    write_atomically(Path(path), sizes_figure(results))
