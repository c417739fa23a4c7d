"""A trip told step by step, by driving its actions again under the environment's own rules."""

from collections.abc import Sequence
from dataclasses import dataclass

from ev_gym.envs.fleet import Fleet
from ev_gym.envs.state import STRANDED, UNDER_WAY
from ev_gym.envs.transition import act_once
from ev_gym.jit import Array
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


def itinerary(fleet: Fleet, start: Array, actions: Sequence[int]) -> list[Leg]:
    """The legs that `actions` make from `start`, a one-lane copy of `fleet.trips`. The fleet itself does not move."""
    trips, world, cache, legs = start.copy(), fleet.world, fleet.cache, []
    with cache.lock:
        times = cache.true_times(int(trips["day"][0]))
        for action in actions:
            before = trips.copy()[0]
            if before["ending"] != UNDER_WAY:
                break
            act_once(world, cache.goals, cache.paths(0), fleet.offset, times, trips, int(action))
            after = trips[0]
            kind = "drive" if after["node"] != before["node"] else "idle"
            kind = "charge" if after["battery_kwh"] > before["battery_kwh"] and action >= world.degree else kind
            kind = "stranded" if after["ending"] == STRANDED else kind
            link = int(world.nodes["first"][before["node"]]) + int(action) if kind in ("drive", "stranded") else -1
            drive, wait, charge = (float(after[key] - before[key]) for key in ("drive_min", "wait_min", "charge_min"))
            nodes, start_min = (int(before["node"]), int(after["node"])), float(before["clock_min"])
            legs.append(Leg(kind, *nodes, link, start_min, drive, wait, charge, float(after["battery_kwh"])))
    return legs


def clock(minutes: float) -> str:
    """`HH:MM`, which runs on past 24:00."""
    return "{:02d}:{:02d}".format(*divmod(int(minutes + 1e-6), 60))


def describe(fleet: Fleet, legs: Sequence[Leg]) -> list[str]:
    """A line of plain text per leg."""
    network, lines = fleet.scenario.network, []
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
        lines.append(f"{clock(leg.start_min)}  {what}, battery now {leg.battery_kwh / fleet.world.capacity_kwh:.0%}")
    return lines
