"""Animated GIFs of policies side by side on one clock: a race on one trip, or the queues of one fleet's day.

`python -m training.reports.animation` writes the race of backtracking against greedy.
"""

import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from PIL import Image, ImageColor

from baselines import Comparison, evaluate
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import (
    BAD,
    FAINT,
    GOOD,
    HEAT,
    HEIGHTS,
    INK,
    MUTED,
    OTHERS,
    ROUTE,
    Features,
    FleetPanel,
    Panel,
    fleet_key,
    key,
    printable,
)
from training.files import write_atomically
from training.reports.replay import FleetReplay, Replay

RIVALS = ("backtracking", "greedy")
FRAMES = 90  # of a fleet's animation

_FIRST_FRAME_MS, _LAST_FRAME_MS = 900, 3000
_RACE_FRAME_MS, _FLEET_FRAME_MS = 140, 160
_RACE_WIDTH, _WIDE_RACE_WIDTH = 432, 720  # a panel's pixels; a wide one has room for heights, prices and outages
_FLEET_WIDTH, _WIDE_FLEET_WIDTH = 480, 800  # a wide panel lists its stations in two columns
_MAX_WIDTH = 1600  # of a row of panels
_STATIONS_IN_A_COLUMN = 16


def lead_min(comparison: Comparison) -> Array:
    """Return greedy's cost minus backtracking's on each trip, in minutes."""
    return comparison.cost_min("greedy") - comparison.cost_min("backtracking")


def typical_trip(comparison: Comparison) -> int:
    """Return the number of the trip on which greedy's cost minus backtracking's is nearest to its mean."""
    leads = lead_min(comparison)
    return int(np.abs(leads - leads.mean()).argmin())


def race(comparison: Comparison, trip: int, frames: int) -> bytes:
    """Return a GIF of backtracking and greedy side by side on one trip, from the departure until both have ended."""
    scenario = comparison.scenario_of(trip)
    features = Features.of(scenario)
    width = _RACE_WIDTH if features == Features() else _WIDE_RACE_WIDTH
    panel = Panel(scenario, width, tallest_map=384)
    replay = Replay(comparison)
    journeys = {name: replay.journey(trip, name) for name in RIVALS}

    def frame(clock_min: float) -> Array:
        panels = [panel.paint(journey, clock_min, name) for name, journey in journeys.items()]
        return np.vstack([_grid(panels, columns=2), key(features, 2 * width)])

    last_min = max(journey.end_min for journey in journeys.values())
    clocks_min = np.linspace(comparison.trips["depart_min"][trip], last_min, frames)
    return _gif(map(frame, clocks_min), _palette(features), _RACE_FRAME_MS)


def queues_gif(comparison: Comparison, frames: int = FRAMES) -> bytes:
    """Return a GIF of the comparison's first fleet under each policy, from the first departure to the last arrival."""
    scenario = comparison.scenario
    features = Features.of(scenario)
    replay = FleetReplay(comparison)
    journeys = {name: replay.journey(0, name) for name in comparison.outcomes}
    is_wide = len(journeys) == 1 or len(scenario.stations) > _STATIONS_IN_A_COLUMN
    width = _WIDE_FLEET_WIDTH if is_wide else _FLEET_WIDTH
    rows = math.ceil(len(journeys) / (_MAX_WIDTH // width))
    columns = math.ceil(len(journeys) / rows)
    panel = FleetPanel(scenario, width)

    def frame(clock_min: float) -> Array:
        panels = [panel.paint(journey, clock_min, printable(name, 28)) for name, journey in journeys.items()]
        return np.vstack([_grid(panels, columns), fleet_key(features, columns * width)])

    first_min = min(journey.depart_min for journey in journeys.values())
    last_min = max(journey.now_min for journey in journeys.values())
    return _gif(map(frame, np.linspace(first_min, last_min, frames)), _palette(features, [OTHERS]), _FLEET_FRAME_MS)


def write_animation(comparison: Comparison, path: str | os.PathLike[str]) -> None:
    """Write `queues_gif`, the animation of a comparison's first fleet, to a GIF file."""
    write_atomically(Path(path), queues_gif(comparison, FRAMES))


def _grid(panels: list[Array], columns: int) -> Array:
    """Tile pictures of one size into a grid, with a faint line between neighbours. Unused cells are white."""
    height, width, _ = panels[0].shape
    unused_cells = -len(panels) % columns
    panels = panels + [np.full_like(panels[0], 255)] * unused_cells
    grid = np.vstack([np.hstack(panels[first : first + columns]) for first in range(0, len(panels), columns)])
    grid[8:-8, width::width] = grid[height::height, 8:-8] = ImageColor.getrgb(FAINT)
    return grid


def _palette(features: Features, more_colours: Sequence[str] = ()) -> Image.Image:
    """Return a GIF palette of the frames' colours, each in four steps towards white.

    One small palette for all the frames keeps the file small.
    """
    full = np.array([ImageColor.getrgb(name) for name in (INK, MUTED, ROUTE, GOOD, BAD, *HEAT, *more_colours)])
    colours = np.concatenate([[[255, 255, 255]], *(255 + share * (full - 255) for share in (1, 0.75, 0.5, 0.25))])
    if features.heights_m:  # these get no steps, because one of the steps would be taken for white
        colours = np.concatenate([colours, [ImageColor.getrgb(name) for name in HEIGHTS]])
    palette = Image.new("P", (1, 1))
    palette.putpalette(colours.astype(np.uint8).tobytes())
    return palette


def _gif(frames: Iterable[Array], palette: Image.Image, frame_ms: int) -> bytes:
    """Encode two or more RGB frames as a GIF that loops, and pauses on its first and last frames."""
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    durations = [_FIRST_FRAME_MS, *[frame_ms] * (len(images) - 2), _LAST_FRAME_MS]
    file = io.BytesIO()
    images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0, optimize=True)
    return file.getvalue()


def main(
    output: Path = Path("docs/images/race.gif"),
    episodes: Annotated[int, typer.Option(min=1, help="The test trips to choose from.")] = 500,
    frames: Annotated[int, typer.Option(min=2)] = 60,
    scenario: Annotated[str, typer.Option(help="A built-in name, or a scenario.toml.")] = "town",
) -> None:
    """Animate the trip on which backtracking's lead over greedy is nearest to its mean."""
    comparison = evaluate(scenario, RIVALS, episodes)
    trip = typical_trip(comparison)
    write_atomically(output, race(comparison, trip, frames))
    leads = lead_min(comparison)
    unit = "min of cost" if comparison.is_priced else "min"
    print(
        f"Wrote {output}: test trip {trip}, where backtracking leads by {leads[trip]:.1f} {unit}.\n"
        f"Over {episodes} trips it leads by {leads.mean():.1f} min on average, and by {np.median(leads):.1f} at the "
        f"median. It wins {(leads > 1e-6).mean():.0%} and loses {(leads < -1e-6).mean():.0%}."
    )


if __name__ == "__main__":
    typer.run(main)
