"""A fleet as one Gymnasium environment, in which one policy decides for each EV in turn."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ev_gym.envs.batch import KEYWORDS
from ev_gym.envs.face import view
from ev_gym.envs.single import EVEnv
from ev_gym.envs.vector import EVVectorEnv
from ev_gym.errors import ScenarioError, number, one_of
from ev_gym.fleet.batch import FLEET_KEYWORDS, VEHICLES, FleetBatch
from ev_gym.fleet.board import no_stops
from ev_gym.fleet.truth import FleetTruth
from ev_gym.jit import Array
from ev_gym.scenarios.load import ScenarioLike
from ev_gym.world.plugs import OTHER

SCENARIO = "holiday"


@dataclass(frozen=True)
class Visit:
    """One car's stop. The times are on the clock."""

    vehicle: int | None  # None for a driver who is not of the fleet
    node: str
    arrive_min: float
    plug_min: float  # it got a plug,
    charge_min: float  # began to charge,
    leave_min: float  # and left


class FleetEnv(EVEnv):
    """`vehicles` EVs share a day and its plugs. It takes `EVEnv`'s keywords, but `reward`: see `docs/fleets.md`.

    The observation, the info, `state`, `actions` and `start` are those of the EV whose turn it is.
    """

    metadata: ClassVar[dict[str, Any]] = {**EVEnv.metadata, "render_fps": 20}  # type: ignore[misc]
    batch: FleetBatch
    _stop_at_ends = False

    vehicles = view(lambda env: env.batch.vehicles)

    def __init__(
        self,
        scenario: ScenarioLike = SCENARIO,
        vehicles: int = VEHICLES,
        *,
        announce: bool = True,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        for keyword in keywords:  # a batch takes more
            one_of("keyword", keyword, (*KEYWORDS, *FLEET_KEYWORDS))
        batch = FleetBatch(scenario, vehicles=vehicles, announce=announce, stop_at_ends=self._stop_at_ends, **keywords)
        self._open(batch, render_mode)

    def trip_minutes(self) -> Array:
        """Each EV's time so far, which is none before it sets out."""
        return self.batch.trip_minutes()

    def announce(self, stops: Iterable[tuple[object, float, float]]) -> None:
        """Tell the fleet of the stops that this EV means to make after its next action, as `(node, arrive_min,
        stay_min)`. The first four count, until its next turn."""
        stations = [station.node for station in self.scenario.stations]
        listed = no_stops(1)
        for intention, stop in zip(listed[0], stops, strict=False):
            if not isinstance(stop, tuple | list) or len(stop) != 3:
                raise ScenarioError(f"An announced stop is (node, arrive_min, stay_min), not {stop!r}.")
            intention.station = stations.index(one_of("station", str(stop[0]), stations))
            intention.arrive_min = number("arrive_min", stop[1], 0, 1e9)
            intention.stay_min = number("stay_min", stop[2], 0, 1e9)
        self.batch.announce(np.zeros(1, np.int64), listed)

    def visits(self) -> list[Visit]:
        """Every stop of the day, the other drivers' too, by station and in order of arrival. The day must be over."""
        truth, stations = FleetTruth(self), self.scenario.stations
        if not truth.is_over:
            raise ScenarioError("The visits would show the future. Ask for them once the episode has ended.")
        columns = truth.visits()[["vehicle", "station", "arrive_min", "plug_min", "charge_min", "leave_min"]]
        return [
            Visit(None if vehicle == OTHER else vehicle, stations[station].node, *times_min)
            for vehicle, station, *times_min in columns.tolist()
        ]


class FleetVectorEnv(EVVectorEnv):
    """`num_envs` copies of `FleetEnv`."""

    _batch_class = FleetBatch
    batch: FleetBatch

    def __init__(self, num_envs: int = 1, scenario: ScenarioLike = SCENARIO, **keywords: Any) -> None:
        super().__init__(num_envs, scenario, **keywords)
        self.metadata["render_fps"] = FleetEnv.metadata["render_fps"]

    def trip_minutes(self) -> Array:
        """(num_envs, vehicles)."""
        return np.array([self.batch.trip_minutes(index) for index in range(self.num_envs)])
