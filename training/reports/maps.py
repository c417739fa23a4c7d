"""The report's maps, as SVG. A network's roads are written once, and every map of it refers to them."""

from collections.abc import Sequence

import numpy as np

from ev_gym import Scenario
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import (
    BAD,
    GOOD,
    HEAT,
    HEIGHTS,
    INK,
    MUTED,
    ROAD,
    Features,
    Journey,
    height_bands,
    positions,
    view,
)
from training.reports.page import Markup, tag

_SVG_SCALE = np.array([30_000, -30_000])  # whole numbers are short, and SVG's y runs down
_WIDTH, _WIDE_WIDTH = 300, 480  # a map's marks are sized as if it were this many pixels wide
_MARGIN = 18
_PROFILE_HEIGHT = 56


def is_wide(scenario: Scenario) -> bool:
    """Return whether each trip's card takes a whole row of the page, as it does with heights, prices or outages."""
    return Features.of(scenario) != Features()


def passed_out_of_order(journey: Journey) -> list[int]:
    """Return the nodes of the stations that a journey passed while they were out of order, each once and in order."""
    return list(dict.fromkeys(leg.from_node for leg in journey.legs if leg.passed_out_of_order))


def base_map(scenario: Scenario, number: int) -> Markup:
    """Build a hidden SVG of a scenario's heights, roads and stations, which each `route_map` uses by its `number`."""
    network = scenario.network
    xy = positions(network)
    bands = height_bands(scenario)
    diameter = round(float(np.clip(105 / np.sqrt(len(xy)), 3, 18)))
    layers = []
    for band, colour in enumerate(HEIGHTS):
        if band in bands:
            layers.append(tag("path", d=_dots(xy[bands == band]), **_stroke(colour, diameter)))
    ends = (xy[np.unique(np.sort(np.c_[network.tail, network.head]), axis=0)] * _SVG_SCALE).round().astype(int)
    roads = "".join(f"M{x},{y}l{to_x - x},{to_y - y}" for (x, y), (to_x, to_y) in ends.tolist())
    layers.append(tag("path", d=Markup(roads), **_stroke(ROAD, 1.2 if len(ends) < 500 else 0.6)))
    stations = xy[[network.node_index[station.node] for station in scenario.stations]]
    side = 7 if len(stations) < 40 else 3
    layers.append(tag("path", d=_dots(stations), **_stroke(MUTED, side), style="stroke-linecap:square"))
    return tag("svg", tag("defs", tag("g", layers, id=f"roads-{number}")), class_="unseen", aria_hidden="true")


def route_map(journey: Journey, colour: str, beside: Sequence[Journey], number: int) -> Markup:
    """Build an SVG map of a journey's route, with pins for its ends, its stops and any outages that it passed.

    Args:
        journey: The journey to draw.
        colour: The colour of its route.
        beside: The journeys that are shown side by side, all of which the view must hold.
        number: The number of the `base_map` to draw it on.
    """
    network = journey.scenario.network
    names = network.node_ids
    xy = positions(network)
    end = journey.at()
    centre, sides = view(network, [journey.destination, *(node for other in beside for node in other.nodes)])
    sides = np.maximum(sides, np.array([0.9, 0.3]) * sides[::-1]) * _SVG_SCALE[0]  # neither too tall nor too flat
    pixel = sides[0] / ((_WIDE_WIDTH if is_wide(journey.scenario) else _WIDTH) - 2 * _MARGIN)
    sides += 2 * _MARGIN * pixel
    corner = centre * _SVG_SCALE - sides / 2

    def pin(point: Array, sign: str, fill: str, title: str) -> Markup:
        """Build a disc at `point` with `sign` written in it, and `title` as its tooltip."""
        x, y = point * _SVG_SCALE
        disc = tag("circle", tag("title", title), r=6 + 3 * len(sign), fill=fill)
        return tag("g", disc, tag("text", sign), class_="pin", transform=f"translate({x:.0f} {y:.0f}) scale({pixel:g})")

    route = tag("path", d="M" + " ".join(_svg_points(end.track)), data_route="", **_stroke(colour, 3.5))
    marks = [tag("use", href=f"#roads-{number}"), route]
    for node in passed_out_of_order(journey):
        marks.append(pin(xy[node], "\N{MULTIPLICATION SIGN}", MUTED, f"Out of order: {names[node]}"))
    marks.append(pin(xy[journey.origin], "S", INK, f"Start: {names[journey.origin]}"))
    marks.append(pin(xy[journey.destination], "D", INK, f"Destination: {names[journey.destination]}"))
    repaired = {leg.to_node for leg in journey.legs if round(leg.repair_min or 0)}
    for node in dict.fromkeys(reversed(end.stops)):  # earlier stops are drawn on top
        order = end.stops.index(node) + 1
        sign = f"S{order}" if node == journey.origin else str(order)
        marks.append(pin(xy[node], sign, HEAT[-1] if node in repaired else GOOD, f"Stop at {names[node]}"))
    if journey.failed:
        marks.append(pin(end.track[-1], "!", BAD, journey.state))
    box = " ".join(f"{value:g}" for value in (*corner, *sides))
    label = f"The route from {names[journey.origin]} to {names[journey.destination]}"
    return tag("svg", marks, viewBox=box, role="img", aria_label=label, class_="map")


def height_profile(journey: Journey, colour: str, beside: Sequence[Journey]) -> list[Markup]:
    """Build an SVG chart of the height along a route, and its caption. Without slopes, return an empty list.

    The scales are the same as for the journeys that it is shown `beside`.
    """
    heights_m = Features.of(journey.scenario).heights_m
    if not heights_m:
        return []
    end = journey.at()
    km, height_m = end.profile.T
    longest_km = max(other.at().profile[-1, 0] for other in beside)
    x = 5 + (_WIDE_WIDTH - 10) * km / (longest_km or 1)
    y = np.interp(height_m, heights_m, (_PROFILE_HEIGHT - 5, 5))
    line = " ".join(f"{across:.1f},{down:.1f}" for across, down in zip(x, y, strict=True))
    marks = [
        tag("path", d=f"M{x[0]:.1f},{_PROFILE_HEIGHT} {line}V{_PROFILE_HEIGHT}z", fill=HEIGHTS[1]),
        tag("path", d=f"M{line}", data_profile="", **_stroke(colour, 2)),
        *(tag("circle", cx=f"{x[stop]:.1f}", cy=f"{y[stop]:.1f}", r=4, fill=GOOD) for stop in end.stop_points),
    ]
    box = f"0 0 {_WIDE_WIDTH} {_PROFILE_HEIGHT}"
    chart = tag("svg", marks, viewBox=box, role="img", aria_label="The height along the route", class_="map")
    return [chart, tag("small", f"{km[-1]:,.0f} km, {end.climbed}")]


def _svg_points(points: Array) -> list[str]:
    """Return each position on the map as `x,y` in SVG's coordinates."""
    return [f"{x:.0f},{y:.0f}" for x, y in (points * _SVG_SCALE).tolist()]


def _dots(points: Array) -> str:
    """Return SVG path data with a line of no length at each point, which a wide stroke shows as a dot."""
    return "".join(f"M{point}h0" for point in _svg_points(points))


def _stroke(colour: str, width: float) -> dict[str, object]:
    """Return the attributes, for `tag`, of an SVG line of that colour and width."""
    return {"stroke": colour, "stroke_width": width, "class_": "line"}
