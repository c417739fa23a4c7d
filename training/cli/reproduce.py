"""`ev-gym reproduce`."""

import tempfile
from json import dumps
from pathlib import Path
from typing import Annotated

import typer
from rich import box
from rich.table import Table

from ev_gym.errors import ScenarioError
from ev_gym.text import plain
from training.cli import common
from training.files import write_atomically
from training.reproduce.experiments import RUNS, TRIPS, measure


def reproduce(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for tables and figures.")] = Path(
        "reproduction"
    ),
    episodes: Annotated[int, typer.Option(min=10, help="The number of trips in each experiment.")] = TRIPS,
    seed: common.Seed = 0,
    json: common.Json = False,
) -> None:
    """Run the paper's experiments over many test days, and say which of its claims hold."""
    from training.reproduce.figures import figures
    from training.reproduce.results import results_of
    from training.reproduce.tables import markdown, preamble, tables

    _check_writable(output)
    with common.progress_bar("Reproducing", RUNS * episodes) as advance:
        measured = measure(episodes, seed, advance)
    results = results_of(measured)
    write_atomically(output / "results.json", dumps(results, indent=2, allow_nan=False) + "\n")
    write_atomically(output / "results.md", markdown(results))
    for name, picture in figures(results, measured.scenario).items():
        write_atomically(output / name, picture)
    if json:
        common.print_json(results)
        return
    screen = common.console()
    if not screen.is_terminal:
        screen.width = 200
    screen.print(preamble(results))
    for title, headings, rows in tables(results):
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        table.add_column(headings[0], overflow="fold")
        for heading in headings[1:]:
            table.add_column(heading, justify="right", no_wrap=True)
        for row in rows:
            table.add_row(*row)
        screen.print(f"\n{title}\n", table)
    screen.print(f"\n{results['rule']}\n\nWrote the tables and figures to {plain(output)}")


def _check_writable(folder: Path) -> None:
    """Fail before the run, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ScenarioError(f"Cannot write in the folder {folder}: {error.strerror}. Give another --output.") from None
