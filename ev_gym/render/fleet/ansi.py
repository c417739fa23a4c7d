"""A fleet as plain text."""

from ev_gym.episode.trip import ENDINGS
from ev_gym.jit import Array
from ev_gym.readers.files import counted
from ev_gym.render.fleet.journey import FleetJourney
from ev_gym.render.fleet.stations import BROKEN, FREE, HELD, OF_FLEET, OF_OTHER
from ev_gym.render.itinerary import clock
from ev_gym.text import plain

_SIGNS = {OF_FLEET: "E", OF_OTHER: "o", HELD: "h", FREE: ".", BROKEN: "x"}
_KEY = "E: EV of the fleet, o: other driver, h: held for an EV, .: free, x: broken"
_STATIONS, _PLUGS, _CARS, _NAME = 24, 12, 32, 16  # the most that are shown


def _signs(kinds: Array, most: int) -> str:
    return "".join(_SIGNS[kind] for kind in kinds[:most].tolist()) + f" +{len(kinds) - most:,}" * (len(kinds) > most)


def _turn(journey: FleetJourney) -> str:
    trip, names = journey.trips[journey.vehicle], journey.scenario.network.node_ids
    battery = trip["battery_kwh"] / journey.scenario.vehicle.capacity_kwh
    ending = f", {ENDINGS[trip['ending']]}" * bool(trip["ending"])
    where = f"at {names[trip['node']]}, bound for {names[trip['destination']]}"
    return f"Turn     EV {journey.vehicle} {where}, battery {battery:.0%}{ending}"


def fleet_as_text(journey: FleetJourney) -> str:
    """What the EVs are doing at the fleet's clock, whose turn it is, and each station's plugs and queue."""
    scenario, now = journey.scenario, journey.at()
    lines = [
        f"{scenario.name}: {counted(journey.vehicles, 'EV')}, day {journey.day}",
        f"{clock(now.clock_min)}    {now.counts}",
        f"Waited   {now.queued_min / journey.vehicles:,.1f} min so far, on average",
        *([] if journey.over else [_turn(journey)]),
    ]
    rows = [
        (
            plain(scenario.stations[station].node)[:_NAME],
            _signs(now.stations.plugs(station), _PLUGS),
            _signs(now.stations.queue(station), _CARS),
        )
        for station in now.stations.busiest(_STATIONS).tolist()
    ]
    if rows:
        table = [("Station", "Plugs", "Queue"), *rows]
        name_width, plugs_width = (max(len(row[column]) for row in table) for column in (0, 1))
        lines += [f"{name:<{name_width}}  {plugs:<{plugs_width}}  {queue}".rstrip() for name, plugs, queue in table]
        if hidden := len(scenario.stations) - len(rows):
            lines.append(f"and {counted(hidden, 'quieter station')}")
        lines.append(_KEY)
    return "\n".join(map(plain, lines)) + "\n"
