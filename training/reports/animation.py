"""Backtracking and greedy on one trip, side by side and on one clock: `python -m training.reports.animation`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from PIL import ImageColor

from baselines import Comparison, evaluate
from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import FAINT, Features, Panel, key
from training.files import write_atomically
from training.reports.gif import gif
from training.reports.replay import Replay

RIVALS = ("backtracking", "greedy")

_PANEL, _WIDE_PANEL = 432, 720  # the second has room for heights, prices and outages
_FRAME_MS = 140


def lead_min(comparison: Comparison) -> Array:
    """By how much backtracking beat greedy on each trip, in cost."""
    return comparison.cost_min("greedy") - comparison.cost_min("backtracking")


def typical_trip(comparison: Comparison) -> int:
    """The trip on which backtracking's lead is nearest to its mean over all trips, ties and losses included."""
    leads = lead_min(comparison)
    return int(np.abs(leads - leads.mean()).argmin())


def race(comparison: Comparison, trip: int, frames: int) -> bytes:
    """A GIF of that trip, from the departure until both have ended."""
    scenario = comparison.scenario_of(trip)
    features = Features.of(scenario)
    width = _PANEL if features == Features() else _WIDE_PANEL
    replay, panel = Replay(comparison), Panel(scenario, width, 384)
    journeys = {name: replay.journey(trip, name) for name in RIVALS}

    def frame(clock_min: float) -> Array:
        panels = np.hstack([panel.paint(journey, clock_min, name) for name, journey in journeys.items()])
        panels[8:-8, width] = ImageColor.getrgb(FAINT)
        return np.vstack([panels, key(features, 2 * width)])

    clocks_min = np.linspace(comparison.trips["depart_min"][trip], max(j.end_min for j in journeys.values()), frames)
    return gif(map(frame, clocks_min), features, _FRAME_MS)


def main(
    output: Path = Path("docs/images/race.gif"),
    episodes: Annotated[int, typer.Option(min=1, help="The test trips to choose from.")] = 500,
    frames: Annotated[int, typer.Option(min=2)] = 60,
    scenario: Annotated[str, typer.Option(help="A built-in name, or a scenario.toml.")] = "town",
) -> None:
    """Animate the trip on which backtracking's lead over greedy is nearest to its mean."""
    comparison = evaluate(scenario, RIVALS, episodes)
    trip, leads = typical_trip(comparison), lead_min(comparison)
    write_atomically(output, race(comparison, trip, frames))
    of_cost = " of cost" * comparison.is_priced
    print(
        f"Wrote {output}: test trip {trip}, where backtracking leads by {leads[trip]:.1f} min{of_cost}.\n"
        f"Over {episodes} trips it leads by {leads.mean():.1f} min on average, and by {np.median(leads):.1f} at the "
        f"median. It wins {(leads > 1e-6).mean():.0%} and loses {(leads < -1e-6).mean():.0%}."
    )


if __name__ == "__main__":
    typer.run(main)
