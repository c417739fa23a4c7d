"""Tables in the terminal."""

from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from baselines import Comparison
from ev_gym.interface.inputs import plain
from training.cli.common import console
from training.figures import COST_NOTE, NOISE_NOTE, PAIRED, may_be_noise, with_interval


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


def print_gap_note(screen: Console, second: Table | None, how: str) -> None:
    """Only where there is money does a `second` table come first."""
    if second is None:
        screen.print(f"\ngap: time above the optimum, {how}. ±: 95% interval.")
    else:
        screen.print("", second, f"\ncost: {COST_NOTE}")
        screen.print(f"gap: cost above the optimum, {how}. ±: 95% interval.")


def print_paired_notes(screen: Console, rows: Iterable[dict[str, Any]]) -> None:
    screen.print("vs backtr.: the gap minus backtracking's on the same trips; below 0 is better.")
    if any(map(may_be_noise, rows)):
        screen.print(f"{NOISE_NOTE} Raise --episodes.")


def arrived(row: dict[str, Any]) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(1000 * row['success_rate'] + 1e-9) / 10:g}%"


TIME_AND_COST = {"minutes": "{mean_min:.1f}", "money": "{money:.2f}", "cost": "{cost_min:.1f}"}
_PARTS = {"drive": "{drive_min:.1f}", "wait": "{wait_min:.1f}", "charge": "{charge_min:.1f}"}


def row_texts(columns: dict[str, str], row: dict[str, Any]) -> list[str]:
    """A row of `Comparison.summary`, in `columns` that map a heading to a format."""
    return [text.format(**row) for text in columns.values()]


def print_comparison(comparison: Comparison) -> None:
    """With money, the split of the minutes goes in a second table, so that both fit 80 columns."""
    summary, is_priced = comparison.summary(), comparison.is_priced
    paired = "backtracking" in summary and len(summary) > 1
    first, last = (TIME_AND_COST, {}) if is_priced else ({"minutes": TIME_AND_COST["minutes"]}, _PARTS)
    table = new_table(["policy"], [*first, "gap %", *["vs backtr."] * paired, "arrived", *last])
    split = new_table(["policy"], _PARTS)
    for name, row in summary.items():
        gaps = [with_interval(row, "gap_percent"), *[with_interval(row, PAIRED)] * paired]
        table.add_row(plain(name), *row_texts(first, row), *gaps, arrived(row), *row_texts(last, row))
        split.add_row(plain(name), *row_texts(_PARTS, row))
    screen = table_console()
    screen.print(f"{plain(comparison.scenario.name)}: {len(comparison.trips)} trips on {comparison.coverage()}\n")
    screen.print(table)
    print_gap_note(screen, split if is_priced else None, "failures at their penalty")
    if paired:
        print_paired_notes(screen, summary.values())


def print_timing(comparison: Comparison) -> None:
    print("\nMicroseconds per decision:")
    for name, microseconds in comparison.decision_us().items():
        print(f"{microseconds:10,.1f}  {plain(name)}")
