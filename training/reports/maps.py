"""The report's maps, as SVG. The roads are written once, and every map refers to them."""

from collections.abc import Sequence

import numpy as np

from ev_gym import Scenario
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import BAD, GOOD, INK, MUTED, ROAD, Journey, positions, view
from training.reports.markup import Markup, tag

_UNITS = np.array([30_000, -30_000])  # whole numbers are short, and SVG's y runs down
_WIDTH = 300  # a map's marks are sized as if it were this many pixels wide
_MARGIN = 18


def _path(points: Array) -> str:
    return "M" + " ".join(f"{x:.0f},{y:.0f}" for x, y in (points * _UNITS).tolist())


def _stroke(colour: str, width: float, **more: object) -> dict[str, object]:
    return {"stroke": colour, "stroke_width": width, "class_": "line", **more}


def base_map(scenario: Scenario, number: int) -> Markup:
    """The roads and stations, unseen until a map uses them."""
    network, xy = scenario.network, positions(scenario.network)
    ends = (xy[np.unique(np.sort(np.c_[network.tail, network.head]), axis=0)] * _UNITS).round().astype(int)
    roads = "".join(f"M{x},{y}l{u - x},{v - y}" for (x, y), (u, v) in ends.tolist())
    sites = "".join(_path(xy[[network.node_index[station.node]]]) + "h0" for station in scenario.stations)
    layers = (
        tag("path", d=Markup(roads), **_stroke(ROAD, 1.2 if len(ends) < 500 else 0.6)),
        tag("path", d=sites, **_stroke(MUTED, 7 if len(scenario.stations) < 40 else 3, style="stroke-linecap:square")),
    )
    return tag("svg", tag("defs", tag("g", layers, id=f"roads-{number}")), class_="unseen", aria_hidden="true")


def route_map(journey: Journey, colour: str, beside: Sequence[Journey], number: int) -> Markup:
    """`journey`, in a view that also holds the journeys that it is shown `beside`, on the base map `number`."""
    network = journey.scenario.network
    xy, end = positions(network), journey.at()
    centre, sides = view(network, [journey.destination, *(node for each in beside for node in each.nodes)])
    sides = np.maximum(sides, np.array([0.9, 0.3]) * sides[::-1]) * _UNITS[0]
    pixel = sides[0] / (_WIDTH - 2 * _MARGIN)
    sides += 2 * _MARGIN * pixel
    corner = centre * _UNITS - sides / 2

    def pin(point: Array, sign: str, fill: str, title: str) -> Markup:
        x, y = point * _UNITS
        disc = tag("circle", tag("title", title), r=6 + 3 * len(sign), fill=fill)
        return tag("g", disc, tag("text", sign), class_="pin", transform=f"translate({x:.0f} {y:.0f}) scale({pixel:g})")

    names, stops = network.node_ids, {node: order for order, node in reversed(list(enumerate(end.stops, 1)))}
    signs = {node: "S" * (node == journey.origin) + str(order) for node, order in stops.items()}
    marks = [
        tag("use", href=f"#roads-{number}"),
        tag("path", d=_path(end.track), data_route="", **_stroke(colour, 3.5)),
        pin(xy[journey.origin], "S", INK, f"Start: {names[journey.origin]}"),
        pin(xy[journey.destination], "D", INK, f"Destination: {names[journey.destination]}"),
        *(pin(xy[node], sign, GOOD, f"Stop at {names[node]}") for node, sign in signs.items()),
    ]
    if journey.failed:
        marks.append(pin(end.track[-1], "!", BAD, journey.state))
    box = " ".join(f"{value:g}" for value in (*corner, *sides))
    label = f"The route from {names[journey.origin]} to {names[journey.destination]}"
    return tag("svg", marks, viewBox=box, role="img", aria_label=label, class_="map")
