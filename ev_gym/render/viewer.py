"""What an environment's `render` returns or shows in each mode."""

import os
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ev_gym.envs.batch import TripBatch
from ev_gym.errors import install_hint
from ev_gym.jit import Array
from ev_gym.render.fleet_journey import FleetJourney
from ev_gym.render.journey import Journey
from ev_gym.render.text import as_text, fleet_as_text
from ev_gym.scenarios.scenario import Scenario

_INVISIBLE_DRIVERS = ("dummy", "offscreen")  # SDL falls back on these, silently, where there is no display


class Viewer:
    """The renderer of one environment, which keeps its canvas and any window from frame to frame.

    If no window can be opened, "human" says why and prints the text instead. It must not raise, because Gymnasium's
    `check_env` tries every mode, on servers too.

    Args:
        mode: "rgb_array", "ansi" or "human".
        fps: The most frames that the window shows in a second.
    """

    def __init__(self, mode: str, fps: float) -> None:
        self._mode = mode
        self._panel: Any = None
        self._panel_scenario: Scenario | None = None
        self._fleets: dict[int, FleetJourney] = {}
        self._window: _Window | None = None
        if mode == "human":
            try:
                self._window = _Window(fps)
            except _NoWindowError as error:
                print(f"ev-gym prints the trip as text, because {error}", file=sys.stderr)

    def show(self, batch: TripBatch, index: int, actions: Sequence[int]) -> Array | str | None:
        """Render one trip or one fleet of a batch.

        Args:
            batch: The environment's batch.
            index: The number of the trip or the fleet in the batch.
            actions: Every action that it has taken in this episode, in order.

        Returns:
            A frame for "rgb_array", text for "ansi", and None for "human", which shows or prints it.
        """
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
        """Replay `actions` into the journey of a trip or a fleet.

        A fleet's day has too many turns to replay for every frame, so its journey is kept and only catches up.
        """
        if batch.vehicles is None:
            return Journey(batch, actions, index)
        if index not in self._fleets or not self._fleets[index].catch_up(actions):
            self._fleets[index] = FleetJourney(batch, actions, index)
        return self._fleets[index]

    def _frame(self, journey: Journey | FleetJourney) -> Array:
        """Paint a journey with its key below it. Matplotlib is first imported here, so that text does without it."""
        from ev_gym.render.fleet_frame import FleetPanel
        from ev_gym.render.frame import Panel
        from ev_gym.render.key import fleet_key, key

        is_fleet = isinstance(journey, FleetJourney)
        if self._panel is None or self._panel_scenario is not journey.scenario:
            self._panel = FleetPanel(journey.scenario) if is_fleet else Panel(journey.scenario)
            self._panel_scenario = journey.scenario
        features = journey.true_day.features
        return np.concatenate([self._panel.paint(journey), fleet_key(features) if is_fleet else key(features)])

    def close(self) -> None:
        """Close any window, and let go of the canvas."""
        if self._window is not None:
            self._window.close()
        self._panel = None


class _NoWindowError(RuntimeError):
    """No window can be opened, because there is no display or no pygame."""


class _Window:
    """A pygame window that shows at most `fps` frames a second. Once the user closes it, it stays closed.

    Raises:
        _NoWindowError: If there is no display, or pygame is not installed.
    """

    def __init__(self, fps: float) -> None:
        try:
            import pygame
        except ImportError:
            raise _NoWindowError(f"pygame is missing. {install_hint('video')}") from None
        try:
            pygame.display.init()
        except pygame.error as error:
            raise _NoWindowError(f"no display was found ({error}).") from None
        driver = pygame.display.get_driver()
        if driver in _INVISIBLE_DRIVERS and os.environ.get("SDL_VIDEODRIVER") != driver:
            pygame.display.quit()
            raise _NoWindowError('no display was found. For pictures, use render_mode="rgb_array".')
        self._pygame = pygame
        self._fps = fps
        self._clock = pygame.time.Clock()
        self.is_open = True

    def show(self, frame: Array) -> None:
        """Show an RGB frame, after any pause that `fps` requires, or close the window if the user has asked to."""
        pygame = self._pygame
        height, width, _ = frame.shape
        pygame.display.init()  # pygame has one display, which another environment may have closed
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != (width, height):
            screen = pygame.display.set_mode((width, height))
            pygame.display.set_caption("ev-gym")
        if any(event.type == pygame.QUIT for event in pygame.event.get()):
            self.close()
            return
        pygame.surfarray.blit_array(screen, frame.swapaxes(0, 1))
        self._clock.tick(self._fps)
        pygame.display.flip()

    def close(self) -> None:
        """Close the window, if it is still open."""
        if self.is_open:
            self._pygame.display.quit()
            self.is_open = False
