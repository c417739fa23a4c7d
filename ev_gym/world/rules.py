"""The rules of the world. The environments and every planner call these.

Equations are numbered as in Qian, Zhou, Yu and Wu, *Electric Vehicles Charging Scheduling Optimization for Total
Elapsed Time Minimization*. docs/paper.md lists them.
"""

import math

from ev_gym.jit import Array, inlined, unsigned
from ev_gym.world.charging import minutes_from_empty
from ev_gym.world.layout import World
from ev_gym.world.traffic import DAY_MIN, SLOT_MIN

TOLERANCE_KWH = 1e-9
NO_LAST_SLOT = 2**31 - 1  # for `slot_at`, to count slots on past the end of the day
PLUG_AT_ONCE = 0.0  # as the clock time at which an EV gets a plug: a lone EV waits only the day's own wait
_TOLERANCE_MIN = 1e-9  # a clock this far short of a listed time has reached it


@inlined
def slot_at(start_min: float, clock_min: float, last: int) -> int:
    """Return the five-minute slot that a time falls in, which is also the number of slots that have finished.

    Args:
        start_min: When slot 0 begins.
        clock_min: The time.
        last: The largest slot to return.

    Returns:
        A slot from 0 to `last`.
    """
    return min(max(math.floor((clock_min - start_min) / SLOT_MIN), 0), last)


@inlined
def cross(times: Array, row: int, start_min: float, clock_min: float) -> float:
    """Return the minutes that it takes to get through a road or a queue.

    During a slot the EV advances at the rate 1 / `times[row, slot]`, so leaving later never arrives earlier. After the
    last slot, the last entry holds.

    Args:
        times: The time matrix, (rows, slots), in minutes.
        row: The road's or the station's row.
        start_min: When slot 0 of the matrix begins.
        clock_min: When the EV enters.

    Returns:
        The minutes from entering to leaving.
    """
    last = times.shape[1] - 1
    slot = slot_at(start_min, clock_min, last)
    share_left = 1.0
    spent_min = 0.0
    rest_of_slot_min = start_min + (slot + 1) * SLOT_MIN - clock_min
    while slot < last and share_left * times[row, slot] > rest_of_slot_min:
        share_left -= rest_of_slot_min / times[row, slot]
        spent_min += rest_of_slot_min
        rest_of_slot_min = SLOT_MIN
        slot += 1
    return spent_min + share_left * times[row, slot]


@inlined
def may_enter(world: World, node: int, destination: int) -> bool:
    """Return whether an EV may drive into a node. A zone may be entered only as the destination."""
    return (world.nodes[node].through != 0) | (node == destination)


@inlined
def battery_after(world: World, battery_kwh: float, spent_kwh: float, need_kwh: float) -> float:
    """Return the battery after spending some energy, or -1 if less than `need_kwh` is left (eq. 1 and 12).

    A full battery gains nothing downhill. A shortfall within the tolerance is made good, so that rounding cannot
    strand an EV later.
    """
    left_kwh = min(battery_kwh - spent_kwh, world.capacity_kwh)
    return max(left_kwh, need_kwh) if left_kwh >= need_kwh - TOLERANCE_KWH else -1.0


@inlined
def may_charge(world: World, node: int, battery_kwh: float, level: int) -> bool:
    """Return whether an EV may charge to a level.

    Args:
        world: The map and the vehicle.
        node: Where the EV stands.
        battery_kwh: What its battery holds.
        level: An index into `world.levels_kwh`. It may be past the end, where maps share one set of actions.

    Returns:
        True if the node has a station, and the level exists and is above the battery.
    """
    if level >= len(world.levels_kwh):
        return False
    return (world.nodes[node].station >= 0) & (world.levels_kwh[level] > battery_kwh)


@inlined
def charge_from_empty_min(world: World, station: int, battery_kwh: float) -> float:
    """Return the minutes that a station takes to charge from empty to `battery_kwh`."""
    index = unsigned(world.stations[station].segment)
    while battery_kwh > world.segments[index].end_kwh:
        index += unsigned(1)
    return minutes_from_empty(world.segments[index], battery_kwh)


@inlined
def charge_minutes(world: World, station: int, from_kwh: float, to_kwh: float) -> float:
    """Return the time at the plug (eq. 7 and 8).

    Args:
        world: The map and the vehicle.
        station: An index into `world.stations`.
        from_kwh: The battery before.
        to_kwh: The battery afterwards.

    Returns:
        The minutes of charging, without any queue.
    """
    return charge_from_empty_min(world, station, to_kwh) - charge_from_empty_min(world, station, from_kwh)


@inlined
def queue_minutes(cross_min: float, clock_min: float, plug_min: float) -> float:
    """Return an EV's wait: the larger of the day's own wait and the time until a plug is free.

    Args:
        cross_min: The day's own wait, which is what the time matrix gives for the station without any fleet.
        clock_min: When the EV joins the queue.
        plug_min: When a fleet's EV gets its plug. It is 0 for a lone EV.
    """
    return max(cross_min, plug_min - clock_min)


@inlined
def stop_minutes(
    world: World, times: Array, start_min: float, clock_min: float, plug_min: float,
    station: int, from_kwh: float, to_kwh: float,
) -> tuple[float, float]:  # fmt: skip
    """Return how long a charging stop takes.

    Args:
        world: The map and the vehicle.
        times: The time matrix, (rows, slots), in minutes.
        start_min: When slot 0 of the matrix begins.
        clock_min: When the EV joins the queue.
        plug_min: When a fleet's EV gets its plug. It is 0 for a lone EV.
        station: An index into `world.stations`.
        from_kwh: The battery before.
        to_kwh: The battery afterwards.

    Returns:
        The minutes in the queue, and the minutes at the plug.
    """
    cross_min = cross(times, world.roads + station, start_min, clock_min)
    return queue_minutes(cross_min, clock_min, plug_min), charge_minutes(world, station, from_kwh, to_kwh)


@inlined
def price_at(world: World, station: int, clock_min: float) -> tuple[float, float]:
    """Look up a station's price at a time of day.

    Args:
        world: The map and the vehicle.
        station: An index into `world.stations`.
        clock_min: The time, which may run on past midnight.

    Returns:
        The price per kWh that reaches the battery, and the minutes until the station's next listed time.
    """
    first, stop = world.stations[station].first_price, world.stations[station].stop_price
    midnight_min = DAY_MIN * math.floor((clock_min + _TOLERANCE_MIN) / DAY_MIN)
    upcoming = first
    while upcoming < stop and midnight_min + world.prices[upcoming].from_min <= clock_min + _TOLERANCE_MIN:
        upcoming += 1
    current = upcoming - 1 if upcoming > first else stop - 1  # before the first listed time, yesterday's last holds
    next_min = world.prices[upcoming].from_min if upcoming < stop else world.prices[first].from_min + DAY_MIN
    return world.prices[current].per_kwh, midnight_min + next_min - clock_min


@inlined
def stop_money(world: World, station: int, clock_min: float, from_kwh: float, to_kwh: float) -> float:
    """Return the money that a charging stop costs.

    Args:
        world: The map and the vehicle.
        station: An index into `world.stations`.
        clock_min: When the EV joins the queue, which fixes the price.
        from_kwh: The battery before.
        to_kwh: The battery afterwards.

    Returns:
        The station's fee, plus the price of the energy.
    """
    return world.stations[station].fee + price_at(world, station, clock_min)[0] * (to_kwh - from_kwh)


@inlined
def most_waits(world: World, station: int) -> int:
    """Return how many wait actions in a row it takes to meet every price of a station.

    Args:
        world: The map and the vehicle.
        station: An index into `world.stations`, or -1 for a node with no station.

    Returns:
        One less than the station's number of prices, or 0 where the EV may not wait.
    """
    if not world.has_waits or station < 0:
        return 0
    return world.stations[station].stop_price - world.stations[station].first_price - 1


@inlined
def cost_of(world: World, minutes: float, money: float) -> float:
    """Return the objective that a trip is judged by.

    Args:
        world: The map, with what money is worth there.
        minutes: The time spent.
        money: The money spent.

    Returns:
        The time plus what the money is worth, in minutes.
    """
    return minutes + world.min_per_money * money
