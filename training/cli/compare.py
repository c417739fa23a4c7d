"""`ev-gym compare`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from baselines import FLEET_POLICIES, POLICIES, Comparison
from ev_gym import Maps, Scenario, ScenarioError
from ev_gym.interface.running import load_maps, usual_rows
from training.cli import common, fleets
from training.cli.fleet_table import print_fleets
from training.cli.outputs import check_output, write_outputs
from training.cli.progress import progress_bar, under_way
from training.cli.table import print_comparison, print_timing
from training.experiments import comparisons
from training.experiments.workers import Workers
from training.loading import SHIPPED

DEFAULT_POLICIES = "oracle,forecast,backtracking,greedy"
Policies = Annotated[
    str | None,
    typer.Option(
        help=f"With commas: {', '.join([*POLICIES, *FLEET_POLICIES, *SHIPPED])}, an agent's path, or module:callable. "
        f"By default {DEFAULT_POLICIES}, or for fleets {fleets.DEFAULT_POLICIES}."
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


def default_episodes(scenario: Scenario | Maps) -> int:
    """Enough trips to tell good planners apart, where they are cheap. Their cost grows with the network."""
    return 500 * min(max(600 // usual_rows(scenario), 1), 10)


def chosen_policies(policies: str | None, for_fleets: bool) -> list[str]:
    default = fleets.DEFAULT_POLICIES if for_fleets else DEFAULT_POLICIES
    return common.listed(default if policies is None else policies)


def figures(comparison: Comparison, timing: bool) -> dict[str, dict[str, Any]]:
    summary = comparison.summary()
    if timing:
        for name, microseconds in comparison.decision_us().items():
            summary[name]["decision_us"] = microseconds
    return summary


def _check_outputs(paths: dict[str, Path | None]) -> None:
    """`paths` are by option."""
    options: dict[Path, str] = {}
    for option, path in paths.items():
        if path and (first := options.setdefault(path.resolve(), option)) != option:
            raise ScenarioError(f"{first} and {option} both name {path}. Give each its own file.")
    for option, path in paths.items():
        if path:
            check_output(path, f"{option} takes the name of a file.")


def _write_outputs(results: Sequence[Comparison], paths: dict[str, Path | None]) -> None:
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
    head = {"format": 1, "scenario": results[0].scenario.name, "episodes": episodes, "seed": seed}
    bodies = [
        ({"vehicles": each.vehicles} if each.vehicles else {})
        | {"settings": each.settings, "policies": figures(each, timing)}
        for each in results
    ]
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
    workers, sizes = Workers(jobs, ray), fleets.sizes_of(vehicles)
    fleets.check_pictures(sizes, figure, animation)
    paths = {"--report": report, "--csv": csv, "--figure": figure, "--animation": animation}
    _check_outputs(paths)
    with under_way(f"Loading {scenario}"):
        loaded = load_maps(common.one_or_several(scenario))
    names = chosen_policies(policies, bool(sizes))
    episodes = episodes or (fleets.default_fleets(loaded, sizes[-1]) if sizes else default_episodes(loaded))
    settings: dict[str, Any] = {"split": split, "sensing": sensing}
    settings |= {"participation": participation, "completer": completer}
    with progress_bar("Comparing", 1) as advance:
        how: dict[str, Any] = {"workers": workers, "keep": keep, "progress": advance, **settings}
        if sizes:
            results = comparisons.compare_sizes(loaded, names, sizes, episodes, seed, **how)
        else:
            results = [comparisons.compare(loaded, names, episodes, seed, **how)]
    if json:
        _print_json(results, episodes, seed, timing)
    elif sizes:
        print_fleets(results, timing)
    else:
        print_comparison(results[0])
        if timing:
            print_timing(results[0])
    _write_outputs(results, paths)
