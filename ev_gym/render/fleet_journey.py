"""A fleet's day, replayed from its actions: where each EV is, and who is at each station, at any time so far."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym.envs.finding import batch_of
from ev_gym.episode.trip import ARRIVED, RESULT, TRIP, UNDER_WAY, at_start
from ev_gym.fleet.truth import FleetTruth
from ev_gym.fleet.turns import Pace, Turns, new_episode
from ev_gym.jit import Array
from ev_gym.render.conditions import Day
from ev_gym.render.positions import positions
from ev_gym.scenarios.scenario import Scenario
from ev_gym.world.plugs import OTHER, Queues
from ev_gym.world.traffic import SLOT_MIN

ACTIVITIES = ("to set out", "driving", "queueing", "charging", "standing", "arrived", "failed")
AT_HOME, DRIVING, QUEUEING, CHARGING, STANDING, HAS_ARRIVED, HAS_FAILED = range(len(ACTIVITIES))

OF_FLEET, OF_OTHER, HELD, FREE, BROKEN = range(5)
"""The states of a plug. The first two also say whose a queueing car is: the fleet's, or another driver's.

A HELD plug is kept for an EV that is still sitting out the wait that the station would have without the fleet.
"""

_MOVE = np.dtype(  # one action of one EV
    [
        ("vehicle", "i4"),
        ("from_node", "i4"),
        ("to_node", "i4"),
        ("start_min", "f8"),
        ("end_min", "f8"),
        ("stands", "?"),  # whether it stood still: for a stop, for a price, or idle
    ]
)


class Stations:
    """A snapshot of the plugs and the cars at every station.

    Args:
        scenario: The fleet's scenario.
        queues: Every visit to a station on that day, by the fleet and by other drivers.
        clock_min: The time of the snapshot.

    Attributes:
        working: The number of plugs that work at each station.
        waiting: The number of cars at each station that have not begun to charge.
    """

    def __init__(self, scenario: Scenario, queues: Queues, clock_min: float) -> None:
        self._stations = scenario.stations
        self._clock_min = clock_min
        visits = queues.visits
        cars = visits[(visits["arrive_min"] <= clock_min) & (clock_min < visits["leave_min"])]
        self._cars = cars
        self._evs = np.bincount(cars["station"][cars["vehicle"] != OTHER], minlength=len(self._stations))
        self.waiting = np.bincount(cars["station"][cars["charge_min"] > clock_min], minlength=len(self._stations))
        self.working = queues.working[:, min(int(clock_min // SLOT_MIN), queues.working.shape[1] - 1)]

    def _cars_at(self, station: int) -> tuple[Array, Array]:
        """Return the VISIT of each car at a station, in order of arrival, and its owner: OF_FLEET or OF_OTHER."""
        cars = self._cars[self._cars["station"] == station]
        return cars, np.where(cars["vehicle"] == OTHER, OF_OTHER, OF_FLEET)

    def plugs(self, station: int) -> Array:
        """Return the state of each plug of a station: OF_FLEET, OF_OTHER, HELD, FREE or BROKEN, in that order.

        A plug that breaks while it is in use shows as taken until its car has left.
        """
        cars, owners = self._cars_at(station)
        has_plug = cars["plug_min"] <= self._clock_min
        taken = np.where(cars["charge_min"] > self._clock_min, HELD, owners)[has_plug]
        unused = np.arange(len(taken), self._stations[station].plugs)
        return np.r_[np.sort(taken), np.where(unused < self.working[station], FREE, BROKEN)]

    def queue(self, station: int) -> Array:
        """Return OF_FLEET or OF_OTHER for each car that waits to charge at a station, in order of arrival."""
        cars, owners = self._cars_at(station)
        return owners[cars["charge_min"] > self._clock_min]

    def busiest(self, count: int) -> Array:
        """Return the sorted indices of the `count` stations with most of the fleet's EVs. Longer queues break ties."""
        return np.sort(np.lexsort((-self.waiting, -self._evs))[:count])


class FleetMoment(NamedTuple):
    """A snapshot of a fleet at one time.

    Attributes:
        clock_min: The time.
        doing: What each EV is doing, as an index in ACTIVITIES.
        xy: Each EV's position on the map, (vehicles, 2).
        stations: The plugs and the cars at every station.
        queued_min: The minutes that all the EVs together have queued so far.
    """

    clock_min: float
    doing: Array
    xy: Array
    stations: Stations
    queued_min: float

    @property
    def counts(self) -> str:
        """The number of EVs in each activity as text, such as `41 driving, 7 queueing`."""
        counts = np.bincount(self.doing, minlength=len(ACTIVITIES)).tolist()
        return ", ".join(f"{count:,} {doing}" for doing, count in zip(ACTIVITIES, counts, strict=True) if count)


class FleetJourney:
    """An environment's current fleet, replayed on a copy under the environment's own rules to find each EV's route.

    Args:
        env: A fleet environment that has been reset, or its batch.
        actions: Every action that the fleet has taken in this episode, in the order of its turns.
        index: The number of the fleet, in a vector environment.

    Attributes:
        scenario: The fleet's scenario.
        day: The number of the fleet's day.
        true_day: The true conditions of that day.
        vehicles: The number of EVs.
        depart_min: The clock at the first departure.
        now_min: The fleet's clock.
        vehicle: The EV whose turn it is.
        trips: Each EV's TRIP record, as it will be at its next turn.
        over: Whether every trip has ended.

    Raises:
        ScenarioError: If the environment has no fleet.
    """

    def __init__(self, env: Any, actions: Sequence[int], index: int = 0) -> None:
        batch: Any = batch_of(env)
        self._batch = batch
        self._index = index
        one_map = batch.map_of(index)
        self._starts = at_start(FleetTruth(self._batch, index).trips)
        self.scenario = one_map.scenario
        self.day = self._starts["day"].item(0)
        self.true_day = Day(one_map, self.day)
        self.vehicles = len(self._starts)
        self.depart_min = float(self._starts["depart_min"].min())
        self._turns = Turns(one_map, Pace(2**62, batch.stop_at_ends), np.zeros(1, TRIP), np.zeros(1, RESULT))
        self._turns.begin(new_episode(one_map, self._starts.copy(), announce=False))
        self._replayed: list[int] = []
        self._moves = np.zeros(0, _MOVE)
        self.catch_up(actions)

    def catch_up(self, actions: Sequence[int]) -> bool:
        """Replay the actions that the environment has taken since the last call.

        Args:
            actions: Every action of the episode so far, including those that were replayed before.

        Returns:
            Whether the journey is now up to date. False, with nothing changed, if another episode has begun.
        """
        truth = FleetTruth(self._batch, self._index)
        done = len(self._replayed)
        if not np.array_equal(at_start(truth.trips), self._starts) or list(actions[:done]) != self._replayed:
            return False
        moves = [self._replay(action) for action in actions[done:]]
        self._moves = np.concatenate([self._moves, np.array([move for move in moves if move is not None], _MOVE)])
        self._replayed = list(actions)
        self._queues = truth.queues(self.vehicles)
        self.trips = truth.trips
        self.over = truth.is_over
        tally = self._turns.episode.fleet.tally[0]
        self.now_min = float(tally["now_min"])
        self.vehicle = int(tally["vehicle"])
        return True

    def _replay(self, action: int) -> tuple[Any, ...] | None:
        """Play one turn on the copy, and return its _MOVE record, or None if that EV's trip had already ended."""
        fleet = self._turns.episode.fleet
        vehicle = fleet.tally["vehicle"].item()
        before = fleet.trips[vehicle].copy()
        self._turns.take(action)
        after = fleet.trips[vehicle]
        if before["ending"] != UNDER_WAY:
            return None
        stands = after["drive_min"] == before["drive_min"]
        return vehicle, before["node"], after["node"], before["clock_min"], after["clock_min"], stands

    @property
    def nodes(self) -> list[int]:
        """The sorted indices of every origin, every destination, and every node that an EV has driven to."""
        return np.unique(np.r_[self._starts["origin"], self._starts["destination"], self._moves["to_node"]]).tolist()

    def waiting(self, clocks_min: Array, of_fleet: bool) -> Array:
        """Count the cars that wait to charge at each station, at several times.

        Args:
            clocks_min: The times, in ascending order.
            of_fleet: True to count the fleet's EVs, and False to count the other drivers.

        Returns:
            The counts, (stations, times).
        """
        visits = self._queues.visits
        visits = visits[(visits["vehicle"] != OTHER) == of_fleet]
        changes = np.zeros((len(self.scenario.stations), len(clocks_min) + 1))
        np.add.at(changes, (visits["station"], np.searchsorted(clocks_min, visits["arrive_min"])), 1)
        np.add.at(changes, (visits["station"], np.searchsorted(clocks_min, visits["charge_min"])), -1)
        return changes.cumsum(axis=1)[:, :-1]

    def at(self, clock_min: float = np.inf) -> FleetMoment:
        """Take a snapshot of the fleet. EVs move along a road at an even pace.

        Args:
            clock_min: The time of the snapshot. By default it is the fleet's clock. Until the day is over, any later
                time also means the fleet's clock.

        Returns:
            Where each EV is, what it is doing, and who is at each station.
        """
        if not self.over or clock_min == np.inf:
            clock_min = min(clock_min, self.now_min)
        newest_first = self._moves[: np.searchsorted(self._moves["start_min"], clock_min, "right")][::-1]
        moves = newest_first[np.unique(newest_first["vehicle"], return_index=True)[1]]  # each EV's latest
        progress = np.minimum((clock_min - moves["start_min"]) / (moves["end_min"] - moves["start_min"] + 1e-12), 1)
        node_xy = positions(self.scenario.network)
        tails, heads = node_xy[moves["from_node"]], node_xy[moves["to_node"]]
        xy = node_xy[self._starts["origin"]]
        xy[moves["vehicle"]] = tails + progress[:, None] * (heads - tails)

        doing = np.where(self._starts["depart_min"] > clock_min, AT_HOME, DRIVING)
        doing[moves["vehicle"][moves["stands"] & (clock_min < moves["end_min"])]] = STANDING
        visits = self._queues.visits
        stops = visits[(visits["vehicle"] != OTHER) & (visits["arrive_min"] <= clock_min)]
        present = stops[clock_min < stops["leave_min"]]
        doing[present["vehicle"]] = np.where(present["charge_min"] <= clock_min, CHARGING, QUEUEING)
        ended = (self.trips["ending"] != UNDER_WAY) & (self.trips["clock_min"] <= clock_min)
        doing[ended] = np.where(self.trips["ending"][ended] == ARRIVED, HAS_ARRIVED, HAS_FAILED)
        queued_min = float((np.minimum(stops["charge_min"], clock_min) - stops["arrive_min"]).sum())
        return FleetMoment(clock_min, doing, xy, Stations(self.scenario, self._queues, clock_min), queued_min)
