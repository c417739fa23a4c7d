"""A scenario as the plain arrays that kernels read. `ev_gym.scenarios.arrays` fills them."""

from typing import NamedTuple

from ev_gym.jit import Array, record

NODE = record(
    [
        ("first", "u4"),  # the links out of the node are links[first:stop]
        ("stop", "u4"),  # the end of that slice, and nothing to do with charging
        ("in_first", "u4"),  # the links into it are inbound[in_first:in_stop]
        ("in_stop", "u4"),
        ("station", "i4"),  # the index of the node's station, or -1
        ("through", "i4"),  # 0 for a zone, which is never driven through
        ("potential_kwh", "f8"),  # see `energy.potentials_kwh`
    ]
)
LINK = record([("to", "u4"), ("row", "u4"), ("km", "f8"), ("kwh", "f8"), ("free_min", "f8")])  # kwh may be negative
PRICE = record([("from_min", "f8"), ("per_kwh", "f8")])  # a minute of the day, and the price from then on
STATION = record(
    [
        ("node", "u4"),
        ("segment", "u4"),  # the first of its charging curve in `segments`
        ("per_plug", "f8"),  # 1 / plugs
        ("longest_stop_min", "f8"),  # the worst queue, and a charge from empty to full
        ("dearest_stop_min", "f8"),  # the cost in minutes of the money for that charge, at the highest price
        ("fee", "f8"),
        ("mean_per_kwh", "f8"),  # its mean price over a day
        ("first_price", "i4"),  # its prices are prices[first_price:stop_price]
        ("stop_price", "i4"),
    ]
)


class World(NamedTuple):
    """The facts of a scenario that never change, and that every driver may know.

    Attributes:
        nodes: A NODE record for each node.
        links: A LINK record for each direction of each road, sorted by tail.
        inbound: The same links sorted by head, with the tail in `to`.
        stations: A STATION record for each station. Station s is row `roads + s` of the time matrix.
        segments: The `charging.SEGMENT` records of all the charging curves.
        prices: The PRICE records of all the stations. A price is per kWh that reaches the battery.
        levels_kwh: The charge levels, lowest first.
        worst_min: For each row of the time matrix, a time that no entry exceeds.
        capacity_kwh: The size of the battery.
        arrive_kwh: What the battery must hold on entering the destination.
        start_min: The minute of the day at which slot 0 begins.
        longest_road_min: A time that no road exceeds.
        least_min_per_kwh: The time that a kWh takes at the fastest point of the fastest station.
        least_cost_per_kwh: The least cost of a kWh in minutes, with its price.
        min_per_money: The minutes that one unit of money is worth, or 0 where money is no part of the cost.
        regenerates: Whether any link gains energy.
        has_waits: Whether an EV may wait for a station's next price.
        is_priced: Whether money is reported.
        on_site: Whether an EV sees the queue of the station that it stands at.
        roads: The number of roads, which are the first rows of the time matrix.
        degree: The largest out-degree. With many maps, this and the next two are common to all of them.
        actions: The number of actions. `ev_gym.world.actions` says what each means.
        wait_action: The action that waits for a price, or -1.
    """

    nodes: Array
    links: Array
    inbound: Array
    stations: Array
    segments: Array
    prices: Array
    levels_kwh: Array
    worst_min: Array
    capacity_kwh: float
    arrive_kwh: float
    start_min: float
    longest_road_min: float
    least_min_per_kwh: float
    least_cost_per_kwh: float
    min_per_money: float
    regenerates: bool
    has_waits: bool
    is_priced: bool
    on_site: bool
    roads: int
    degree: int
    actions: int
    wait_action: int
