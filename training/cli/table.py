"""A comparison as a table in the terminal."""

from rich import box
from rich.table import Table

from baselines import Comparison
from ev_gym.text import plain
from training.cli.common import console


def print_comparison(comparison: Comparison) -> None:
    summary, days = comparison.summary(), len(set(comparison.trips["day"].tolist()))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("policy", overflow="fold")
    paired = "backtracking" in summary and len(summary) > 1
    for heading in ("minutes", "gap %", *["vs backtr."] * paired, "arrived", "drive", "wait", "charge"):
        table.add_column(heading, justify="right", no_wrap=True)

    def with_interval(row: dict, key: str, sign: str = "") -> str:
        if key not in row:
            return ""
        digits = 2 if abs(row[key]) < 100 else 0
        return f"{round(row[key], digits) + 0.0:{sign}.{digits}f} ±{row[f'{key}_ci'][1] - row[key]:.{digits}f}"

    for name, row in summary.items():
        table.add_row(
            plain(name),
            f"{row['mean_min']:.1f}",
            with_interval(row, "gap_percent"),
            *[with_interval(row, "gap_minus_backtracking", "+")] * paired,
            f"{int(1000 * row['success_rate'] + 1e-9) / 10:g}%",  # rounded down, so that 100% means all
            *(f"{row[key]:.1f}" for key in ("drive_min", "wait_min", "charge_min")),
        )
    screen = console()
    if not screen.is_terminal:
        screen.width = 200
    split = comparison.settings.get("split", "test")
    screen.print(f"{plain(comparison.scenario.name)}: {len(comparison.trips)} trips on {days} {split} days\n")
    screen.print(table)
    screen.print("\ngap: time above the optimum, failures at their penalty. ±: 95% interval.")
    if paired:
        screen.print("vs backtr.: the gap minus backtracking's on the same trips; below 0 is better.")
