"""A trip told step by step, by driving its actions again under the environment's own rules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ev_gym.envs.one_map import OneMap
from ev_gym.episode.actions import KINDS, write_kinds
from ev_gym.episode.trip import STRANDED, UNDER_WAY
from ev_gym.jit import Array
from ev_gym.scenarios.scenario import Scenario
from ev_gym.text import plain


@dataclass(frozen=True)
class Leg:
    """One step. `kind` is "drive", "charge", "idle" or "stranded"; nodes and `link` index the network."""

    kind: str
    from_node: int
    to_node: int
    link: int  # -1 unless a road was taken
    start_min: float
    drive_min: float
    wait_min: float
    charge_min: float
    battery_kwh: float  # at its end

    @property
    def end_min(self) -> float:
        return self.start_min + self.drive_min + self.wait_min + self.charge_min


def drive_again(on: OneMap, trips: Array, actions: Sequence[int]) -> list[Leg]:
    """Move `trips`, a copy of one trip on that map, and return the legs that `actions` make."""
    legs, kinds = [], np.empty((1, on.action_count), np.int64)
    for action in actions:
        before = trips.copy()[0]
        if before["ending"] != UNDER_WAY:
            break
        write_kinds(on.world, trips, kinds)
        on.bind_transition(trips, np.array([action], np.int64))()
        after, kind = trips[0], KINDS[kinds[0, action]]
        legs.append(
            Leg(
                kind="stranded" if after["ending"] == STRANDED else "idle" if kind == "none" else kind,
                from_node=int(before["node"]),
                to_node=int(after["node"]),
                link=int(on.world.nodes["first"][before["node"]]) + int(action) if kind == "drive" else -1,
                start_min=float(before["clock_min"]),
                battery_kwh=float(after["battery_kwh"]),
                **{key: float(after[key] - before[key]) for key in ("drive_min", "wait_min", "charge_min")},
            )
        )
    return legs


def clock(minutes: float) -> str:
    """`HH:MM`, which runs on past 24:00."""
    return "{:02d}:{:02d}".format(*divmod(int(minutes + 1e-6), 60))


def describe(scenario: Scenario, legs: Sequence[Leg]) -> list[str]:
    """A line of plain text per leg."""
    network, capacity_kwh, lines = scenario.network, scenario.vehicle.capacity_kwh, []
    for leg in legs:
        here, there = plain(network.node_ids[leg.from_node]), plain(network.node_ids[leg.to_node])
        if leg.kind == "drive":
            what = (
                f"drive {here} -> {there}: {network.length_km[network.road[leg.link]]:.1f} km, {leg.drive_min:.1f} min"
            )
        elif leg.kind == "charge":
            what = f"stop at {here}: queue {leg.wait_min:.1f} min, charge {leg.charge_min:.1f} min"
        else:
            what = (
                f"idle at {here}"
                if leg.kind == "idle"
                else f"stranded on leaving {here}: the destination is out of reach"
            )
        lines.append(f"{clock(leg.start_min)}  {what}, battery now {leg.battery_kwh / capacity_kwh:.0%}")
    return lines
