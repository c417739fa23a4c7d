"""Tables in the terminal."""

from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from baselines import Comparison
from ev_gym.interface.inputs import plain
from training.cli.common import console
from training.figures import NOISE_NOTE, PAIRED, may_be_noise, with_interval


def new_table(names: Iterable[str], figures: Iterable[str]) -> Table:
    """Columns of names, which may fold, and then of figures, which never do."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in names:
        table.add_column(heading, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def table_console() -> Console:
    """A console that does not squeeze a table on its way to a file or a pipe."""
    screen = console()
    if not screen.is_terminal:
        screen.width = 200
    return screen


def print_paired_notes(screen: Console, rows: Iterable[dict[str, Any]]) -> None:
    screen.print("vs backtr.: the gap minus backtracking's on the same trips; below 0 is better.")
    if any(map(may_be_noise, rows)):
        screen.print(f"{NOISE_NOTE} Raise --episodes.")


def arrived(row: dict[str, Any]) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(1000 * row['success_rate'] + 1e-9) / 10:g}%"


def print_comparison(comparison: Comparison) -> None:
    summary = comparison.summary()
    paired = "backtracking" in summary and len(summary) > 1
    table = new_table(["policy"], ["minutes", "gap %", *["vs backtr."] * paired, "arrived", "drive", "wait", "charge"])
    for name, row in summary.items():
        table.add_row(
            plain(name),
            f"{row['mean_min']:.1f}",
            with_interval(row, "gap_percent"),
            *[with_interval(row, PAIRED)] * paired,
            arrived(row),
            *(f"{row[key]:.1f}" for key in ("drive_min", "wait_min", "charge_min")),
        )
    screen = table_console()
    screen.print(f"{plain(comparison.scenario.name)}: {len(comparison.trips)} trips on {comparison.coverage()}\n")
    screen.print(table)
    screen.print("\ngap: time above the optimum, failures at their penalty. ±: 95% interval.")
    if paired:
        print_paired_notes(screen, summary.values())
