"""The card of one trip in the report: what a policy did, beside the optimum."""

from baselines import Comparison
from ev_gym import Maps
from ev_gym.interface.inputs import counted
from ev_gym.interface.pictures import INK, ROUTE, Journey, Leg, clock, paid, price_text
from training.reports.charts import bar, cost_colours
from training.reports.maps import height_profile, is_wide, passed_out_of_order, route_map
from training.reports.page import Markup, tag
from training.reports.replay import Replay

_MAX_LISTED = 6  # of stops, of waits, and of stations that were passed


def card(comparison: Comparison, replay: Replay, policy: str, trip: int) -> Markup:
    """Build the card of the trip number `trip`: the minutes that `policy` lost, and its route beside the optimum."""
    driven, best = replay.journey(trip, policy), replay.journey(trip)
    regret_min = comparison.regret_min(policy)[trip]
    lost = f"{regret_min:,.1f} min lost" if regret_min >= 1 else f"{60 * regret_min:.2g} s lost"
    arrived = comparison.outcomes[policy]["success"][trip]
    heading = tag("h3", lost if arrived else f"Failed, {driven.state}: {lost} at the penalty")

    names = driven.scenario.network.node_ids
    map_number = int(comparison.maps[trip])
    about = ["From ", tag("bdi", names[driven.origin]), " to ", tag("bdi", names[driven.destination])]
    about.append(f" at {clock(driven.depart_min)} on day {driven.day}, with {driven.start_kwh:.1f} kWh.")
    if isinstance(comparison.scenario, Maps):
        about += [f" Map {map_number}, ", tag("bdi", driven.scenario.name), "."]
    about.append(f" Seed {comparison.trips['seed'][trip]}.")

    both = (driven, best)
    figures = [_figure(policy, driven, ROUTE, both, map_number), _figure("optimum", best, INK, both, map_number)]
    if is_wide(driven.scenario):
        pair = tag("div", figures, class_="pair", style="grid-template-columns:repeat(auto-fit,minmax(16rem,1fr))")
        return tag("article", heading, tag("p", about), pair, style="grid-column:1/-1")
    return tag("article", heading, tag("p", about), tag("div", figures, class_="pair"))


def _figure(label: str, journey: Journey, colour: str, both: tuple[Journey, Journey], map_number: int) -> Markup:
    """Build one half of a card: a journey's map, heights, cost and stops, on scales that suit `both` journeys.

    `label` heads the caption, `colour` is the route's, and `map_number` says which `base_map` to draw on.
    """
    end = journey.at()
    minutes = journey.end_min - journey.depart_min
    bill = f", {paid(journey.scenario, minutes, end.money)}" if journey.scenario.is_priced else ""
    stops = [leg for leg in journey.legs if leg.kind == "charge"]
    caption = tag(
        "figcaption",
        tag("strong", tag("bdi", label), ": "),
        f"{minutes:,.1f} min{bill}",
        bar(cost_colours(counts_money=True), [*end.spent_min, _money_min(journey)], max(map(_cost_min, both))),
        tag("ol", (_stop_item(journey, leg) for leg in stops[:_MAX_LISTED])),
        f"and {counted(len(stops) - _MAX_LISTED, 'more stop')}" if len(stops) > _MAX_LISTED else "",
        _event_notes(journey),
    )
    return tag("figure", route_map(journey, colour, both, map_number), height_profile(journey, colour, both), caption)


def _cost_min(journey: Journey) -> float:
    """Return a journey's time plus its money as minutes, without any penalty for failing."""
    return journey.end_min - journey.depart_min + _money_min(journey)


def _money_min(journey: Journey) -> float:
    """Return the money that a journey paid, converted to minutes at the scenario's rate."""
    return journey.scenario.cost.min_per_money * journey.at().money


def _stop_item(journey: Journey, leg: Leg) -> Markup:
    """Build the list item of one charging stop: its node, its minutes of waiting and charging, and any bill."""
    repair = f" ({leg.repair_min:.0f} for a repair)" if round(leg.repair_min or 0) else ""
    bill = "" if leg.price_per_kwh is None else f", pay {leg.money:,.2f} at {price_text(leg.price_per_kwh)}"
    node = tag("bdi", journey.scenario.network.node_ids[leg.to_node])
    return tag("li", "at ", node, f": wait {leg.wait_min:.0f}{repair}, charge {leg.charge_min:.0f} min{bill}")


def _event_notes(journey: Journey) -> list[Markup]:
    """Build paragraphs on a journey's waits for a price, and on the stations that it passed while out of order."""
    names = journey.scenario.network.node_ids
    waited_min: dict[int, float] = {}
    for leg in journey.legs:
        if leg.kind == "wait":
            waited_min[leg.to_node] = waited_min.get(leg.to_node, 0) + leg.wait_min
    notes = []
    for node, minutes in list(waited_min.items())[:_MAX_LISTED]:
        notes.append(tag("p", f"Waited {minutes:,.0f} min for a price at ", tag("bdi", names[node]), "."))
    if passed := passed_out_of_order(journey):
        listed = Markup(", ".join(tag("bdi", names[node]) for node in passed[:_MAX_LISTED]))
        more = f", and {len(passed) - _MAX_LISTED:,} more" if len(passed) > _MAX_LISTED else ""
        notes.append(tag("p", "Passed while out of order: ", listed, f"{more}."))
    return notes
