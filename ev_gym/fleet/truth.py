"""A fleet's day as it truly went, or would go. Only `hindsight`, and scoring, are handed this."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ev_gym.envs.batch import reset_needed
from ev_gym.envs.finding import batch_of
from ev_gym.envs.truth import Truth
from ev_gym.episode.trip import UNDER_WAY
from ev_gym.errors import ScenarioError, whole
from ev_gym.fleet.batch import FleetBatch
from ev_gym.fleet.events import admit_others, next_turn, take_action
from ev_gym.fleet.state import Fleet, copied, with_room
from ev_gym.jit import Array, fixed_types, kernel, no_alloc_kernel, signed
from ev_gym.routing.reach import ReachCache
from ev_gym.world.actions import is_drive
from ev_gym.world.layout import World
from ev_gym.world.plugs import OTHER, VISIT, Queues, serve

_EVERY_EV = -2


@fixed_types
@no_alloc_kernel
def _play(world: World, reaches: ReachCache, times: Array, fleet: Fleet, actions: Array, next_action: Array) -> None:
    """Run a fleet's day to its end, in place, with each EV following its plan.

    `actions` holds all the plans, one after another. `next_action` holds the index there of each EV's next action, and
    is moved on.
    """
    tally = fleet.tally[0]
    while tally.remaining:
        if fleet.trips[tally.vehicle].ending == UNDER_WAY:
            has_room = tally.visits < len(fleet.visits)  # there is none only if a plan fell short of its trip
            take_action(world, reaches, times, fleet, actions[next_action[tally.vehicle]] if has_room else 0)
            next_action[tally.vehicle] = min(next_action[tally.vehicle] + 1, len(actions) - 1)
        next_turn(world, fleet)


@fixed_types
@kernel
def _served_without(fleet: Fleet, left_out: int) -> Queues:
    """Serve the day's visits again, leaving out those of one EV or of _EVERY_EV, and return the queues that result.

    It first adds to the queues of `fleet` itself all the other drivers who are yet to come.
    """
    visits = np.empty(fleet.tally[0].visits, VISIT)  # filled from the end, as each queue is linked from its last car
    first = np.empty(len(fleet.lines) + 1, np.int64)
    first[-1] = kept = len(visits)
    for station in range(len(fleet.lines) - 1, -1, -1):
        admit_others(fleet, station, np.inf)
        at = fleet.lines[station].last
        while at >= 0:
            visit = fleet.visits[at]
            if visit.vehicle == OTHER or (visit.vehicle != left_out and left_out != _EVERY_EV):
                kept -= 1
                visits[kept] = visit
            at = visit.ahead
        first[station] = kept
        for at in range(kept, first[station + 1]):
            serve(visits, at, signed(at - 1 if at > kept else -1), fleet.working[station])
    return Queues(visits, first, fleet.working, max(left_out, 0))


def _others_wait_min(queues: Queues) -> float:
    """Return the total minutes that the drivers who are not of the fleet wait for a plug."""
    visits = queues.visits[queues.first[0] :]
    return float((visits["plug_min"] - visits["arrive_min"])[visits["vehicle"] == OTHER].sum())


class FleetTruth:
    """A copy of a fleet's true state as it now stands, with the true traffic of its day.

    Args:
        env: A fleet environment, single or vector.
        index: Which of a vector environment's fleets.

    Attributes:
        truth: The `Truth` of the environment.
        minutes: The day's true time matrix, (rows, slots).

    Raises:
        ScenarioError: If the environment is not a fleet's, or has no such fleet.
        ResetNeeded: If no day has begun.
    """

    def __init__(self, env: Any, index: int = 0) -> None:
        batch = batch_of(env)
        if not isinstance(batch, FleetBatch):
            raise ScenarioError("This needs a fleet: EVGym/Fleet-v0, or vehicles= in a comparison.")
        if not batch.ready:
            raise reset_needed()
        self.truth = Truth(batch)
        self._fleet: Fleet = copied(batch.turns[whole("index", index, 0, len(batch.turns) - 1)].episode.fleet)
        self.minutes = self.truth.minutes(self.trips["day"].item(0))

    @property
    def trips(self) -> Array:
        """Each EV's TRIP record, as it will be at that EV's next turn."""
        return self._fleet.trips

    @property
    def is_over(self) -> bool:
        """Whether every EV's trip has ended."""
        return not self._fleet.tally["remaining"].item()

    def played(self, plans: Sequence[Array]) -> "FleetTruth":
        """Play out the rest of the day on a copy.

        Args:
            plans: The actions of each EV, which must end its trip.

        Returns:
            The fleet at the end of that day.
        """
        driver = self.truth.driver
        actions = np.concatenate([*plans, [0]]).astype(np.int64)
        most_stops = int(np.count_nonzero(~is_drive(driver.world, actions)))
        after = copy.copy(self)
        after._fleet = copied(with_room(self._fleet, most_stops + 1))
        firsts = np.cumsum([0, *map(len, plans[:-1])])
        with driver.lock:
            _play(driver.world, driver.reaches(0), self.minutes, after._fleet, actions, firsts)
        return after

    def queues(self, without: int | None) -> Queues:
        """Work out the queues that one EV would meet, with every other car's arrivals and stays as they were.

        Args:
            without: The EV whose own visits are left out, or None to leave out the whole fleet's.

        Returns:
            The queues, for a search.
        """
        fleet = self._fleet if self.is_over else copied(self._fleet)  # the kernel queues all who are yet to come
        return _served_without(fleet, _EVERY_EV if without is None else without)

    def visits(self) -> Array:
        """Return every VISIT record of the day, by station and then in order of arrival."""
        return self.queues(len(self.trips)).visits

    def others_added_wait_min(self) -> float:
        """Return how many minutes longer the other drivers waited, in all, than on this day without the fleet."""
        return _others_wait_min(self.queues(len(self.trips))) - _others_wait_min(self.queues(None))
