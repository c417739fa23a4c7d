"""A sheet of generated maps, for the docs."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image

from ev_gym import Scenario
from ev_gym.scenarios.generator import LAYOUTS, random_scenario

PATH = Path(__file__).parents[1] / "docs" / "images" / "cities.png"
ROW_NODES = (30, 120, 400)
ROAD, ONE_WAY, STATION = "#444444", "#e07b00", "#0072b2"
PANEL_INCHES = 2.8
COLOURS = 48


def draw(axes: Axes, scenario: Scenario) -> None:
    """One map. Faster roads are wider."""
    network = scenario.network
    assert network.xy is not None
    xy = network.xy * (math.cos(math.radians(network.xy[0, 1])) if network.lonlat else 1, 1)
    links = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    known = set(links)
    colours = [ROAD if (head, tail) in known else ONE_WAY for tail, head in links]
    speed = (network.length_km / network.time_min)[network.road]
    widths = 0.3 + 1.6 * np.minimum(speed / np.quantile(speed, 0.99), 1) ** 3
    axes.add_collection(LineCollection(list(xy[np.array(links)]), colors=colours, linewidths=widths.tolist()))
    sites = xy[[network.index_of(station.node) for station in scenario.stations]]
    axes.scatter(sites[:, 0], sites[:, 1], s=24, color=STATION, edgecolors="white", linewidths=0.6, zorder=3)
    axes.set_title(f"{scenario.name}: {len(xy)} nodes, {network.length_km.mean():.2g} km a road", fontsize=9)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def write_sheet(scenarios: Sequence[Scenario], columns: int, path: Path) -> None:
    rows = math.ceil(len(scenarios) / columns)
    figure = Figure(figsize=(PANEL_INCHES * columns, PANEL_INCHES * rows), dpi=100, layout="constrained")
    for index, scenario in enumerate(scenarios):
        draw(figure.add_subplot(rows, columns, index + 1), scenario)
    figure.supxlabel("Faster roads are wider, one-way streets are orange, and stations are blue.", fontsize=9)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    panels = [(nodes, layout) for nodes in ROW_NODES for layout in LAYOUTS]
    scenarios = [random_scenario(seed, nodes, layout=layout) for seed, (nodes, layout) in enumerate(panels)]
    write_sheet(scenarios, len(LAYOUTS), PATH)
    print(f"Wrote {PATH}")


if __name__ == "__main__":
    main()
