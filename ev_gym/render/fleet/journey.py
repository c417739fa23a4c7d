"""A fleet's day as a picture needs it: where each EV is, and who is at each station, at any time so far."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym.envs.finding import batch_of
from ev_gym.episode.trip import ARRIVED, RESULT, TRIP, UNDER_WAY, at_start
from ev_gym.fleet.truth import FleetTruth
from ev_gym.fleet.turns import Pace, Turns, new_episode
from ev_gym.jit import Array
from ev_gym.render.day import Day
from ev_gym.render.fleet.stations import Stations, stations_at
from ev_gym.render.positions import positions
from ev_gym.world.plugs import OTHER

DOINGS = ("to set out", "driving", "queueing", "charging", "standing", "arrived", "failed")
AT_HOME, DRIVING, QUEUEING, CHARGING, STANDING, HAS_ARRIVED, HAS_FAILED = range(len(DOINGS))

_MOVE = np.dtype(
    [
        ("vehicle", "i4"),
        ("from_node", "i4"),
        ("to_node", "i4"),
        ("start_min", "f8"),
        ("end_min", "f8"),
        ("stands", "?"),  # for a stop, for a price, or idle
    ]
)


class FleetMoment(NamedTuple):
    """A fleet at one time."""

    clock_min: float
    doing: Array  # each EV's index in DOINGS
    places: Array  # (vehicles, 2) on the map
    stations: Stations
    queued_min: float  # by all the EVs so far

    @property
    def counts(self) -> str:
        """Such as `41 driving, 7 queueing`."""
        counts = np.bincount(self.doing, minlength=len(DOINGS)).tolist()
        return ", ".join(f"{count:,} {doing}" for doing, count in zip(DOINGS, counts, strict=True) if count)


class FleetJourney:
    """An environment's fleet, or its fleet number `index`. `actions` are all that it has taken, in turn.

    They are taken again on a copy, under the environment's own rules, to find each EV's way.
    """

    def __init__(self, env: Any, actions: Sequence[int], index: int = 0) -> None:
        batch: Any = batch_of(env)
        self._batch, self._index, on = batch, index, batch.map_of(index)
        self._starts = at_start(FleetTruth(self._batch, index).trips)
        self.scenario, self.day, self.vehicles = on.scenario, self._starts["day"].item(0), len(self._starts)
        self.true_day, self.depart_min = Day(on, self.day), float(self._starts["depart_min"].min())
        self._turns = Turns(on, Pace(2**62, batch.stop_at_ends), np.zeros(1, TRIP), np.zeros(1, RESULT))
        self._turns.begin(new_episode(on, self._starts.copy(), announce=False))
        self._taken: list[int] = []
        self._moves = np.zeros(0, _MOVE)
        self.catch_up(actions)

    def catch_up(self, actions: Sequence[int]) -> bool:
        """Follow the environment to where `actions` have now brought it. False, if it has begun another episode."""
        truth, known = FleetTruth(self._batch, self._index), len(self._taken)
        if not np.array_equal(at_start(truth.trips), self._starts) or list(actions[:known]) != self._taken:
            return False
        moves = [move for action in actions[known:] if (move := self._take(action))]
        self._moves, self._taken = np.concatenate([self._moves, np.array(moves, _MOVE)]), list(actions)
        self._queues, self.trips, self.over = truth.queues(self.vehicles), truth.trips, truth.is_over
        tally = self._turns.episode.fleet.tally[0]
        self.now_min, self.vehicle = float(tally["now_min"]), int(tally["vehicle"])
        return True

    def _take(self, action: int) -> tuple[Any, ...] | None:
        """The _MOVE that it makes, if the EV's trip has not ended."""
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
        """Where the trips start and end, and all that they have passed."""
        return np.unique(np.r_[self._starts["origin"], self._starts["destination"], self._moves["to_node"]]).tolist()

    def waiting(self, clocks_min: Array, of_fleet: bool) -> Array:
        """How many of the fleet's cars, or of the others, wait to charge: (stations, `clocks_min`, which ascend)."""
        visits = self._queues.visits
        visits = visits[(visits["vehicle"] != OTHER) == of_fleet]
        changes = np.zeros((len(self.scenario.stations), len(clocks_min) + 1))
        for field, change in (("arrive_min", 1), ("charge_min", -1)):
            np.add.at(changes, (visits["station"], np.searchsorted(clocks_min, visits[field])), change)
        return changes.cumsum(axis=1)[:, :-1]

    def at(self, clock_min: float = np.inf) -> FleetMoment:
        """By default at the fleet's clock, and never later until its day is over. EVs drive at an even pace."""
        xy = positions(self.scenario.network)
        clock_min = clock_min if self.over and clock_min < np.inf else min(clock_min, self.now_min)
        begun = self._moves[: np.searchsorted(self._moves["start_min"], clock_min, "right")][::-1]
        moves = begun[np.unique(begun["vehicle"], return_index=True)[1]]  # each EV's latest
        share = np.minimum((clock_min - moves["start_min"]) / (moves["end_min"] - moves["start_min"] + 1e-12), 1)
        places, tails = xy[self._starts["origin"]], xy[moves["from_node"]]
        places[moves["vehicle"]] = tails + share[:, None] * (xy[moves["to_node"]] - tails)

        doing = np.where(self._starts["depart_min"] > clock_min, AT_HOME, DRIVING)
        doing[moves["vehicle"][moves["stands"] & (clock_min < moves["end_min"])]] = STANDING
        visits = self._queues.visits
        own = visits[(visits["vehicle"] != OTHER) & (visits["arrive_min"] <= clock_min)]
        present = own[clock_min < own["leave_min"]]
        doing[present["vehicle"]] = np.where(present["charge_min"] <= clock_min, CHARGING, QUEUEING)
        ended = (self.trips["ending"] != UNDER_WAY) & (self.trips["clock_min"] <= clock_min)
        doing[ended] = np.where(self.trips["ending"][ended] == ARRIVED, HAS_ARRIVED, HAS_FAILED)
        queued_min = float((np.minimum(own["charge_min"], clock_min) - own["arrive_min"]).sum())
        return FleetMoment(clock_min, doing, places, stations_at(self.scenario, self._queues, clock_min), queued_min)
