"""`ev-gym reproduce`: run the paper's experiments, and write their tables and figures."""

from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from ev_gym.interface.inputs import plain
from training.cli import common
from training.cli.progress import progress_bar, under_way
from training.cli.table import new_table, table_console
from training.files import check_writable, write_atomically
from training.reproduce.experiments import RUNS, TRIPS, measure

_FOLDER = Path("reproduction")


def reproduce(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for tables and figures.")] = _FOLDER,
    episodes: Annotated[int, typer.Option(min=10, help="The number of trips in each experiment.")] = TRIPS,
    seed: common.Seed = 0,
    json: common.Json = False,
) -> None:
    """Run the paper's experiments over many test days, and say which of its claims hold."""
    from training.reproduce.figures import figures
    from training.reproduce.results import results_of
    from training.reproduce.tables import markdown, preamble, tables

    check_writable(output, "in the folder", "Give another --output.")
    with progress_bar("Reproducing", RUNS * episodes) as advance:
        measured = measure(episodes, seed, advance)
    with under_way(f"Writing the tables and figures to {output}"):
        results = results_of(measured)
        write_atomically(output / "results.json", dumps(results, indent=2, allow_nan=False) + "\n")
        write_atomically(output / "results.md", markdown(results))
        for name, picture in figures(results, measured.scenario).items():
            write_atomically(output / name, picture)
    if json:
        common.print_json(results)
        return
    screen = table_console()
    screen.print(preamble(results))
    for title, headings, rows in tables(results):
        table = new_table(headings[:1], headings[1:])
        for row in rows:
            table.add_row(*row)
        screen.print(f"\n{title}\n", table)
    screen.print(f"\n{results['rule']}\n\nWrote the tables and figures to {plain(output)}")
