"""The queue at each station over the day, as a table of small charts."""

from typing import NamedTuple

import numpy as np

from baselines import Comparison
from ev_gym.interface.driver import Array
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import FAINT, OTHERS, ROUTE, clock
from training.figures import fleet_count
from training.reports.charts import legend
from training.reports.markup import Markup, tag
from training.reports.replay import FleetReplay

STATIONS = 24
"""The most that are shown."""

_EVS, _FLEETS = 3000, 30  # the most that are driven again, for each policy
_TIMES, _HEIGHT, _TICKS = 121, 100, 5
_LAST_TICK = 0.85  # of the way across, which leaves room for its label


class Waiting(NamedTuple):
    """The mean number of cars that wait, (policies, stations, times)."""

    of_fleet: Array
    of_others: Array
    clocks_min: Array
    fleets: int  # how many the mean is over


def mean_waiting(comparison: Comparison) -> Waiting:
    """From the first departure to the last arrival."""
    fleets = min(fleet_count(comparison), max(_EVS // (comparison.vehicles or 1), 1), _FLEETS)
    replay = FleetReplay(comparison)
    by_fleet = [[replay.journey(fleet, name) for name in comparison.outcomes] for fleet in range(fleets)]
    first_min = min(journeys[0].depart_min for journeys in by_fleet)
    last_min = max(journey.now_min for journeys in by_fleet for journey in journeys)
    clocks_min = np.linspace(60 * (first_min // 60), 60 * (last_min // 60 + 1), _TIMES)
    of_fleet, of_others = (
        np.mean([[journey.waiting(clocks_min, own) for journey in journeys] for journeys in by_fleet], axis=0)
        for own in (True, False)
    )
    return Waiting(of_fleet, of_others, clocks_min, fleets)


def _ticks(clocks_min: Array) -> dict[str, float]:
    """Some whole hours, and how far across each is, from 0 to 1."""
    first_min, span_min = clocks_min[0], np.ptp(clocks_min)
    step_min = 60 * np.ceil(span_min / 60 / _TICKS)
    return {clock(first_min + past): past / span_min for past in np.arange(0, _LAST_TICK * span_min, step_min)}


def _area(cars: Array, most: float, colour: str) -> Markup:
    line = " ".join(f"{x},{_HEIGHT * (1 - y / most):.0f}" for x, y in enumerate(cars.tolist()))
    return tag("path", d=f"M0,{_HEIGHT} {line}V{_HEIGHT}z", fill=colour)


def _cell(of_fleet: Array, of_others: Array, most: float, ticks: dict[str, float]) -> Markup:
    everyone = of_fleet + of_others
    grid = "".join(f"M{share * (_TIMES - 1):.1f},0V{_HEIGHT}" for share in ticks.values())
    marks = (
        tag("path", d=grid, stroke=FAINT, class_="line"),
        _area(everyone, most, OTHERS),
        _area(of_fleet, most, ROUTE),
    )
    peak = f"peak {everyone.max():,.1f}"
    box = f"0 0 {_TIMES - 1} {_HEIGHT}"
    chart = tag("svg", marks, viewBox=box, preserveAspectRatio="none", role="img", aria_label=f"Cars waiting: {peak}")
    return tag("td", chart, tag("small", peak))


def queues_chart(comparison: Comparison) -> list[Markup]:
    """A row for each station, and a column for each policy, all on one scale."""
    stations = comparison.scenario.stations
    if not stations:
        return [tag("p", "The scenario has no stations.")]
    of_fleet, of_others, clocks_min, fleets = mean_waiting(comparison)
    everyone, ticks = of_fleet + of_others, _ticks(clocks_min)
    shown = np.sort(np.lexsort((-everyone.sum(axis=(0, 2)), -of_fleet.sum(axis=(0, 2))))[:STATIONS])
    most = max(float(everyone[:, shown].max()), 1.0)
    axis = tag("td", tag("svg", (tag("text", text, x=f"{100 * at:.1f}%", y=13) for text, at in ticks.items())))
    clocks = tag("tr", tag("td"), [axis] * len(comparison.outcomes), class_="clocks")
    rows = (
        tag(
            "tr",
            tag("th", tag("bdi", stations[station].node), scope="row"),
            (_cell(*cars, most, ticks) for cars in zip(of_fleet[:, station], of_others[:, station], strict=True)),
        )
        for station in shown
    )
    names = (tag("th", tag("bdi", name), scope="col") for name in comparison.outcomes)
    head = tag("thead", tag("tr", tag("th", "Station", scope="col"), names), clocks)
    table = tag("table", head, tag("tbody", rows, clocks), style=f"min-width:{6 + 14 * len(comparison.outcomes)}rem")
    some = f" Shown: the {len(shown)} of {len(stations):,} where the fleet waits most." * (len(shown) < len(stations))
    over = f"the {'first ' * (fleets < fleet_count(comparison))}{counted(fleets, 'fleet')}"
    return [
        tag("p", f"The cars that wait to charge, as a mean over {over}. Each chart is {most:,.1f} cars high.{some}"),
        legend({"EVs of the fleet": ROUTE, "other drivers": OTHERS}),
        tag("div", table, class_="scroll queues"),
    ]
