"""The paper's Fig. 3 to 6, from our results."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ev_gym import Scenario
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import BAD, GOOD, INK, MUTED, PARTS, ROAD, ROUTE
from training.reports.plots import plot_style, png
from training.reproduce.claims import PAPER_STABLE
from training.reproduce.results import Results

_METHOD_COLOURS = {"factorization": ROUTE, "lagrange": BAD, "linear": MUTED, "smooth": GOOD}
_SCHEME_COLOURS = (GOOD, BAD, INK)  # the paper's green, red and black


def _node_xy(scenario: Scenario) -> dict[str, Array]:
    """Return each node's coordinates in km, by its name."""
    return dict(zip(scenario.network.node_ids, np.asarray(scenario.network.xy), strict=True))


def _draw_network(axes: Axes, scenario: Scenario, named: Sequence[str], widths: Array | float) -> None:
    """Draw the roads as lines of these `widths`, and a labelled mark on each node that is in `named`."""
    network = scenario.network
    links = np.asarray(network.xy)[np.c_[network.tail, network.head]]
    axes.add_collection(LineCollection(list(links), colors=ROAD, linewidths=widths))
    xy = _node_xy(scenario)
    stations = {station.node for station in scenario.stations}
    for node in named:
        if node in (scenario.trips.origin, scenario.trips.destination):
            fill, ink = INK, "white"
        elif node in stations:
            fill, ink = PARTS["wait"], INK
        else:
            fill, ink = "white", INK
        axes.plot(*xy[node], "s" if node in stations else "o", ms=14, mfc=fill, mec=INK, mew=0.7, zorder=3)
        axes.annotate(node, tuple(xy[node]), color=ink, size=8, ha="center", va="center_baseline", zorder=4)
    axes.set(aspect="equal", xlim=(-1.5, 21.5), ylim=(-1.5, 21.5))


def _network_figure(scenario: Scenario) -> Figure:
    """Draw Fig. 3: the network with its stations, in which faster roads are wider."""
    network = scenario.network
    kph = (60 * network.length_km / network.time_min)[network.road]
    figure = Figure((4.6, 4.8))
    axes = figure.subplots()
    _draw_network(axes, scenario, network.node_ids, widths=np.interp(kph, (kph.min(), kph.max()), (0.8, 3.6)))
    axes.set(xlabel="km", ylabel="km", xticks=range(0, 21, 5), yticks=range(0, 21, 5))
    axes.set_title(
        f"The trip runs from {scenario.trips.origin} to {scenario.trips.destination}. Squares are stations.\n"
        f"Wider roads are faster: {kph.min():.0f} to {kph.max():.0f} km/h."
    )
    return figure


def _draw_curve(axes: Axes, x: Sequence[float], estimates: list[Results], colour: str, label: str, style: str) -> None:
    """Draw the means of `estimates` as a line in a Matplotlib `style`, and their intervals as a band around it."""
    axes.plot(x, [each["mean"] for each in estimates], style, color=colour, label=label, ms=4)
    lows, highs = [each["low"] for each in estimates], [each["high"] for each in estimates]
    axes.fill_between(x, lows, highs, color=colour, alpha=0.15, lw=0)
    axes.grid(axis="y")


def _completion_figure(results: Results) -> Figure:
    """Draw Fig. 4: each method's error in each slot of the window. Methods that the paper lacks are dashed."""
    figure = Figure((8.4, 3.3))
    titles = {"matrix": "Roads and stations", "roads": "Roads"}
    for axes, (rows, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        for method, row in results["completion"].items():
            errors = row["by_slot"][rows]
            style = "-" if row["paper_percent"] else "--"
            _draw_curve(axes, range(1, len(errors) + 1), errors, _METHOD_COLOURS[method], method, style)
        axes.set(title=title, xlabel="slot of the window", ylabel="mean error, %", ylim=(0, None))
        axes.set_xticks([1, 6, 12, 18, 24])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(_METHOD_COLOURS))
    return figure


def _routes_figure(results: Results, scenario: Scenario) -> Figure:
    """Draw Fig. 5: a map for each scheme, with the routes that its trips took."""
    figure = Figure((9, 3.9), layout="compressed")
    named = [station.node for station in scenario.stations]
    named += [str(scenario.trips.origin), str(scenario.trips.destination)]
    schemes = results["schemes"].items()
    for axes, (name, row), colour in zip(figure.subplots(1, 3), schemes, _SCHEME_COLOURS, strict=True):
        _draw_network(axes, scenario, named, widths=0.6)
        _draw_routes(axes, _node_xy(scenario), row["routes"], colour)
        ours_h, paper_h = row["hours"]["total"]["mean"], row["paper_hours"]["total"]
        axes.set_title(f"{name.capitalize()}: {ours_h:.2f} h (paper {paper_h:.2f})\n{row['what']}")
        axes.set_axis_off()
    caption = "A road's width is the share of trips that take it; a percentage, the share that stop there."
    figure.supxlabel(caption, size=9)
    return figure


def _draw_routes(axes: Axes, xy: dict[str, Array], routes: list[Results], colour: str) -> None:
    """Draw each road as wide as the share of trips that take it, and label each stop with the share that make it.

    `xy` has each node's position by name, and each route has its `nodes`, its `stops` and its `share` of the trips.
    """
    roads: dict[frozenset[str], float] = defaultdict(float)
    stops: dict[str, float] = defaultdict(float)
    for route in routes:
        for road in set(map(frozenset, pairwise(route["nodes"]))):
            roads[road] += route["share"]
        for stop in set(route["stops"]):
            stops[stop] += route["share"]
    for road in sorted(roads, key=sorted):
        ends = np.array([xy[node] for node in sorted(road)])
        axes.plot(*ends.T, color=colour, lw=6 * roads[road], solid_capstyle="round")
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
    for stop, share in stops.items():
        text = f"{share:.0%}" if share >= 0.01 else "<1%"
        axes.annotate(text, tuple(xy[stop]), (-11, 9), textcoords="offset points", ha="right", bbox=box)


def _participation_figure(results: Results) -> Figure:
    """Draw Fig. 6: each policy's total hours against the participation, with lines for no sensing and the optimum."""
    figure = Figure((6.2, 3.5))
    axes = figure.subplots()
    rows = results["participation"]
    for (policy, stable), colour in zip(PAPER_STABLE.items(), _SCHEME_COLOURS[1:], strict=True):
        _draw_curve(axes, [row["share"] for row in rows], [row[policy] for row in rows], colour, policy, "o-")
        axes.axvline(stable, color=colour, lw=0.8, ls=":", label=f"paper: {policy} stable")
    unsensed_h = results["schemes"]["scheme 1"]["hours"]["total"]["mean"]
    axes.axhline(unsensed_h, color=GOOD, lw=1.2, ls="--", label="no sensing")
    axes.axhline(results["optimum"]["hours"]["total"]["mean"], color=ROUTE, lw=1.2, ls="--", label="optimum")
    axes.set(xlabel="vehicles that report", ylabel="mean total time, h", xlim=(0, 1.03))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def figures(results: Results, scenario: Scenario) -> dict[str, bytes]:
    """Draw the paper's Fig. 3 to 6 from our results, and return each PNG by its file name."""
    with plot_style():
        return {
            "fig3-network.png": png(_network_figure(scenario)),
            "fig4-completion.png": png(_completion_figure(results)),
            "fig5-routes.png": png(_routes_figure(results, scenario)),
            "fig6-participation.png": png(_participation_figure(results)),
        }
