"""A trip step by step, found by driving its actions again under the environment's own rules."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ev_gym.envs.one_map import OneMap
from ev_gym.episode.mask import write_kinds
from ev_gym.episode.trip import STRANDED, UNDER_WAY
from ev_gym.jit import Array
from ev_gym.render.day import Day
from ev_gym.render.features import heights_of
from ev_gym.world.actions import KINDS


@dataclass(frozen=True)
class Leg:
    """One step. `kind` is "drive", "charge", "wait", "idle" or "stranded"; nodes and `link` index the network.

    A field is None where the scenario, or that kind of step, has no such thing.
    """

    kind: str
    from_node: int
    to_node: int
    link: int  # -1 unless a road was taken
    start_min: float
    drive_min: float
    wait_min: float
    charge_min: float
    battery_kwh: float  # at its end
    climb_m: float | None = None  # negative downhill
    money: float | None = None
    price_per_kwh: float | None = None  # that a stop paid, or that a wait ended with
    repair_min: float | None = None  # the part of a stop's `wait_min` in which the station was out of order
    passed_out_of_order: bool | None = None  # whether it drove on from such a station
    short_kwh: float | None = None  # what it lacked of `arrive_percent`, on entering the destination

    @property
    def end_min(self) -> float:
        return self.start_min + self.drive_min + self.wait_min + self.charge_min


def drive_again(on: OneMap, day: Day, trips: Array, actions: Sequence[int]) -> list[Leg]:
    """Move `trips`, a copy of one trip on that map and day, and return the legs that `actions` make."""
    legs: list[Leg] = []
    kinds = np.empty((1, on.action_count), np.int64)
    for action in actions:
        before = trips.copy()[0]
        if before["ending"] != UNDER_WAY:
            break
        write_kinds(on.world, trips, kinds)
        on.step(trips, np.array([action], np.int64))
        after, kind = trips[0], KINDS[kinds[0, action]]
        leg = Leg(
            kind="stranded" if after["ending"] == STRANDED else "idle" if kind == "none" else kind,
            from_node=int(before["node"]),
            to_node=int(after["node"]),
            link=int(on.world.nodes["first"][before["node"]]) + int(action) if kind == "drive" else -1,
            start_min=float(before["clock_min"]),
            battery_kwh=float(after["battery_kwh"]),
            drive_min=float(after["drive_min"] - before["drive_min"]),
            wait_min=float(after["wait_min"] - before["wait_min"]),
            charge_min=float(after["charge_min"] - before["charge_min"]),
            money=float(after["money"] - before["money"]) if day.features.prices else None,
        )
        has_charged = bool(legs) and legs[-1].kind == "charge"
        more = _on_the_road(on, leg, int(after["destination"])) | _at_the_station(on, day, leg, has_charged)
        legs.append(dataclasses.replace(leg, **more))
    return legs


def _on_the_road(on: OneMap, leg: Leg, destination: int) -> dict[str, Any]:
    more, elevation_m = {}, heights_of(on.scenario)
    if elevation_m is not None:
        more["climb_m"] = float(elevation_m[leg.to_node] - elevation_m[leg.from_node])
    if leg.kind == "stranded" and leg.to_node == destination:
        more["short_kwh"] = on.world.arrive_kwh - leg.battery_kwh
    return more


def _at_the_station(on: OneMap, day: Day, leg: Leg, has_charged: bool) -> dict[str, Any]:
    more: dict[str, Any] = {}
    station = int(on.world.nodes["station"][leg.from_node])
    if day.features.prices and leg.kind in ("charge", "wait"):
        more["price_per_kwh"] = day.price(station, leg.start_min if leg.kind == "charge" else leg.end_min)
    if day.features.outages and leg.kind == "charge":
        more["repair_min"] = day.out_of_order_min(station, leg.start_min, leg.start_min + leg.wait_min)
    if day.features.outages and leg.link >= 0:
        passed = station >= 0 and not has_charged
        more["passed_out_of_order"] = passed and bool(day.at(leg.start_min).out_of_order[station])
    return more
