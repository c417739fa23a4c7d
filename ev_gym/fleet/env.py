"""A fleet as one Gymnasium environment, in which one policy decides for each EV in turn."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ev_gym.envs.attributes import read_only
from ev_gym.envs.batch import KEYWORDS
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
    """One car's stop at a station. The times are minutes after midnight.

    Attributes:
        vehicle: The EV's number, or None for a driver who is not of the fleet.
        node: The id of the station's node.
        arrive_min: When the car joined the queue.
        plug_min: When it got a plug.
        charge_min: When it began to charge.
        leave_min: When it left.
    """

    vehicle: int | None
    node: str
    arrive_min: float
    plug_min: float
    charge_min: float
    leave_min: float


class FleetEnv(EVEnv):
    """Many EVs that share a day and its plugs, as one environment in which each step is one EV's turn.

    The observation, the info, `state`, `actions` and `start` are those of the EV whose turn it is. The reward is minus
    the hours that all the EVs have spent since the last step, divided by their number. `docs/fleets.md` has the rules.

    Args:
        scenario: One map, as a `Scenario`, a built-in name or the path of a scenario file.
        vehicles: The number of EVs.
        announce: Whether the EVs tell each other of their coming stops.
        render_mode: None, "rgb_array", "human" or "ansi".
        **keywords: The other keywords of `EVEnv`, except `reward`.

    Raises:
        ScenarioError: If the scenario or another argument is bad.
    """

    metadata: ClassVar[dict[str, Any]] = {**EVEnv.metadata, "render_fps": 20}  # type: ignore[misc]
    batch: FleetBatch
    _stop_at_ends = False

    vehicles = read_only(lambda env: env.batch.vehicles)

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
        self._set_up(batch, render_mode)

    def trip_minutes(self) -> Array:
        """Measure how long each EV has been on its way.

        Returns:
            The minutes of each EV, which are 0 before it sets out.
        """
        return self.batch.trip_minutes()

    def announce(self, stops: Iterable[tuple[object, float, float]]) -> None:
        """Tell the fleet of the stops that this EV means to make after its next action. They hold until its next turn.

        With `announce=False`, the stops are checked and then ignored.

        Args:
            stops: `(node, arrive_min, stay_min)` for each stop. Only the first four count.

        Raises:
            ScenarioError: If a stop has another form, or its node has no station.
        """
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
        """List every stop of a finished day, the other drivers' too.

        Returns:
            The visits, by station and then in order of arrival.

        Raises:
            ScenarioError: If the day is not over, as they would then show the future.
        """
        truth = FleetTruth(self)
        stations = self.scenario.stations
        if not truth.is_over:
            raise ScenarioError("The visits would show the future. Ask for them once the episode has ended.")
        columns = truth.visits()[["vehicle", "station", "arrive_min", "plug_min", "charge_min", "leave_min"]]
        return [
            Visit(None if vehicle == OTHER else vehicle, stations[station].node, *times_min)
            for vehicle, station, *times_min in columns.tolist()
        ]


class FleetVectorEnv(EVVectorEnv):
    """Many copies of `FleetEnv`, as a Gymnasium vector environment.

    Args:
        num_envs: The number of fleets.
        scenario: One map, as for `FleetEnv`.
        **keywords: The other keywords of `FleetEnv` and `EVVectorEnv`.
    """

    _batch_class = FleetBatch
    batch: FleetBatch

    def __init__(self, num_envs: int = 1, scenario: ScenarioLike = SCENARIO, **keywords: Any) -> None:
        super().__init__(num_envs, scenario, **keywords)
        self.metadata["render_fps"] = FleetEnv.metadata["render_fps"]

    def trip_minutes(self) -> Array:
        """Measure how long each EV of each fleet has been on its way.

        Returns:
            The minutes, (num_envs, vehicles).
        """
        return np.array([self.batch.trip_minutes(index) for index in range(self.num_envs)])
