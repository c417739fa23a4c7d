"""Printing tables in the terminal, among them the comparison of policies on single trips."""

from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from baselines import Comparison
from ev_gym.interface.inputs import plain
from training.cli.common import console
from training.figures import COST_NOTE, NOISE_NOTE, PAIRED, may_be_noise, with_interval

TIME_AND_COST = {"minutes": "{mean_min:.1f}", "money": "{money:.2f}", "cost": "{cost_min:.1f}"}
_TIME_PARTS = {"drive": "{drive_min:.1f}", "wait": "{wait_min:.1f}", "charge": "{charge_min:.1f}"}


def new_table(names: Iterable[str], figures: Iterable[str]) -> Table:
    """Return an empty table with columns headed `names`, whose text may wrap, and then right-aligned `figures`."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for heading in names:
        table.add_column(heading, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def table_console() -> Console:
    """Return a console for standard output, made wide in a file or a pipe so that no table is squeezed."""
    screen = console()
    if not screen.is_terminal:
        screen.width = 200
    return screen


def print_gap_note(screen: Console, priced_table: Table | None, how: str) -> None:
    """Print the footnote that explains the gap column: in time, or with prices in cost.

    Args:
        screen: The console to print on.
        priced_table: With prices, a further table to print before the footnote. Without prices, None.
        how: A phrase on how the gap is averaged, such as "failures at their penalty".
    """
    if priced_table is None:
        screen.print(f"\ngap: time above the optimum, {how}. ±: 95% interval.")
    else:
        screen.print("", priced_table, f"\ncost: {COST_NOTE}")
        screen.print(f"gap: cost above the optimum, {how}. ±: 95% interval.")


def print_paired_notes(screen: Console, rows: Iterable[dict[str, Any]]) -> None:
    """Print the footnote on the `vs backtr.` column, which is a policy's gap minus backtracking's.

    If that difference may be noise in any of the summary `rows`, also print the footnote on its mark, `~`.
    """
    screen.print("vs backtr.: the gap minus backtracking's on the same trips; below 0 is better.")
    if any(map(may_be_noise, rows)):
        screen.print(f"{NOISE_NOTE} Raise --episodes.")


def arrived_text(row: dict[str, Any]) -> str:
    """Format a summary row's share of trips that arrived as a percent, rounded down so that 100% means all."""
    return f"{int(1000 * row['success_rate'] + 1e-9) / 10:g}%"


def row_texts(columns: dict[str, str], row: dict[str, Any]) -> dict[str, str]:
    """Format a row of `Comparison.summary` as cells by heading. `columns` maps each heading to a format string."""
    return {heading: template.format(**row) for heading, template in columns.items()}


def print_comparison(comparison: Comparison) -> None:
    """Print a comparison on single trips as a table with a row for each policy, followed by its footnotes.

    With prices, the minutes of driving, waiting and charging go in a second table, so that both fit 80 columns.
    """
    summary = comparison.summary()
    paired = "backtracking" in summary and len(summary) > 1
    gaps = ["gap %", "vs backtr."] if paired else ["gap %"]
    if comparison.is_priced:
        headings = [*TIME_AND_COST, *gaps, "arrived"]
    else:
        headings = ["minutes", *gaps, "arrived", *_TIME_PARTS]
    table = new_table(["policy"], headings)
    parts_table = new_table(["policy"], _TIME_PARTS)
    formats = {heading: template for heading, template in (TIME_AND_COST | _TIME_PARTS).items() if heading in headings}
    for name, row in summary.items():
        cells = row_texts(formats, row) | {"arrived": arrived_text(row)}
        cells |= {"gap %": with_interval(row, "gap_percent"), "vs backtr.": with_interval(row, PAIRED)}
        table.add_row(plain(name), *(cells[heading] for heading in headings))
        parts_table.add_row(plain(name), *row_texts(_TIME_PARTS, row).values())
    screen = table_console()
    screen.print(f"{plain(comparison.scenario.name)}: {len(comparison.trips)} trips on {comparison.coverage()}\n")
    screen.print(table)
    print_gap_note(screen, parts_table if comparison.is_priced else None, "failures at their penalty")
    if paired:
        print_paired_notes(screen, summary.values())


def print_timing(comparison: Comparison) -> None:
    """Print each policy's microseconds per decision."""
    print("\nMicroseconds per decision:")
    for name, microseconds in comparison.decision_us().items():
        print(f"{microseconds:10,.1f}  {plain(name)}")
