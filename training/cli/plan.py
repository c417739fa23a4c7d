"""`ev-gym plan`."""

import dataclasses
import re
from typing import Annotated

import typer

from baselines import optimal_plan
from ev_gym import EVEnv, ScenarioError
from ev_gym.interface.inputs import plain
from ev_gym.interface.pictures import Journey, clock, describe
from training.cli import common
from training.loading import policy_factory


def _minutes(depart: str) -> float:
    if match := re.fullmatch(r"(\d{1,3}):([0-5]\d)", depart):
        return 60.0 * int(match[1]) + int(match[2])
    try:
        return float(depart)
    except ValueError:
        raise ScenarioError(f"--depart takes a time such as 08:30, or minutes, not {depart!r}.") from None


def plan(
    scenario: common.ScenariosArgument,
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
    map_number: Annotated[int | None, typer.Option("--map", min=0, help="Which map of the split, of many.")] = None,
) -> None:
    """Drive one trip and print its itinerary. What you leave out is drawn."""
    factory = policy_factory(policy)
    env = EVEnv(common.one_or_several(scenario), observation=factory.observation, split=split, sensing=sensing)
    options = {"origin": origin, "destination": destination, "battery_kwh": battery_kwh, "day": day}
    options |= {} if map_number is None else {"map": map_number}
    obs, info = env.reset(seed=seed, options=options | {"depart_min": None if depart is None else _minutes(depart)})
    start, optimal_min, driver, over = env.state, optimal_plan(env).total_min, factory.make(env, seed), False
    while not over:
        obs, _, terminated, truncated, info = env.step(driver(obs))
        over = terminated or truncated
    legs, names = Journey(env, env.route).legs, env.scenario.network.node_ids
    ends = {"origin": start.node, "destination": start.destination}
    if json:
        state = {"battery_kwh": start.battery_kwh, "depart_min": start.clock_min, "day": start.day}
        rows = [
            dataclasses.asdict(leg) | {"from_node": names[leg.from_node], "to_node": names[leg.to_node]} for leg in legs
        ]
        head = {"format": 1, "scenario": env.scenario.name, "policy": policy} | ({"map": start.map} if env.maps else {})
        common.print_json(head | ends | state | info | {"optimal_min": optimal_min, "actions": env.route, "legs": rows})
        return
    where = f"{split} day {start.day}" + (f" of map {start.map}, {env.scenario.name}" if env.maps else "")
    print(plain(f"{policy} drives from {ends['origin']} to {ends['destination']} on {where}"), end="\n\n")
    print(f"{clock(start.clock_min)}  start with {start.battery_kwh:.1f} kWh")
    print(*describe(env.scenario, legs), sep="\n")
    print(
        f"\n{'Arrived' if info['is_success'] else 'Failed'} at {clock(legs[-1].end_min)}"
        f" after {info['elapsed_min']:.1f} min: {info['drive_min']:.1f} driving,"
        f" {info['wait_min']:.1f} waiting, {info['charge_min']:.1f} charging."
        f"\nThe optimum is {optimal_min:.1f} min."
    )
