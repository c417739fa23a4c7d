"""`ev-gym compare`: drive the same trips with several policies, and print or write the results."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import FLEET_POLICIES, POLICIES, STOP_POLICIES, Comparison
from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.inputs import MAX_VEHICLES
from ev_gym.interface.running import checked_vehicles, load_maps, typical_row_count
from training.cli import common
from training.cli.fleet_table import print_fleets
from training.cli.outputs import check_output, write_outputs
from training.cli.progress import progress_bar, under_way
from training.cli.table import print_comparison, print_timing
from training.experiments import comparisons
from training.experiments.workers import Workers
from training.loading import SHIPPED

DEFAULT_POLICIES = "oracle,forecast,backtracking,greedy"
DEFAULT_FLEET_POLICIES = "backtracking,intentions,hindsight"
Policies = Annotated[
    str | None,
    typer.Option(
        help=f"With commas: {', '.join([*POLICIES, *STOP_POLICIES, *FLEET_POLICIES, *SHIPPED])}, "
        f"an agent's path, or module:callable. By default {DEFAULT_POLICIES}, or for fleets {DEFAULT_FLEET_POLICIES}."
    ),
]
Jobs = Annotated[int | None, typer.Option(min=1, help="Run on this many processes. The results are the same.")]
Ray = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on Ray: HOST:PORT, auto, or local to start a private one.")
]
Timing = Annotated[
    bool, typer.Option("--timing", help="Also give the time per decision, which varies from run to run.")
]
KEEP_HELP = "Keep finished pieces here, so that the same command resumes."

_EVS, _SMALL_ROWS = 480, 150  # by default, about so many EVs are driven on a network of up to so many rows
_FEWEST_FLEETS, _MOST_FLEETS = 3, 40


def default_episodes(scenario: Scenario | Maps) -> int:
    """Return the default number of trips, from 5,000 on a small network down to 500 on a large one.

    That is enough to tell good planners apart where trips are cheap. Their cost grows with the network.
    """
    return 500 * min(max(600 // typical_row_count(scenario), 1), 10)


def default_fleets(scenario: Scenario | Maps, vehicles: int) -> int:
    """Return the default number of fleets of `vehicles` EVs each: fewer for larger fleets and larger networks.

    They are from 3 to 40. That is few, since `hindsight` searches long for each EV, and longer on a large network.
    """
    evs = _EVS * min(_SMALL_ROWS / typical_row_count(scenario), 1)
    return min(max(int(evs / vehicles), _FEWEST_FLEETS), _MOST_FLEETS)


def _parse_sizes(vehicles: str) -> list[int]:
    """Parse `--vehicles`, such as `60` or `10,30,60`, into distinct fleet sizes, the smallest first."""
    sizes = set()
    for item in common.listed(vehicles) or [vehicles]:
        try:
            sizes.add(checked_vehicles(int(item) if re.fullmatch(r"[0-9]{1,9}", item) else item))
        except ScenarioError:
            raise ScenarioError(
                f"--vehicles takes whole numbers from 1 to {MAX_VEHICLES}, such as 60 or 10,30,60, not {item!r:.40}."
            ) from None
    return sorted(sizes)


def chosen_policies(policies: str | None, for_fleets: bool) -> list[str]:
    """Return the names that `--policies` lists, or without it the default names for trips or for fleets."""
    default = DEFAULT_FLEET_POLICIES if for_fleets else DEFAULT_POLICIES
    return common.listed(default if policies is None else policies)


def summary_of(comparison: Comparison, timing: bool) -> dict[str, dict[str, Any]]:
    """Return `comparison.summary()`, with each policy's microseconds per decision added if `timing` is set."""
    summary = comparison.summary()
    if timing:
        for name, microseconds in comparison.decision_us().items():
            summary[name]["decision_us"] = microseconds
    return summary


def _check_outputs(paths: dict[str, Path | None], sizes: Sequence[int]) -> None:
    """Refuse an output file that cannot be written, that two options name, or that the fleet sizes do not suit.

    `--figure` needs at least two sizes, and `--animation` at least one. The files' folders are made.

    Args:
        paths: The path given to each output option, such as `--csv`, or None.
        sizes: The sizes of `--vehicles`, if any.
    """
    if paths["--figure"] and len(sizes) < 2:
        raise ScenarioError("--figure draws the mean trip against the fleet's size. Add sizes: --vehicles 10,30,60.")
    if paths["--animation"] and not sizes:
        raise ScenarioError("--animation shows a fleet's queues. Add --vehicles, such as --vehicles 60.")
    given = {option: path for option, path in paths.items() if path}
    first_options: dict[Path, str] = {}
    for option, path in given.items():
        first = first_options.setdefault(path.resolve(), option)
        if first != option:
            raise ScenarioError(f"{first} and {option} both name {path}. Give each its own file.")
    for option, path in given.items():
        check_output(path, option)


def _write_outputs(results: Sequence[Comparison], paths: dict[str, Path | None]) -> None:
    """Write the CSV, report, figure and animation, each only if `paths` has a path under its option.

    The animation shows only the last of `results`, which is the largest fleet.
    """
    if not any(paths.values()):
        return
    from training.reports.animation import write_animation
    from training.reports.html import write_report
    from training.reports.plots import write_figure
    from training.reports.trips_csv import write_csv

    writers = {
        "--csv": partial(write_csv, results),
        "--report": partial(write_report, results),
        "--figure": partial(write_figure, results),
        "--animation": partial(write_animation, results[-1]),
    }
    write_outputs((paths[option], write) for option, write in writers.items())


def _print_json(results: Sequence[Comparison], episodes: int, seed: int, timing: bool) -> None:
    """Print the results as JSON: one comparison at the top level, or several fleet sizes as a list under `sizes`."""
    head = {"format": 1, "scenario": results[0].scenario.name, "episodes": episodes, "seed": seed}
    bodies = []
    for result in results:
        fleet = {"vehicles": result.vehicles} if result.vehicles else {}
        bodies.append({**fleet, "settings": result.settings, "policies": summary_of(result, timing)})
    common.print_json(head | (bodies[0] if len(bodies) == 1 else {"sizes": bodies}))


def compare(
    scenario: common.ScenariosArgument,
    policies: Policies = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            min=1,
            help="The number of trips: by default 5,000 on a small network, down to 500. "
            "With --vehicles, the number of fleets: by default 8 of 60 EVs, and fewer of more.",
        ),
    ] = None,
    vehicles: Annotated[
        str | None,
        typer.Option(metavar="N", help="Drive fleets of N EVs that share the plugs. Give several sizes with commas."),
    ] = None,
    seed: common.Seed = 0,
    split: common.Split = "test",
    sensing: common.Sensing = "crowd",
    participation: common.Participation = None,
    completer: common.Completer = None,
    jobs: Jobs = None,
    ray: Ray = None,
    keep: Annotated[Path | None, typer.Option(metavar="FOLDER", help=KEEP_HELP)] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a report in one HTML file.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every trip's results as CSV.")] = None,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw the mean trip against the sizes of --vehicles.")
    ] = None,
    animation: Annotated[
        Path | None, typer.Option(metavar="FILE.gif", help="Animate the queues on the first day of the largest fleet.")
    ] = None,
    timing: Timing = False,
    json: common.Json = False,
) -> None:
    """Drive the same trips with each policy, and show how far each ends from the optimum, or from a fleet's bound."""
    workers = Workers(jobs, ray)
    sizes = [] if vehicles is None else _parse_sizes(vehicles)
    paths = {"--report": report, "--csv": csv, "--figure": figure, "--animation": animation}
    _check_outputs(paths, sizes)
    with under_way(f"Loading {scenario}"):
        loaded = load_maps(common.one_or_several(scenario))
    names = chosen_policies(policies, for_fleets=bool(sizes))
    episodes = episodes or (default_fleets(loaded, sizes[-1]) if sizes else default_episodes(loaded))
    with progress_bar("Comparing", 1) as advance:
        keywords = common.env_settings(split, sensing, participation, completer)
        keywords |= {"workers": workers, "keep": keep, "progress": advance}
        if sizes:
            results = comparisons.compare_sizes(loaded, names, sizes, episodes, seed, **keywords)
        else:
            results = [comparisons.compare(loaded, names, episodes, seed, **keywords)]
    if json:
        _print_json(results, episodes, seed, timing)
    elif sizes:
        print_fleets(results, timing)
    else:
        print_comparison(results[0])
        if timing:
            print_timing(results[0])
    _write_outputs(results, paths)
