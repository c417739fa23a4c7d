"""One trip, replayed from its actions under the environment's own rules, so that it can be shown at any time."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ev_gym.envs.finding import batch_of
from ev_gym.envs.one_map import OneMap
from ev_gym.episode.mask import write_kinds
from ev_gym.episode.trip import ARRIVED, STRANDED, TIMED_OUT, UNDER_WAY, at_start
from ev_gym.jit import Array
from ev_gym.render.conditions import Day, heights_of
from ev_gym.render.positions import positions
from ev_gym.world.actions import KINDS, link_index

_STATE_BY_ENDING = {ARRIVED: "arrived", STRANDED: "stranded", TIMED_OUT: "out of time"}
_STATE_BY_LAST_LEG = {"drive": "driving", "charge": "charged", "wait": "waited", "idle": "idle"}


@dataclasses.dataclass(frozen=True)
class Leg:
    """One step of a trip: what a single action did.

    The fields from `climb_m` on are None where the scenario, or that kind of step, has no such thing.

    Attributes:
        kind: "drive", "charge", "wait" (for a price), "idle" or "stranded".
        from_node: The index of the node where the step began.
        to_node: The index of the node where it ended.
        link: The index of the link that the EV took, or -1 if it took none.
        start_min: The clock when the step began.
        drive_min: The minutes spent driving.
        wait_min: The minutes spent waiting.
        charge_min: The minutes spent charging.
        battery_kwh: The energy in the battery at the end of the step.
        climb_m: The height gained, which is negative downhill.
        money: The money paid.
        price_per_kwh: The price that a stop paid, or that a wait ended with.
        repair_min: The part of a stop's `wait_min` in which the station was out of order.
        passed_out_of_order: Whether the EV drove on, without charging, from a station that was out of order.
        short_kwh: The energy that the EV lacked of `arrive_percent`, if it was stranded on entering the destination.
    """

    kind: str
    from_node: int
    to_node: int
    link: int
    start_min: float
    drive_min: float
    wait_min: float
    charge_min: float
    battery_kwh: float
    climb_m: float | None = None
    money: float | None = None
    price_per_kwh: float | None = None
    repair_min: float | None = None
    passed_out_of_order: bool | None = None
    short_kwh: float | None = None

    @property
    def end_min(self) -> float:
        """The clock when the step ended."""
        return self.start_min + self.drive_min + self.wait_min + self.charge_min


class Moment(NamedTuple):
    """A snapshot of a journey at one time.

    Attributes:
        clock_min: The time, which is never after the journey's end.
        doing: What the EV is doing, in words, such as "queueing".
        track: The route so far as points on the map, (points, 2), from the origin to the EV.
        stops: The nodes where the EV has stopped to charge.
        battery: The charge of the battery, from 0 to 1.
        spent_min: The minutes so far of driving, waiting and charging.
        money: The money paid so far. A stop is paid for as it ends.
        profile: The km driven and the height in metres at each point of `track`. Without slopes the height is 0.
        stop_points: The index in `track` of each of the `stops`.
    """

    clock_min: float
    doing: str
    track: Array
    stops: list[int]
    battery: float
    spent_min: Array
    money: float
    profile: Array
    stop_points: list[int]

    @property
    def climbed(self) -> str:
        """The total ascent and descent so far as text, such as `up 1,200 m, down 300 m`."""
        rises_m = np.diff(self.profile[:, 1])
        return f"up {rises_m[rises_m > 0].sum():,.0f} m, down {abs(rises_m[rises_m < 0].sum()):,.0f} m"


class Journey:
    """An environment's current trip, replayed from its start on a copy. The environment does not change.

    Args:
        env: An environment that has been reset, or its batch of trips.
        actions: The actions to take from the trip's start. Any after the trip's end are ignored.
        index: The number of the trip, in a vector environment.

    Attributes:
        scenario: The trip's scenario.
        day: The number of the trip's day.
        true_day: The true conditions of that day.
        legs: A `Leg` for each action that was taken.
        origin: The index of the node where the trip starts.
        destination: The index of the node that it is bound for.
        nodes: The indices of the nodes that the EV has reached, in order, beginning with the origin.
        depart_min: The clock at the start.
        end_min: The clock at the end of the last leg.
        start_kwh: The energy in the battery at the start.
        distance_km: The distance driven.
        state: How the trip stands after the last leg, in words, such as "charged" or "arrived".
        over: Whether the trip has ended.
        failed: Whether it has ended stranded or out of time.
    """

    def __init__(self, env: Any, actions: Sequence[int], index: int = 0) -> None:
        batch = batch_of(env)
        self._map = batch.map_of(index)
        trips = at_start(batch.trips[index : index + 1])
        self.scenario = self._map.scenario
        self.day = int(trips[0]["day"])
        self.true_day = Day(self._map, self.day)
        self.legs = _replay(self._map, self.true_day, trips, actions)

        trip = trips[0]
        self.origin, self.destination = int(trip["origin"]), int(trip["destination"])
        self.nodes = [self.origin, *(leg.to_node for leg in self.legs if leg.to_node != leg.from_node)]
        self.depart_min = float(trip["depart_min"])
        self.end_min = self.legs[-1].end_min if self.legs else self.depart_min
        self.start_kwh = float(trip["start_kwh"])
        self.distance_km = float(trip["distance_km"])
        self.state = self._final_state(int(trip["ending"]))
        self.over = trip["ending"] in _STATE_BY_ENDING
        self.failed = trip["ending"] in (STRANDED, TIMED_OUT)

    def _final_state(self, ending: int) -> str:
        """Return the words for how the trip stands after its last leg, given the trip's `ending` code."""
        if self.legs and self.legs[-1].short_kwh is not None:
            return "too low on arrival"
        if ending in _STATE_BY_ENDING:
            return _STATE_BY_ENDING[ending]
        return _STATE_BY_LAST_LEG[self.legs[-1].kind] if self.legs else "ready"

    def at(self, clock_min: float = np.inf) -> Moment:
        """Take a snapshot of the journey. Within a leg, the EV's position and its battery change at an even pace.

        Args:
            clock_min: The time of the snapshot. By default it is the end of the last leg.

        Returns:
            Where the EV is at that time, and what it has done so far.
        """
        network = self.scenario.network
        elevation_m = heights_of(self.scenario)
        xyz = np.c_[positions(network), np.zeros(len(network.node_ids)) if elevation_m is None else elevation_m]
        track = [xyz[self.origin]]
        km = [0.0]
        stops, stop_points = [], []
        battery_kwh = self.start_kwh
        spent_min = np.zeros(3)
        money = 0.0
        doing = self.state
        for leg in self.legs:
            done_min, progress = _progress(leg, clock_min)
            spent_min += done_min
            battery_kwh += progress * (leg.battery_kwh - battery_kwh)
            if leg.link >= 0:
                driven = 1.0 if leg.to_node != leg.from_node else 0.5  # an EV that ran flat is drawn half-way along
                end = driven * xyz[network.head[leg.link]] + (1 - driven) * xyz[leg.from_node]
                track.append(track[-1] + progress * (end - track[-1]))
                km.append(km[-1] + progress * network.length_km[network.road[leg.link]] * driven)
            elif leg.kind == "charge":
                stops.append(leg.to_node)
                stop_points.append(len(track) - 1)
            if clock_min < leg.end_min:
                doing = self._activity(leg, clock_min, progress)
                break
            money += leg.money or 0.0
        points = np.array(track)
        return Moment(
            clock_min=min(clock_min, self.end_min),
            doing=doing,
            track=points[:, :2],
            stops=stops,
            battery=battery_kwh / self._map.world.capacity_kwh,
            spent_min=spent_min,
            money=money,
            profile=np.c_[km, points[:, 2]],
            stop_points=stop_points,
        )

    def _activity(self, leg: Leg, clock_min: float, progress: float) -> str:
        """Return the words for what the EV is doing at a time within `leg`. `progress` is from `_progress`."""
        if leg.link >= 0:
            return "driving"
        if leg.kind != "charge":
            return "waiting for a price" if leg.kind == "wait" else "idle"
        if progress > 0:
            return "charging"
        is_out = self.true_day.at(clock_min).out_of_order[self._map.world.nodes["station"][leg.to_node]]
        return "waiting for a repair" if is_out else "queueing"


def _progress(leg: Leg, clock_min: float) -> tuple[Array, float]:
    """Return how much of a leg is done at a time.

    Returns:
        The leg's minutes so far of driving, waiting and charging; and the share, from 0 to 1, that is done of its
        charging if it is a stop, or else of its driving.
    """
    parts_min = np.array([leg.drive_min, leg.wait_min, leg.charge_min])
    done_min = np.clip(clock_min - leg.start_min - (parts_min.cumsum() - parts_min), 0, parts_min)
    if clock_min >= leg.end_min:
        return done_min, 1.0
    part = 2 if leg.kind == "charge" else 0
    return done_min, done_min[part] / (parts_min[part] or 1)


def _replay(one_map: OneMap, day: Day, trips: Array, actions: Sequence[int]) -> list[Leg]:
    """Apply `actions` to a trip until it ends, and return a leg for each action that was taken.

    Args:
        one_map: The trip's map.
        day: The trip's day.
        trips: An array that holds a copy of the one trip. It is changed in place.
        actions: The actions to take, in order.
    """
    legs: list[Leg] = []
    kinds = np.empty((1, one_map.action_count), np.int64)
    for action in actions:
        before = trips.copy()[0]
        if before["ending"] != UNDER_WAY:
            break
        write_kinds(one_map.world, trips, kinds)
        one_map.step(trips, np.array([action], np.int64))
        after = trips[0]
        kind = KINDS[kinds[0, action]]
        if kind == "none":
            kind = "idle"
        leg = Leg(
            kind="stranded" if after["ending"] == STRANDED else kind,
            from_node=int(before["node"]),
            to_node=int(after["node"]),
            link=int(link_index(one_map.world, before["node"], action)) if kind == "drive" else -1,
            start_min=float(before["clock_min"]),
            battery_kwh=float(after["battery_kwh"]),
            drive_min=float(after["drive_min"] - before["drive_min"]),
            wait_min=float(after["wait_min"] - before["wait_min"]),
            charge_min=float(after["charge_min"] - before["charge_min"]),
            money=float(after["money"] - before["money"]) if day.features.prices else None,
        )
        just_charged = bool(legs) and legs[-1].kind == "charge"
        legs.append(_with_details(one_map, day, leg, int(after["destination"]), just_charged))
    return legs


def _with_details(one_map: OneMap, day: Day, leg: Leg, destination: int, just_charged: bool) -> Leg:
    """Return a copy of `leg` with its optional fields filled in: the climb, shortfall, price and outages.

    `just_charged` says whether the leg before it was a stop, in which case the EV did not pass that station by.
    """
    details: dict[str, Any] = {}
    elevation_m = heights_of(one_map.scenario)
    if elevation_m is not None:
        details["climb_m"] = float(elevation_m[leg.to_node] - elevation_m[leg.from_node])
    if leg.kind == "stranded" and leg.to_node == destination:
        details["short_kwh"] = one_map.world.arrive_kwh - leg.battery_kwh
    station = int(one_map.world.nodes["station"][leg.from_node])
    if day.features.prices and leg.kind in ("charge", "wait"):
        details["price_per_kwh"] = day.price(station, leg.start_min if leg.kind == "charge" else leg.end_min)
    if day.features.outages and leg.kind == "charge":
        details["repair_min"] = day.out_of_order_min(station, leg.start_min, leg.start_min + leg.wait_min)
    if day.features.outages and leg.link >= 0:
        passed = station >= 0 and not just_charged
        details["passed_out_of_order"] = passed and bool(day.at(leg.start_min).out_of_order[station])
    return dataclasses.replace(leg, **details)
