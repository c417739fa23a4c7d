"""The simple rules that papers compare against. They choose stops from the stop observation, and do not search."""

from typing import NamedTuple

import numpy as np

from baselines.policy import Batch, Policy
from ev_gym import EV_COLUMNS, LEVEL_COLUMNS, STATION_COLUMNS, stop_mask, stop_tables
from ev_gym.interface.driver import (
    FIRST_CANDIDATE,
    FIRST_FURTHER,
    GO_TO_DESTINATION,
    HERE,
    Array,
    candidate_action,
    stop_charge_action,
)

_ON_THE_WAY_QH = 5 / 15  # the longest detour of a station that counts as being on the way
_USUAL_LEVEL = 0.8
_ROUNDING = 1e-6


class Sight(NamedTuple):
    """A batch of stop observations, as dicts of columns by their names.

    Attributes:
        ev: The EV's columns, each (trips,).
        here: Those of the station where it stands, each (trips,).
        candidates: Those of the candidates, each (trips, candidates).
        levels: Those of the charge levels, each (trips, levels).
    """

    ev: dict[str, Array]
    here: dict[str, Array]
    candidates: dict[str, Array]
    levels: dict[str, Array]

    @classmethod
    def of(cls, obs: Array) -> "Sight":
        """Take flat stop observations, (trips, values), apart."""

        def by_name(names: tuple[str, ...], table: Array) -> dict[str, Array]:
            return dict(zip(names, np.moveaxis(table, -1, 0), strict=True))

        ev, stations, levels = stop_tables(obs)
        here = by_name(STATION_COLUMNS, stations[:, HERE])
        candidates = by_name(STATION_COLUMNS, stations[:, FIRST_CANDIDATE:FIRST_FURTHER])
        return cls(by_name(EV_COLUMNS, ev), here, candidates, by_name(LEVEL_COLUMNS, levels))


def _least(values: Array, among: Array) -> Array:
    """Return the column of each row's least value among those that are marked."""
    return np.where(among, values, np.inf).argmin(axis=1)


class StopRule(Policy):
    """The base class of a rule that picks a station, and drives to the destination as soon as its battery lasts.

    It charges enough for the quickest way to the destination, or else to 80%. It does not queue at a station that it
    sees is out of order, if another is in range. A subclass writes `pick`.
    """

    chooses = observation = "stops"
    reads_units = True

    def pick(self, sight: Sight, ahead: Array) -> tuple[Array, Array]:
        """Choose a station for each trip.

        Args:
            sight: The observations.
            ahead: (trips, candidates) marks the candidates to choose among. Each row has at least one, if it can.

        Returns:
            The place of the best of those, and whether the EV would rather charge where it stands.

        Raises:
            NotImplementedError: Unless a subclass has written this method.
        """
        raise NotImplementedError

    def act(self, obs: Batch, indices: Array) -> Array:
        """Apply the rule.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.

        Returns:
            A stop action for each trip.
        """
        sight = Sight.of(self.with_keys(obs, indices, "stops")["stops"])
        ev, here, candidates, levels = sight
        in_range = candidates["shown"] > 0
        working = in_range & (candidates["seen_out"] == 0)
        ahead = working & (candidates["onward_h"] < ev["drive_h"][:, None])
        has_way_ahead = ahead.any(axis=1)
        candidate, prefers_here = self.pick(sight, ahead)

        # With nothing ahead, it makes for the station that has the least energy left to go, or flees to the nearest.
        is_out_here = here["seen_out"] > 0
        last_resort = _least(candidates["least_energy"], in_range)
        last_resort = np.where(is_out_here & working.any(axis=1), _least(candidates["drive_h"], working), last_resort)
        candidate = np.where(has_way_ahead, candidate, last_resort)

        can_charge = (levels["allowed"] > 0).any(axis=1) & ~(is_out_here & working.any(axis=1))
        is_low = ev["battery"] < _USUAL_LEVEL - _ROUNDING
        charges = can_charge & (~has_way_ahead | (prefers_here & is_low))
        actions = np.where(charges, stop_charge_action(_level_to_charge_to(sight)), candidate_action(candidate))
        return np.where(ev["can_arrive"] > 0, GO_TO_DESTINATION, actions)


def _level_to_charge_to(sight: Sight) -> Array:
    """Return the lowest allowed level that lasts for the quickest way or is at least 80%, or else the highest."""
    battery, allowed = sight.levels["battery"], sight.levels["allowed"] > 0
    wanted = np.minimum(sight.ev["quick_energy"], _USUAL_LEVEL - _ROUNDING)
    will_do = allowed & (battery >= wanted[:, None])
    return np.where(will_do.any(axis=1), _least(battery, will_do), battery.argmax(axis=1))


class Furthest(StopRule):
    """A driver with no app, who drives as far along the quickest way as the battery allows, and then charges.

    A station counts as on the way if its detour is at most five minutes. With none in range, the EV charges where it
    stands, or else takes the least detour.
    """

    def pick(self, sight: Sight, ahead: Array) -> tuple[Array, Array]:
        """Choose the furthest station on the way.

        Args:
            sight: The observations.
            ahead: (trips, candidates) marks the candidates to choose among.

        Returns:
            That station's place, and whether there is none on the way.
        """
        detour_qh = sight.candidates["detour_qh"]
        on_the_way = ahead & (detour_qh <= _ON_THE_WAY_QH)
        has_one = np.count_nonzero(on_the_way, axis=1) > 0
        return np.where(has_one, _least(sight.candidates["onward_h"], on_the_way), _least(detour_qh, ahead)), ~has_one


class ShortestWait(StopRule):
    """A driver who charges at the station ahead with the shortest reported wait, or here if that is shorter still.

    Waits count in whole minutes. Among equal ones, it takes the candidate with the least detour.
    """

    def pick(self, sight: Sight, ahead: Array) -> tuple[Array, Array]:
        """Choose the station with the shortest wait.

        Args:
            sight: The observations.
            ahead: (trips, candidates) marks the candidates to choose among.

        Returns:
            That station's place, and whether the wait here is shorter.
        """
        wait_min = np.where(ahead, np.round(15 * sight.candidates["wait_qh"]), np.inf)
        return wait_min.argmin(axis=1), np.round(15 * sight.here["wait_qh"]) < wait_min.min(axis=1)


class FirstAllowed(Policy):
    """A floor for stop actions: the policy that always takes the first allowed action, as a masked one does."""

    chooses = observation = "stops"

    def act(self, obs: Batch, indices: Array) -> Array:
        """Return each trip's first allowed action.

        Args:
            obs: A batched observation.
            indices: The positions of its trips in the environment.
        """
        return stop_mask(self.with_keys(obs, indices, "stops")["stops"]).argmax(axis=1)
