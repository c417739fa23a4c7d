"""The mask and the compact observation. Times are in hours, and energies in shares of the battery."""

import math
from typing import Any

import numpy as np

from ev_gym.envs.guide import time_to_go
from ev_gym.envs.state import ARRIVED, STRANDED
from ev_gym.jit import Array, rule, unsigned
from ev_gym.world.layout import World
from ev_gym.world.reach import drive
from ev_gym.world.rules import charge_minutes, may_charge
from ev_gym.world.traffic import SLOT_MIN, SLOTS_PER_DAY

LARGEST = 100.0
"""No observed value is larger. As a time, it also stands for a plan that the guide did not find."""

VEHICLE_FEATURES = ("battery", "direct_need", "time_of_day", "clock_sin", "clock_cos", "steps_used")
CHOICE_FEATURES = (
    *("allowed", "is_charge", "step_h", "total_h", "behind", "free_flow_h", "battery_after"),
    *("to_stop_h", "wait_h", "mean_wait_h", "per_plug"),
)
BATTERY, TIME_OF_DAY = map(VEHICLE_FEATURES.index, ("battery", "time_of_day"))
ALLOWED, IS_CHARGE, STEP, TOTAL, BEHIND, FREE_FLOW, AFTER, TO_STOP, WAIT, MEAN_WAIT, PER_PLUG = range(11)

DAY_MIN = SLOT_MIN * SLOTS_PER_DAY
_ANGLES = 2 * np.pi * (np.arange(SLOTS_PER_DAY) + 0.5) / SLOTS_PER_DAY
_SIN, _COS = np.sin(_ANGLES), np.cos(_ANGLES)


@rule
def _hours(minutes: float) -> float:
    return min(minutes * (1.0 / 60.0), LARGEST)


@rule
def write_vehicle(world: World, reach: Array, trip: Any, out: Array) -> None:
    days = trip.clock_min * (1.0 / DAY_MIN)
    time_of_day = days - math.floor(days)
    slot = unsigned(time_of_day * SLOTS_PER_DAY)
    out[0] = trip.battery_kwh / world.capacity_kwh
    out[1] = min(reach[unsigned(trip.node)].direct_kwh / world.capacity_kwh, 10.0)
    out[2], out[3], out[4] = time_of_day, _SIN[slot], _COS[slot]
    out[5] = trip.steps / world.max_steps


@rule
def has_choices(trip: Any) -> bool:
    return trip.ending != ARRIVED and trip.ending != STRANDED


@rule
def _write_stop(world: World, stops: Array, station: int, row: Array) -> None:
    if station >= 0:
        stop = stops[unsigned(station)]
        row[WAIT], row[MEAN_WAIT] = _hours(stop.wait_min), _hours(stop.mean_wait_min)
        row[PER_PLUG] = world.stations[unsigned(station)].per_plug


@rule
def write_choices(
    world: World, reach: Array, belief: Array, approach: Array, direct: Array, stops: Array, trip: Any, mask: Array,
    out: Array,
) -> None:  # fmt: skip
    """Fill the mask, and a row for each allowed action. Both must start as zeros."""
    here = unsigned(trip.node)
    node, per_kwh, best_h = world.nodes[here], 1.0 / world.capacity_kwh, LARGEST
    for at in range(node.first, node.stop):
        link = world.links[at]
        left_kwh = drive(world, reach, trip.destination, link, trip.battery_kwh)
        if left_kwh >= 0.0:
            action, step_min = unsigned(at - node.first), 60.0 * belief[link.row]
            go_min, drive_min, station = time_to_go(world, direct[link.to], approach[link.to], stops, left_kwh)
            total_h, row = _hours(step_min + go_min), out[action]
            mask[action], row[ALLOWED], row[STEP], row[TOTAL] = 1, 1.0, belief[link.row], total_h
            row[FREE_FLOW], row[AFTER] = _hours(link.free_min + reach[link.to].free_min), left_kwh * per_kwh
            row[TO_STOP] = _hours(step_min + drive_min)
            _write_stop(world, stops, station, row)
            best_h = min(best_h, total_h)
    for level in range(len(world.levels_kwh) if node.station >= 0 else 0):
        if may_charge(world, here, trip.battery_kwh, level):
            action, level_kwh = unsigned(world.degree + level), world.levels_kwh[level]
            step_min = stops[node.station].wait_min + charge_minutes(world, node.station, trip.battery_kwh, level_kwh)
            onward_min = time_to_go(world, direct[here], approach[here], stops, level_kwh)[0]
            total_h, row = _hours(step_min + onward_min), out[action]
            mask[action], row[ALLOWED], row[IS_CHARGE], row[STEP], row[TOTAL] = 1, 1.0, 1.0, _hours(step_min), total_h
            row[FREE_FLOW], row[AFTER] = _hours(reach[here].free_min), level_kwh * per_kwh
            _write_stop(world, stops, node.station, row)
            best_h = min(best_h, total_h)
    per_h = 1.0 / (best_h + 1e-6)
    for index in range(len(out)):
        out[index, BEHIND] = min(max((out[index, TOTAL] - np.float32(best_h)) * per_h, 0.0), 1.0)
