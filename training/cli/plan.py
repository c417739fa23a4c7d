"""`ev-gym plan`: drive one trip and print its itinerary, or list its front of time against money."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import Plan, PolicyFactory, optimal_front, optimal_plan
from ev_gym import EVEnv, Scenario, ScenarioError
from ev_gym.interface.inputs import plain
from ev_gym.interface.running import load_maps
from training.cli import common
from training.cli.outputs import check_output, write_outputs
from training.cli.progress import under_way
from training.files import write_atomically
from training.loading import policy_factory


def _parse_depart(depart: str) -> float:
    """Parse `--depart`, which is HH:MM or a number of minutes, into minutes since midnight."""
    if match := re.fullmatch(r"(\d{1,3}):([0-5]\d)", depart):
        return 60.0 * int(match[1]) + int(match[2])
    try:
        return float(depart)
    except ValueError:
        raise ScenarioError(f"--depart takes a time such as 08:30, or minutes, not {depart!r}.") from None


def _check_front(front: bool, policy: str | None, picture: Path | None) -> None:
    """Refuse `--front` with `--policy`, and a `--picture` that lacks `--front` or is not a writable PNG file.

    The picture's folder is made if need be.
    """
    if front and policy is not None:
        raise ScenarioError("--front lists exact plans on the true traffic, so no policy drives. Leave out --policy.")
    if picture:
        if not front:
            raise ScenarioError("--picture draws the front of time against money. Add --front.")
        if picture.suffix.lower() != ".png":
            raise ScenarioError(f"--picture writes a PNG file, so its name must end in .png, unlike {picture}.")
        check_output(picture, "--picture")


def _trip_json(env: EVEnv, **more: Any) -> dict[str, Any]:
    """Return the opening fields of the JSON output: the scenario, `more`, and the trip. Call it before any step."""
    start = env.state
    head = {"format": 1, "scenario": env.scenario.name, **more}
    if env.maps:
        head["map"] = start.map
    ends = {"origin": start.node, "destination": start.destination}
    return head | ends | {"battery_kwh": start.battery_kwh, "depart_min": start.clock_min, "day": start.day}


def _trip_text(env: EVEnv) -> str:
    """Describe the trip in words, such as `1 to 11 on test day 3`. Call it before any step."""
    start = env.state
    of_map = f" of map {start.map}, {env.scenario.name}" if env.maps else ""
    return plain(f"{start.node} to {start.destination} on {env.split} day {start.day}{of_map}")


def _show_front(env: EVEnv, json: bool, picture: Path | None) -> None:
    """Find the trip's front of time against money, print it as a table or JSON, and draw it to `picture` if given.

    A scenario with no prices raises a ScenarioError.
    """
    from ev_gym.interface.pictures import clock
    from training.cli.front import front_json, print_front
    from training.reports.plots import front_picture

    scenario, start = env.scenario, env.state
    if not scenario.is_priced:
        raise ScenarioError(
            f"--front trades time against money, but {scenario.name} has no prices. "
            "Give its stations a price_per_kwh or a fee, or try: ev-gym plan roadtrip --front"
        )
    with under_way("Finding the plans that trade time against money"):
        plans = optimal_front(env)
    if json:
        common.print_json(_trip_json(env, money_per_hour=scenario.cost.money_per_hour) | front_json(env, plans))
    else:
        print(f"From {_trip_text(env)}, at {clock(start.clock_min)} with {start.battery_kwh:.1f} kWh")
        print_front(env, plans)

    def draw(path: Path) -> None:
        write_atomically(path, front_picture(scenario, start.node, start.destination, plans))

    write_outputs([(picture, draw)])


def _print_ending(scenario: Scenario, ended_at: str, info: dict[str, Any], best: Plan) -> None:
    """Print how a trip ended, its minutes and money, and the optimum's.

    Args:
        scenario: The trip's scenario.
        ended_at: The clock time at its end, as text.
        info: The `info` of its last step.
        best: The optimal plan for the same trip.
    """
    print(
        f"\n{'Arrived' if info['is_success'] else 'Failed'} at {ended_at}"
        f" after {info['elapsed_min']:.1f} min: {info['drive_min']:.1f} driving,"
        f" {info['wait_min']:.1f} waiting, {info['charge_min']:.1f} charging."
    )
    per_hour = scenario.cost.money_per_hour
    if per_hour:
        print(f"It paid {info['money']:,.2f}. At {per_hour:g} an hour, its cost is {info['cost_min']:.1f} min.")
        print(f"The optimum costs {best.cost_min:.1f} min: it takes {best.total_min:.1f} and pays {best.money:,.2f}.")
    elif scenario.is_priced:
        print(f"It paid {info['money']:,.2f}.\nThe optimum is {best.total_min:.1f} min, and pays {best.money:,.2f}.")
    else:
        print(f"The optimum is {best.total_min:.1f} min.")


def _show_drive(env: EVEnv, obs: Any, policy: str, factory: PolicyFactory, seed: int, json: bool) -> None:
    """Drive a trip that was just reset to its end, and print its itinerary and the optimum, as text or JSON.

    Args:
        env: The environment, before its first step.
        obs: The observation from `reset`.
        policy: The policy's name, for the output.
        factory: Makes the policy.
        seed: The policy's seed.
        json: Whether to print JSON.
    """
    from ev_gym.interface.pictures import Journey, clock, describe  # Matplotlib is slow to import

    head = _trip_json(env, policy=policy)
    title = f"{plain(policy)} drives from {_trip_text(env)}"
    with under_way("Finding the optimum"):
        best = optimal_plan(env)
    with under_way(f"Driving with {policy}"):
        driver = factory.make(env, seed)
        terminated = truncated = False
        while not (terminated or truncated):
            obs, _, terminated, truncated, info = env.step(driver(obs))
    info.pop("replaced", None)  # it tells only of the last action
    journey = Journey(env, env.route)
    if json:
        names = env.scenario.network.node_ids
        rows = [
            {key: value for key, value in dataclasses.asdict(leg).items() if value is not None}
            | {"from_node": names[leg.from_node], "to_node": names[leg.to_node]}
            for leg in journey.legs
        ]
        common.print_json(head | info | {"optimal_min": best.cost_min, "actions": env.route, "legs": rows})
        return
    print(f"{title}\n\n{clock(head['depart_min'])}  start with {head['battery_kwh']:.1f} kWh")
    print(*describe(env.scenario, journey.legs), sep="\n")
    _print_ending(env.scenario, clock(journey.end_min), info, best)


def plan(
    scenario: common.ScenariosArgument,
    origin: Annotated[str | None, typer.Option("--origin", "--from", help="A node.")] = None,
    destination: Annotated[str | None, typer.Option("--destination", "--to", help="A node.")] = None,
    battery_kwh: Annotated[float | None, typer.Option(help="The starting charge.")] = None,
    depart: Annotated[str | None, typer.Option("--depart", "--depart-min", help="HH:MM, or minutes.")] = None,
    day: Annotated[int | None, typer.Option(min=0, help="Which day of the split.")] = None,
    policy: Annotated[
        str | None, typer.Option(help="Who drives: any policy that compare takes. By default, backtracking.")
    ] = None,
    seed: common.Seed = 0,
    split: common.Split = "test",
    sensing: common.Sensing = "crowd",
    json: common.Json = False,
    map_number: Annotated[int | None, typer.Option("--map", min=0, help="Which map of the split, of many.")] = None,
    front: Annotated[
        bool, typer.Option("--front", help="Drive nothing: list the plans that trade time against money.")
    ] = False,
    picture: Annotated[Path | None, typer.Option(metavar="FILE.png", help="With --front: draw them too.")] = None,
) -> None:
    """Drive one trip and print its itinerary. What you leave out is drawn."""
    _check_front(front, policy, picture)
    policy = "backtracking" if policy is None else policy
    factory = policy_factory(policy)
    with under_way(f"Loading {scenario}"):
        maps = load_maps(common.one_or_several(scenario))
        action = factory.action_on(EVEnv(maps, observation=["position"], split=split, sensing=sensing))
        env = EVEnv(maps, action=action, observation=factory.observation, split=split, sensing=sensing)
    options = {"origin": origin, "destination": destination, "battery_kwh": battery_kwh, "day": day}
    if map_number is not None:
        options["map"] = map_number
    options["depart_min"] = None if depart is None else _parse_depart(depart)
    with under_way("Starting the trip"):
        obs, _ = env.reset(seed=seed, options=options)
    if front:
        _show_front(env, json, picture)
    else:
        _show_drive(env, obs, policy, factory, seed, json)
