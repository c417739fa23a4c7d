"""The queues of one day under each policy, side by side and on one clock."""

import os
from pathlib import Path

import numpy as np
from PIL import ImageColor

from baselines import Comparison
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import FAINT, OTHERS, Features, FleetPanel, fleet_key, printable
from training.files import write_atomically
from training.reports.gif import gif
from training.reports.replay import FleetReplay

FRAMES = 90

_PANEL, _WIDE_PANEL, _WIDEST = 480, 800, 1600  # pixels; a wide panel lists its stations in two columns
_STATIONS_IN_A_COLUMN = 16
_FRAME_MS = 160


def _grid(panels: list[Array], columns: int) -> Array:
    """With a line between each two."""
    height, width, _ = panels[0].shape
    panels = panels + [np.full_like(panels[0], 255)] * (-len(panels) % columns)
    grid = np.vstack([np.hstack(panels[first : first + columns]) for first in range(0, len(panels), columns)])
    grid[8:-8, width::width] = grid[height::height, 8:-8] = ImageColor.getrgb(FAINT)
    return grid


def queues_gif(comparison: Comparison, frames: int = FRAMES) -> bytes:
    """The comparison's first fleet, from the first departure until every policy's last EV has ended."""
    scenario, replay = comparison.scenario, FleetReplay(comparison)
    journeys = {name: replay.journey(0, name) for name in comparison.outcomes}
    width = _WIDE_PANEL if len(journeys) == 1 or len(scenario.stations) > _STATIONS_IN_A_COLUMN else _PANEL
    rows = -(-len(journeys) // (_WIDEST // width))
    columns, panel, features = -(-len(journeys) // rows), FleetPanel(scenario, width), Features.of(scenario)

    def frame(clock_min: float) -> Array:
        panels = [panel.paint(journey, clock_min, printable(name, 28)) for name, journey in journeys.items()]
        return np.vstack([_grid(panels, columns), fleet_key(features, columns * width)])

    first_min, last_min = min(j.depart_min for j in journeys.values()), max(j.now_min for j in journeys.values())
    return gif(map(frame, np.linspace(first_min, last_min, frames)), features, _FRAME_MS, [OTHERS])


def write_animation(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    write_atomically(Path(path), queues_gif(comparison, FRAMES))
