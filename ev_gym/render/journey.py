"""A trip as a picture needs it: where the EV is, and what it has done, at any time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym.envs.finding import batch_of
from ev_gym.episode.trip import ARRIVED, STRANDED, TIMED_OUT, at_start
from ev_gym.jit import Array
from ev_gym.render.itinerary import Leg, drive_again
from ev_gym.render.positions import positions
from ev_gym.world.rules import slot_at

_ENDINGS = {ARRIVED: "arrived", STRANDED: "stranded", TIMED_OUT: "out of time"}


class Moment(NamedTuple):
    """A journey at one time."""

    clock_min: float
    doing: str
    track: Array  # (points, 2) on the map, from the origin to the EV
    stops: list[int]  # the nodes where it has stopped to charge
    battery: float  # from 0 to 1
    spent_min: Array  # driving, waiting and charging


class Journey:
    """What `actions` make of an environment's trip, or its trip number `index`, from its start. It does not move."""

    def __init__(self, env: Any, actions: Sequence[int], index: int = 0) -> None:
        batch = batch_of(env)
        self._map = batch.map_of(index)
        trips = at_start(batch.trips[index : index + 1])
        self.scenario, self.legs = self._map.scenario, drive_again(self._map, trips, actions)
        trip = trips[0]
        self.origin, self.destination, self.day = int(trip["origin"]), int(trip["destination"]), int(trip["day"])
        self.depart_min, self.start_kwh = float(trip["depart_min"]), float(trip["start_kwh"])
        self.end_min = self.legs[-1].end_min if self.legs else self.depart_min
        self.nodes = [self.origin, *(leg.to_node for leg in self.legs if leg.to_node != leg.from_node)]
        self.state = self._state(int(trip["ending"]))
        self.failed = self.state in ("stranded", "out of time")
        self.over = self.failed or self.state == "arrived"

    def _state(self, ending: int) -> str:
        if ending in _ENDINGS or not self.legs:
            return _ENDINGS.get(ending, "ready")
        return {"drive": "driving", "charge": "charged", "idle": "idle"}[self.legs[-1].kind]

    def true_min(self, clock_min: float) -> Array:
        """The true time of each road, and then of each queue, in the slot that holds `clock_min`."""
        with self._map.caches.lock:
            times = self._map.caches.days.true_minutes(self.day)
            return times[:, slot_at(self._map.world.start_min, clock_min, times.shape[1] - 1)].copy()

    def at(self, clock_min: float = np.inf) -> Moment:
        """By default, the end of the last leg. Within a leg, the place and the battery change at an even pace."""
        xy = positions(self.scenario.network)
        track, stops, battery_kwh, spent_min, doing = [xy[self.origin]], [], self.start_kwh, np.zeros(3), self.state
        for leg in self.legs:
            parts = np.array([leg.drive_min, leg.wait_min, leg.charge_min])
            under_way = clock_min < leg.end_min
            done = np.clip(clock_min - leg.start_min - (parts.cumsum() - parts), 0, parts)
            active = 2 if leg.kind == "charge" else 0
            share = done[active] / (parts[active] or 1) if under_way else 1.0
            spent_min += done
            battery_kwh += share * (leg.battery_kwh - battery_kwh)
            if leg.link >= 0:
                track.append(track[-1] + share * (self._end_of(leg, xy) - track[-1]))
            elif leg.kind == "charge":
                stops.append(leg.to_node)
            if under_way:
                doing = "driving" if leg.link >= 0 else "idle" if not active else "charging" if share else "queueing"
                break
        battery = battery_kwh / self._map.world.capacity_kwh
        return Moment(min(clock_min, self.end_min), doing, np.array(track), stops, battery, spent_min)

    def _end_of(self, leg: Leg, xy: Array) -> Array:
        """An EV that ran flat on a road is drawn half-way along it."""
        head = xy[self.scenario.network.head[leg.link]]
        return head if leg.to_node != leg.from_node else (xy[leg.from_node] + head) / 2
