"""The record of actions that a vector environment is rendered from."""

from typing import Any

from ev_gym.envs.batch import TripBatch
from ev_gym.envs.stop_batch import StopBatch


class Routes:
    """The actions that each trip or fleet of a batch has taken in its current episode.

    Args:
        batch: The trips.
        mode: The render mode.
    """

    def __init__(self, batch: TripBatch, mode: str) -> None:
        self._batch = batch
        self._mode = mode
        self._actions: list[list[int]] = [[] for _ in batch.trips]
        self._turns = [(0, 0)] * len(batch.trips)  # of each fleet: the actions taken, and whose turn it is
        self._viewer: Any = None
        if isinstance(batch, StopBatch):
            batch.keep_routes()

    def record(self) -> None:
        """Note each trip's last action, or that it has begun anew. Call this after every reset and step."""
        if self._batch.routes is not None:  # a batch of stop actions keeps its own
            self._actions = self._batch.routes
            return
        if self._batch.vehicles:
            self._record_fleets(self._batch)
            return
        for actions, trip in zip(self._actions, self._batch.trips, strict=True):
            if trip["steps"] == 0:
                actions.clear()
            elif trip["steps"] > len(actions):
                actions.append(int(trip["last_action"]))

    def _record_fleets(self, batch: Any) -> None:
        """Note the action that each fleet's last EV has just taken, or that the fleet has begun a new day."""
        for index, (actions, turns) in enumerate(zip(self._actions, batch.turns, strict=True)):
            fleet = turns.episode.fleet
            _, acted = self._turns[index]
            taken, vehicle = fleet.tally[["turns", "vehicle"]].item()
            if taken == 0:
                actions.clear()
            elif (taken, vehicle) != self._turns[index]:
                actions.append(int(fleet.trips["last_action"][acted]))
            self._turns[index] = taken, vehicle

    def frames(self) -> list[Any]:
        """Render each trip so far.

        Returns:
            An image array or a text for each.
        """
        if self._viewer is None:
            from ev_gym.render.viewer import Viewer

            self._viewer = Viewer(self._mode, 0)
        return [self._viewer.show(self._batch, index, actions) for index, actions in enumerate(self._actions)]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_viewer": None}
