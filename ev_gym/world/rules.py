"""The rules of the world. The environments and every planner call these. docs/paper.md lists the equations."""

import math

from ev_gym.jit import Array, inlined, unsigned
from ev_gym.world.charging import minutes_from_empty
from ev_gym.world.layout import World
from ev_gym.world.traffic import DAY_MIN, SLOT_MIN

TOLERANCE_KWH = 1e-9
_TOLERANCE_MIN = 1e-9  # a clock this far short of a listed time has reached it


@inlined
def slot_at(start_min: float, clock_min: float, last: int) -> int:
    """The slot that holds `clock_min`, from 0 to `last`. It is also the number of slots that have finished."""
    return min(max(math.floor((clock_min - start_min) / SLOT_MIN), 0), last)


@inlined
def cross(times: Array, row: int, start_min: float, clock_min: float) -> float:
    """The minutes to get through a road or a queue, entered at `clock_min`.

    During a slot the EV advances at the rate 1 / `times[row, slot]`. After the last slot, the last entry holds.
    """
    last = times.shape[1] - 1
    slot = slot_at(start_min, clock_min, last)
    left, spent_min = 1.0, 0.0
    room_min = start_min + (slot + 1) * SLOT_MIN - clock_min
    while slot < last and left * times[row, slot] > room_min:
        left -= room_min / times[row, slot]
        spent_min += room_min
        room_min = SLOT_MIN
        slot += 1
    return spent_min + left * times[row, slot]


@inlined
def may_enter(world: World, node: int, destination: int) -> bool:
    """A zone is never driven through."""
    return (world.nodes[node].through != 0) | (node == destination)


@inlined
def battery_after(world: World, battery_kwh: float, spent_kwh: float, need_kwh: float) -> float:
    """Eq. 1 and 12: what is left after spending, or -1 if that falls short of `need_kwh`. A full battery gains nothing.

    A shortfall within the tolerance is made good, so that rounding cannot strand an EV later.
    """
    left_kwh = min(battery_kwh - spent_kwh, world.capacity_kwh)
    return max(left_kwh, need_kwh) if left_kwh >= need_kwh - TOLERANCE_KWH else -1.0


@inlined
def may_charge(world: World, node: int, battery_kwh: float, level: int) -> bool:
    """Charging needs a station, and a level above the battery. A level past the last is padding."""
    return level < len(world.levels_kwh) and (world.nodes[node].station >= 0) & (world.levels_kwh[level] > battery_kwh)


@inlined
def charge_clock(world: World, station: int, battery_kwh: float) -> float:
    """The minutes of a station's curve from empty to `battery_kwh`."""
    index = unsigned(world.stations[station].segment)
    while battery_kwh > world.segments[index].end_kwh:
        index += unsigned(1)
    return minutes_from_empty(world.segments[index], battery_kwh)


@inlined
def charge_minutes(world: World, station: int, from_kwh: float, to_kwh: float) -> float:
    """Eq. 7-8: the time at the plug. `station` is an index into `world.stations`."""
    return charge_clock(world, station, to_kwh) - charge_clock(world, station, from_kwh)


@inlined
def queue_minutes(cross_min: float, clock_min: float, plug_min: float) -> float:
    """An EV that joins at `clock_min` crosses the day's wait. In a fleet it also needs the plug of `plug_min`."""
    return max(cross_min, plug_min - clock_min)


@inlined
def stop_minutes(
    world: World, times: Array, start_min: float, clock_min: float, plug_min: float,
    station: int, from_kwh: float, to_kwh: float,
) -> tuple[float, float]:  # fmt: skip
    """A stop that begins at `clock_min`: its minutes in the queue, and then at the plug."""
    cross_min = cross(times, world.roads + station, start_min, clock_min)
    return queue_minutes(cross_min, clock_min, plug_min), charge_minutes(world, station, from_kwh, to_kwh)


@inlined
def price_at(world: World, station: int, clock_min: float) -> tuple[float, float]:
    """A station's price per kWh that reaches the battery, and the minutes until its next listed time."""
    first, stop = world.stations[station].first_price, world.stations[station].stop_price
    midnight_min = DAY_MIN * math.floor((clock_min + _TOLERANCE_MIN) / DAY_MIN)
    at = first
    while at < stop and midnight_min + world.prices[at].from_min <= clock_min + _TOLERANCE_MIN:
        at += 1
    next_min = world.prices[at].from_min if at < stop else world.prices[first].from_min + DAY_MIN
    return world.prices[at - 1 if at > first else stop - 1].per_kwh, midnight_min + next_min - clock_min


@inlined
def stop_money(world: World, station: int, clock_min: float, from_kwh: float, to_kwh: float) -> float:
    """What a stop costs, at the price of the moment that the EV joins the queue."""
    return world.stations[station].fee + price_at(world, station, clock_min)[0] * (to_kwh - from_kwh)


@inlined
def most_waits(world: World, station: int) -> int:
    """How many waits running meet every price of a station. 0 where the EV may not wait, or `station` is -1."""
    if not world.has_waits or station < 0:
        return 0
    return world.stations[station].stop_price - world.stations[station].first_price - 1


@inlined
def cost_of(world: World, minutes: float, money: float) -> float:
    """The objective, in minutes."""
    return minutes + world.min_per_money * money
