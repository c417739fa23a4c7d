"""What `render` returns or shows in each mode."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ev_gym.envs.batch import TripBatch
from ev_gym.jit import Array
from ev_gym.render.ansi import as_text
from ev_gym.render.fleet.ansi import fleet_as_text
from ev_gym.render.fleet.journey import FleetJourney
from ev_gym.render.journey import Journey
from ev_gym.render.window import NoWindowError, Window
from ev_gym.scenarios.scenario import Scenario


class Viewer:
    """`mode` is "rgb_array", "ansi" or "human".

    With no window to be had, "human" says why and prints the text instead. It must not raise, because Gymnasium's
    `check_env` tries every mode, on servers too.
    """

    def __init__(self, mode: str, fps: float) -> None:
        self._mode = mode
        self._drawn: Scenario | None = None
        self._panel: Any = None
        self._fleets: dict[int, FleetJourney] = {}
        self._window: Window | None = None
        if mode == "human":
            try:
                self._window = Window(fps)
            except NoWindowError as error:
                print(f"ev-gym prints the trip as text, because {error}", file=sys.stderr)

    def show(self, batch: TripBatch, index: int, actions: Sequence[int]) -> Array | str | None:
        """What `actions` have made of one of the batch's trips, or in turn of one of its fleets."""
        journey = self._journey(batch, index, actions)
        if self._mode == "rgb_array":
            return self._frame(journey)
        if self._window is not None:
            if self._window.is_open:
                self._window.show(self._frame(journey))
            return None
        text = fleet_as_text(journey) if isinstance(journey, FleetJourney) else as_text(journey)
        if self._mode == "ansi":
            return text
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
        return None

    def _journey(self, batch: TripBatch, index: int, actions: Sequence[int]) -> Journey | FleetJourney:
        """A fleet's day has too many turns to drive again for each frame, so it carries on from the last."""
        if batch.vehicles is None:
            return Journey(batch, actions, index)
        if index not in self._fleets or not self._fleets[index].catch_up(actions):
            self._fleets[index] = FleetJourney(batch, actions, index)
        return self._fleets[index]

    def _frame(self, journey: Journey | FleetJourney) -> Array:
        from ev_gym.render.fleet.frame import FleetPanel
        from ev_gym.render.fleet.key import fleet_key
        from ev_gym.render.frame import Panel
        from ev_gym.render.key import key

        panel, legend = (FleetPanel, fleet_key) if isinstance(journey, FleetJourney) else (Panel, key)
        if self._panel is None or self._drawn is not journey.scenario:
            self._panel, self._drawn = panel(journey.scenario), journey.scenario
        return np.concatenate([self._panel.paint(journey), legend(journey.true_day.features)])

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._panel = None
