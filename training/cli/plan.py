"""`ev-gym plan`."""

import dataclasses
import re
from typing import Annotated

import typer

from baselines import optimal_plan
from ev_gym import EVEnv, ScenarioError
from ev_gym.envs.itinerary import clock, describe, itinerary
from ev_gym.text import plain
from training.cli import common
from training.entrants import entrant_of


def _minutes(depart: str) -> float:
    if match := re.fullmatch(r"(\d{1,3}):([0-5]\d)", depart):
        return 60.0 * int(match[1]) + int(match[2])
    try:
        return float(depart)
    except ValueError:
        raise ScenarioError(f"--depart takes a time such as 08:30, or minutes, not {depart!r}.") from None


def plan(
    scenario: common.ScenarioArgument,
    origin: Annotated[str | None, typer.Option("--origin", "--from", help="A node.")] = None,
    destination: Annotated[str | None, typer.Option("--destination", "--to", help="A node.")] = None,
    battery_kwh: Annotated[float | None, typer.Option(help="The starting charge.")] = None,
    depart: Annotated[str | None, typer.Option("--depart", "--depart-min", help="HH:MM, or minutes.")] = None,
    day: Annotated[int | None, typer.Option(min=0, help="Which day of the split.")] = None,
    policy: Annotated[str, typer.Option(help="Who drives: any policy that compare takes.")] = "backtracking",
    seed: common.Seed = 0,
    split: common.Split = "test",
    sensing: common.Sensing = "crowd",
    json: common.Json = False,
) -> None:
    """Drive one trip and print its itinerary. What you leave out is drawn."""
    entrant = entrant_of(policy)
    env = EVEnv(scenario, observation=entrant.observation, split=split, sensing=sensing)
    options = {"origin": origin, "destination": destination, "battery_kwh": battery_kwh, "day": day}
    obs, info = env.reset(seed=seed, options=options | {"depart_min": None if depart is None else _minutes(depart)})
    start, optimal_min, driver, over = (
        env.fleet.trips.copy(),
        optimal_plan(env).total_min,
        entrant.make(env, seed),
        False,
    )
    while not over:
        obs, _, terminated, truncated, info = env.step(driver(obs))
        over = terminated or truncated
    legs, names, trip = itinerary(env.fleet, start, env.route), env.scenario.network.node_ids, start[0]
    ends = {"origin": names[trip["node"]], "destination": names[trip["destination"]]}
    if json:
        state = {
            "battery_kwh": float(trip["battery_kwh"]),
            "depart_min": float(trip["clock_min"]),
            "day": int(trip["day"]),
        }
        rows = [
            dataclasses.asdict(leg) | {"from_node": names[leg.from_node], "to_node": names[leg.to_node]} for leg in legs
        ]
        head = {"format": 1, "scenario": env.scenario.name, "policy": policy}
        common.print_json(head | ends | state | info | {"optimal_min": optimal_min, "actions": env.route, "legs": rows})
        return
    print(
        plain(f"{policy} drives from {ends['origin']} to {ends['destination']} on {split} day {trip['day']}"),
        end="\n\n",
    )
    print(f"{clock(trip['clock_min'])}  start with {trip['battery_kwh']:.1f} kWh")
    print(*describe(env.fleet, legs), sep="\n")
    print(
        f"\n{'Arrived' if info['is_success'] else 'Failed'} at {clock(legs[-1].end_min)}"
        f" after {info['elapsed_min']:.1f} min: {info['drive_min']:.1f} driving,"
        f" {info['wait_min']:.1f} waiting, {info['charge_min']:.1f} charging."
        f"\nThe optimum is {optimal_min:.1f} min."
    )
