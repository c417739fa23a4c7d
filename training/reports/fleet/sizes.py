"""One figure of the mean trip against the size of the fleet."""

import itertools
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from baselines import Comparison
from ev_gym.interface.pictures import BAD, GOOD, INK, MONEY, MUTED, PARTS, ROUTE, printable
from training.figures import fleet_count
from training.files import write_atomically
from training.reports.plots import plot_style, png

_COLOURS, _MARKERS = (BAD, ROUTE, GOOD, PARTS["wait"], MONEY, MUTED), "osD^v"
_LOG_RATIO = 25  # sizes that span more get a logarithmic axis
_APART = 0.007  # of the axis, between the policies' marks at one size, so that their intervals show


def sizes_figure(results: Sequence[Comparison]) -> bytes:
    """A PNG of comparisons of the same policies on the same days, the smallest fleet first."""
    first, summaries = results[0], [each.summary() for each in results]
    sizes, key = np.array([each.vehicles for each in results]), "cost_min" if first.is_priced else "mean_min"
    ratio, styles = sizes[-1] / sizes[0], zip(itertools.cycle(_COLOURS), itertools.cycle(_MARKERS))
    with plot_style():
        figure = Figure((7.2, 4.2))
        axes, lines, labels = figure.subplots(), [], []
        for place, (name, (colour, marker)) in enumerate(zip(first.outcomes, styles, strict=False)):
            means, highs = np.array([(each[name][key], each[name][f"{key}_ci"][1]) for each in summaries]).T
            shift = _APART * (place - (len(first.outcomes) - 1) / 2)
            x = sizes * ratio**shift if ratio > _LOG_RATIO else sizes + shift * np.ptp(sizes)
            lines.append(axes.errorbar(x, means, highs - means, color=colour, marker=marker, ms=4, elinewidth=0.9))
            labels.append(printable(name, 32) + " (the best known)" * (name == "hindsight"))
        bound = axes.plot(sizes, [each.trips["optimal_min"].mean() for each in results], color=INK, ls="--", lw=1.2)
        if ratio > _LOG_RATIO:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.set(xlabel="EVs in the fleet", ylabel=f"mean {'cost of a ' * first.is_priced}trip, minutes")
        axes.grid(axis="y")
        labels.append("the bound: each EV's optimum when alone")
        for text in axes.legend([*lines, *bound], labels, frameon=True, edgecolor="none").get_texts():
            text.set_parse_math(False)
        intervals = ", with 95% intervals" * (fleet_count(first) > 1)
        axes.set_title(f"{printable(first.scenario.name)}: {first.coverage()}{intervals}", parse_math=False)
        return png(figure)


def write_figure(results: Sequence[Comparison], path: str | os.PathLike[str]) -> None:
    write_atomically(Path(path), sizes_figure(results))
