"""Keeps each lane's route so far, so that a batch of trips can be rendered."""

from typing import Any

from ev_gym.envs.fleet import Fleet
from ev_gym.jit import Array


class Film:
    def __init__(self, fleet: Fleet, mode: str) -> None:
        self._fleet, self._mode = fleet, mode
        self._starts = fleet.trips.copy()
        self._actions: list[list[int]] = [[] for _ in fleet.trips]
        self._viewer: Any = None

    def record(self, actions: Array | None) -> None:
        """Call after every reset and step."""
        for lane, steps in enumerate(self._fleet.trips["steps"].tolist()):
            if steps == 0:
                self._starts[lane], self._actions[lane] = self._fleet.trips[lane], []
            elif actions is not None:
                self._actions[lane].append(int(actions[lane]))

    def frames(self) -> list[Any]:
        if self._viewer is None:
            from ev_gym.render.viewer import Viewer

            self._viewer = Viewer(self._fleet.scenario, self._mode, 0)
        return [
            self._viewer.show(self._fleet, self._starts[lane : lane + 1], actions)
            for lane, actions in enumerate(self._actions)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_viewer": None}
