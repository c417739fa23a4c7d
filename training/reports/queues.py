"""The queue at each station over a fleet's day, as an HTML table of small charts."""

from typing import NamedTuple

import numpy as np

from baselines import Comparison
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import FAINT, OTHERS, ROUTE, clock
from training.figures import fleet_count
from training.reports.charts import legend
from training.reports.page import Markup, tag
from training.reports.replay import FleetReplay

_MAX_STATIONS = 24
_MAX_EVS, _MAX_FLEETS = 3000, 30  # that are replayed for each policy
_TIMES, _HEIGHT = 121, 100  # a chart's size in SVG units, with one unit across for each time
_MAX_TICKS = 5
_LAST_TICK = 0.85  # of the way across, which leaves room for its label


class Waiting(NamedTuple):
    """The mean number of cars that wait to charge, over the day.

    Attributes:
        of_fleet: The fleet's EVs that wait, (policies, stations, times).
        of_others: The other drivers who wait, in the same shape.
        clocks_min: The times.
        fleets: The number of fleets that the means are over.
    """

    of_fleet: Array
    of_others: Array
    clocks_min: Array
    fleets: int


def mean_waiting(comparison: Comparison) -> Waiting:
    """Replay a comparison's first fleets, and average their queues from the first departure to the last arrival.

    At most 30 fleets are replayed, and no more than hold 3,000 EVs, but at least one. The span is widened to whole
    hours.
    """
    fleets = min(fleet_count(comparison), max(_MAX_EVS // (comparison.vehicles or 1), 1), _MAX_FLEETS)
    replay = FleetReplay(comparison)
    by_fleet = [[replay.journey(fleet, name) for name in comparison.outcomes] for fleet in range(fleets)]
    first_min = min(journeys[0].depart_min for journeys in by_fleet)
    last_min = max(journey.now_min for journeys in by_fleet for journey in journeys)
    clocks_min = np.linspace(60 * (first_min // 60), 60 * (last_min // 60 + 1), _TIMES)
    of_fleet, of_others = [], []
    for journeys in by_fleet:
        of_fleet.append([journey.waiting(clocks_min, of_fleet=True) for journey in journeys])
        of_others.append([journey.waiting(clocks_min, of_fleet=False) for journey in journeys])
    return Waiting(np.mean(of_fleet, axis=0), np.mean(of_others, axis=0), clocks_min, fleets)


def queues_chart(comparison: Comparison) -> list[Markup]:
    """Build a caption and a table of queue charts on one scale: a row for each station, a column for each policy.

    Only the 24 stations where the fleet waits most are shown. With no stations, there is just a note that says so.
    """
    stations = comparison.scenario.stations
    if not stations:
        return [tag("p", "The scenario has no stations.")]
    of_fleet, of_others, clocks_min, fleets = mean_waiting(comparison)
    everyone = of_fleet + of_others
    busiest_first = np.lexsort((-everyone.sum(axis=(0, 2)), -of_fleet.sum(axis=(0, 2))))  # by the fleet's wait
    shown = np.sort(busiest_first[:_MAX_STATIONS])
    max_cars = max(float(everyone[:, shown].max()), 1.0)
    ticks = _ticks(clocks_min)
    policies = len(comparison.outcomes)

    rows = []
    for station in shown:
        cells = [_chart_cell(of_fleet[i, station], everyone[i, station], max_cars, ticks) for i in range(policies)]
        rows.append(tag("tr", tag("th", tag("bdi", stations[station].node), scope="row"), cells))
    axis = tag("td", tag("svg", (tag("text", text, x=f"{100 * share:.1f}%", y=13) for text, share in ticks.items())))
    clocks = tag("tr", tag("td"), [axis] * policies, class_="clocks")
    names = (tag("th", tag("bdi", name), scope="col") for name in comparison.outcomes)
    head = tag("thead", tag("tr", tag("th", "Station", scope="col"), names), clocks)
    table = tag("table", head, tag("tbody", rows, clocks), style=f"min-width:{6 + 14 * policies}rem")

    which = "the first" if fleets < fleet_count(comparison) else "the"
    caption = f"The cars that wait to charge, as a mean over {which} {counted(fleets, 'fleet')}."
    caption += f" Each chart is {max_cars:,.1f} cars high."
    if len(shown) < len(stations):
        caption += f" Shown: the {len(shown)} of {len(stations):,} where the fleet waits most."
    colours = {"EVs of the fleet": ROUTE, "other drivers": OTHERS}
    return [tag("p", caption), legend(colours), tag("div", table, class_="scroll queues")]


def _ticks(clocks_min: Array) -> dict[str, float]:
    """Choose a few whole hours for the time axis, and return how far across each is, from 0 to 1, by its label."""
    span_min = np.ptp(clocks_min)
    step_min = 60 * np.ceil(span_min / 60 / _MAX_TICKS)
    return {clock(clocks_min[0] + past): past / span_min for past in np.arange(0, _LAST_TICK * span_min, step_min)}


def _chart_cell(of_fleet: Array, everyone: Array, max_cars: float, ticks: dict[str, float]) -> Markup:
    """Build a table cell with an area chart of one queue over the day: the fleet's EVs in front of all the cars.

    `of_fleet` and `everyone` are the cars that wait at each time. The chart is `max_cars` high, and has a grid line at
    each of `ticks`, which are shares of its width.
    """
    grid = "".join(f"M{share * (_TIMES - 1):.1f},0V{_HEIGHT}" for share in ticks.values())
    marks = [tag("path", d=grid, stroke=FAINT, class_="line")]
    for cars, colour in ((everyone, OTHERS), (of_fleet, ROUTE)):
        outline = " ".join(f"{x},{_HEIGHT * (1 - y / max_cars):.0f}" for x, y in enumerate(cars.tolist()))
        marks.append(tag("path", d=f"M0,{_HEIGHT} {outline}V{_HEIGHT}z", fill=colour))
    peak = f"peak {everyone.max():,.1f}"
    box = f"0 0 {_TIMES - 1} {_HEIGHT}"
    chart = tag("svg", marks, viewBox=box, preserveAspectRatio="none", role="img", aria_label=f"Cars waiting: {peak}")
    return tag("td", chart, tag("small", peak))
