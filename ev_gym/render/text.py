"""Trips and fleets as plain text: itineraries, and the output of the "ansi" render mode."""

from collections.abc import Sequence

import numpy as np

from ev_gym.episode.trip import ENDINGS
from ev_gym.jit import Array
from ev_gym.readers.files import counted
from ev_gym.render.conditions import Features
from ev_gym.render.fleet_journey import BROKEN, FREE, HELD, OF_FLEET, OF_OTHER, FleetJourney
from ev_gym.render.journey import Journey, Leg, Moment
from ev_gym.render.palette import SLOWDOWNS
from ev_gym.render.positions import station_positions
from ev_gym.scenarios.scenario import Scenario
from ev_gym.text import plain

_GAUGE_WIDTH = 20
_MAX_LEGS, _MAX_ROADS, _MAX_QUEUES, _MAX_PRICES = 12, 8, 8, 5  # listed for a trip
_MAX_STATIONS, _MAX_PLUGS, _MAX_CARS, _MAX_NAME = 24, 12, 32, 16  # in a fleet's table
_LETTERS = {OF_FLEET: "E", OF_OTHER: "o", HELD: "h", FREE: ".", BROKEN: "x"}
_LETTERS_KEY = "E: EV of the fleet, o: other driver, h: held for an EV, .: free, x: broken"


def clock(minutes: float) -> str:
    """Format a time of day.

    Args:
        minutes: The minutes since midnight.

    Returns:
        `HH:MM`, rounded down. The hours run on past 24.
    """
    return "{:02d}:{:02d}".format(*divmod(int(minutes + 1e-6), 60))


def price_text(per_kwh: float) -> str:
    """Format a price.

    Args:
        per_kwh: The price of a kWh.

    Returns:
        The price to three decimals, or to two if the third is 0.
    """
    return f"{per_kwh:,.3f}".removesuffix("0")


def paid(scenario: Scenario, minutes: float, money: float, digits: int = 1) -> str:
    """Format the money that a trip paid and, if money is part of the scenario's cost, that cost.

    Args:
        scenario: The trip's scenario, which sets the worth of money in minutes.
        minutes: The trip's time.
        money: The money that it paid.
        digits: The number of decimals of the cost.

    Returns:
        Text such as `paid 2.25` or `paid 2.25, cost 72.5 min`.
    """
    if not scenario.cost.min_per_money:
        return f"paid {money:,.2f}"
    return f"paid {money:,.2f}, cost {minutes + scenario.cost.min_per_money * money:,.{digits}f} min"


def describe(scenario: Scenario, legs: Sequence[Leg]) -> list[str]:
    """Write a trip's itinerary.

    Args:
        scenario: The trip's scenario.
        legs: The steps to describe, from `Journey.legs`.

    Returns:
        A line of plain text for each leg, and one for each station that was passed while out of order.
    """
    lines = []
    for leg in legs:
        when = clock(leg.start_min)
        here = plain(scenario.network.node_ids[leg.from_node])
        if leg.passed_out_of_order:
            lines.append(f"{when}  pass the station at {here}: it is out of order")
        battery = leg.battery_kwh / scenario.vehicle.capacity_kwh
        lines.append(f"{when}  {_leg_text(scenario, leg, here)}, battery now {battery:.0%}")
    return lines


def _leg_text(scenario: Scenario, leg: Leg, here: str) -> str:
    """Describe one leg, such as `drive A -> B: 10.0 km, 8.0 min`. `here` is the name of the node where it began."""
    network = scenario.network
    there = plain(network.node_ids[leg.to_node])
    if leg.kind == "drive":
        climb_m = round(leg.climb_m or 0)
        direction = "up" if climb_m > 0 else "down"
        slope = f", {direction} {abs(climb_m):,} m" if climb_m else ""
        km = network.length_km[network.road[leg.link]]
        return f"drive {here} -> {there}: {km:.1f} km{slope}, {leg.drive_min:.1f} min"
    if leg.kind == "charge":
        repair = f" ({leg.repair_min:.1f} for a repair)" if round(leg.repair_min or 0, 1) else ""
        queue = f"queue {leg.wait_min:.1f} min{repair}"
        return f"stop at {here}: {queue}, charge {leg.charge_min:.1f} min{_bill_text(scenario, leg)}"
    if leg.kind == "wait":
        return f"wait at {here}: {leg.wait_min:.1f} min, for the price of {price_text(leg.price_per_kwh or 0)} a kWh"
    if leg.kind == "idle":
        return f"idle at {here}"
    if leg.short_kwh is not None:
        wanted = f"{scenario.trips.arrive_percent:g}% that it must arrive with"
        return f"stranded on entering {there}: {leg.short_kwh:.2g} kWh short of the {wanted}"
    return f"stranded on leaving {here}: the destination is out of reach"


def _bill_text(scenario: Scenario, leg: Leg) -> str:
    """Describe what a stop paid, such as `, pay 2.25 (0.125 a kWh, fee 1.00)`. Without prices, return ""."""
    if leg.price_per_kwh is None:
        return ""
    fee = next(station.fee for station in scenario.stations if station.node == scenario.network.node_ids[leg.to_node])
    fee_text = f", fee {fee:,.2f}" if fee else ""
    return f", pay {leg.money:,.2f} ({price_text(leg.price_per_kwh)} a kWh{fee_text})"


def as_text(journey: Journey) -> str:
    """Return the "ansi" text of a trip: its battery, the true congestion and queues, next roads, and last steps."""
    scenario = journey.scenario
    network = scenario.network
    names = network.node_ids
    now = journey.at()
    road_min, wait_min, out_of_order = journey.true_day.at(now.clock_min)
    longest = [station for station in np.argsort(-wait_min, kind="stable")[:_MAX_QUEUES] if wait_min[station] > 0]
    queues = [f"{wait_min[station]:.0f} min at {scenario.stations[station].node}" for station in longest]
    slow_roads = (road_min > SLOWDOWNS[1] * network.time_min).sum()
    gauge = ("#" * round(_GAUGE_WIDTH * now.battery)).ljust(_GAUGE_WIDTH, ".")
    lines = [
        f"{scenario.name}: {names[journey.origin]} -> {names[journey.destination]}, day {journey.day}",
        f"{clock(now.clock_min)} at {names[journey.nodes[-1]]}, {now.doing}",
        f"Battery  [{gauge}] {now.battery:.0%}",
        "Minutes  {:.1f}: drive {:.1f}, wait {:.1f}, charge {:.1f}".format(now.spent_min.sum(), *now.spent_min),
        f"Traffic  {slow_roads:,} of {len(road_min):,} roads take over {SLOWDOWNS[1]:g} times their free-flow time",
        f"Queues   {_partial_list(queues, int(np.count_nonzero(wait_min)))}",
        *_feature_lines(journey, now, out_of_order),
    ]
    if not journey.over:
        links = np.flatnonzero(network.tail == journey.nodes[-1])
        roads = [
            f"{names[network.head[link]]} in {road_min[road]:.1f} min (free flow {network.time_min[road]:.1f})"
            for link, road in zip(links[:_MAX_ROADS], network.road[links], strict=False)
        ]
        lines.append(f"Next     {_partial_list(roads, len(links))}")
    if len(journey.legs) > _MAX_LEGS:
        lines.append(f"  ... up to step {len(journey.legs) - _MAX_LEGS:,}, then")
    lines += [f"  {line}" for line in describe(scenario, journey.legs[-_MAX_LEGS:])]
    return "\n".join(map(plain, lines)) + "\n"


def _partial_list(items: list[str], total: int) -> str:
    """Join `items`, the first few of `total` things, as in `a, b, and 3 more`. A `total` of 0 gives `none`."""
    more = f", and {total - len(items):,} more" if total > len(items) else ""
    return ", ".join(items) + more if total else "none"


def _feature_lines(journey: Journey, now: Moment, out_of_order: Array) -> list[str]:
    """Return the lines on outages, prices and height, where the scenario has them. The nearest stations come first."""
    day = journey.true_day
    if day.features == Features():
        return []
    names = [station.node for station in journey.scenario.stations]
    nearest = np.argsort(np.hypot(*(station_positions(journey.scenario) - now.track[-1]).T), kind="stable")
    lines = []
    if day.features.outages:
        broken = [names[station] for station in nearest if out_of_order[station]]
        lines.append(f"Broken   {_partial_list(broken[:_MAX_QUEUES], len(broken))}")
    if day.features.prices:
        prices = [f"{price_text(day.price(near, now.clock_min))} at {names[near]}" for near in nearest[:_MAX_PRICES]]
        lines.append(f"Prices   {_partial_list(prices, len(names))}")
        lines.append(f"Money    {paid(journey.scenario, now.spent_min.sum(), now.money)}")
    if day.features.heights_m:
        lines.append(f"Height   {now.profile[-1, 1]:,.0f} m; so far {now.climbed}")
    return lines


def fleet_as_text(journey: FleetJourney) -> str:
    """Return the "ansi" text of a fleet: what its EVs are doing, whose turn it is, and the plugs and queues."""
    scenario = journey.scenario
    now = journey.at()
    lines = [
        f"{scenario.name}: {counted(journey.vehicles, 'EV')}, day {journey.day}",
        f"{clock(now.clock_min)}    {now.counts}",
        f"Waited   {now.queued_min / journey.vehicles:,.1f} min so far, on average",
    ]
    if not journey.over:
        lines.append(_turn_line(journey))
    if scenario.stations:
        table = [("Station", "Plugs", "Queue")]
        for station in now.stations.busiest(_MAX_STATIONS).tolist():
            plugs = _letters(now.stations.plugs(station), _MAX_PLUGS)
            queue = _letters(now.stations.queue(station), _MAX_CARS)
            table.append((plain(scenario.stations[station].node)[:_MAX_NAME], plugs, queue))
        name_width = max(len(name) for name, _, _ in table)
        plugs_width = max(len(plugs) for _, plugs, _ in table)
        lines += [f"{name:<{name_width}}  {plugs:<{plugs_width}}  {queue}".rstrip() for name, plugs, queue in table]
        if len(scenario.stations) > _MAX_STATIONS:
            lines.append(f"and {counted(len(scenario.stations) - _MAX_STATIONS, 'quieter station')}")
        lines.append(_LETTERS_KEY)
    return "\n".join(map(plain, lines)) + "\n"


def _turn_line(journey: FleetJourney) -> str:
    """Return the line that names the EV whose turn it is, with its node, destination and battery."""
    trip = journey.trips[journey.vehicle]
    names = journey.scenario.network.node_ids
    battery = trip["battery_kwh"] / journey.scenario.vehicle.capacity_kwh
    ending = f", {ENDINGS[trip['ending']]}" if trip["ending"] else ""
    where = f"at {names[trip['node']]}, bound for {names[trip['destination']]}"
    return f"Turn     EV {journey.vehicle} {where}, battery {battery:.0%}{ending}"


def _letters(states: Array, limit: int) -> str:
    """Return a letter for each of the first `limit` plugs or cars, and the count of any others, such as `EEo +3`."""
    letters = "".join(_LETTERS[state] for state in states[:limit].tolist())
    return f"{letters} +{len(states) - limit:,}" if len(states) > limit else letters
