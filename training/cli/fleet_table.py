"""Printing comparisons of fleets as tables in the terminal."""

from collections.abc import Iterator, Mapping, Sequence

from rich.table import Table

from baselines import Comparison
from ev_gym.interface.inputs import plain
from training.cli.table import arrived_text, new_table, print_timing, table_console
from training.figures import COST_NOTE, FLEET_NOTES, fleet_count, fleet_texts, fleets_text, without_interval

_WIDTH = 80
_OF_EACH_EV = {
    "above best reply": "reply_regret_min",
    "worst tenth": "worst_tenth_min",
    "worst one": "worst_min",
    "others' wait": "others_wait_min",
}
_NO_INTERVAL = ("mean_min", "cost_min", "money", "bound_min")  # theirs would mostly show how the days differ


def _table(columns: Mapping[str, str], texts: Mapping[str, Mapping[str, str]]) -> Table:
    """Return a table with a row for each policy. A column for which no policy has a text is left out.

    The means of time, cost, money and the bound are shown without their intervals.

    Args:
        columns: The summary's key for each heading.
        texts: The formatted numbers, by policy and then by key.
    """
    shown = {heading: key for heading, key in columns.items() if any(key in row for row in texts.values())}
    table = new_table(["policy"], shown)
    for name, row in texts.items():
        cells = (without_interval(row[key]) if key in _NO_INTERVAL else row.get(key, "") for key in shown.values())
        table.add_row(plain(name), *cells)
    return table


def _tables(comparison: Comparison) -> Iterator[Table]:
    """Yield a fleet comparison's tables: the means against the bound, how single EVs fare, and any money paid."""
    texts = fleet_texts(comparison)
    for name, row in comparison.summary().items():
        texts[name] |= {"arrived": arrived_text(row), "wait_min": f"{row['wait_min']:,.1f}"}
    time = {"minutes": "mean_min", "wait": "wait_min"}
    to_bound = {"bound": "bound_min", "above bound": "regret_min", "removed %": "removed_percent", "arrived": "arrived"}
    yield _table(({"cost": "cost_min"} if comparison.is_priced else time) | to_bound, texts)
    yield _table(_OF_EACH_EV, texts)
    if comparison.is_priced:
        yield _table(time | {"money": "money"}, texts)


def _notes(results: Sequence[Comparison]) -> Iterator[str]:
    """Yield the footnotes that explain the columns and the policies of the fleet tables, a line each."""
    names = results[0].outcomes
    has_intervals = any(fleet_count(each) > 1 for each in results)
    spread = "±: 95% interval over days." if has_intervals else "One fleet has no interval."
    yield f"Means per EV, in minutes, failures at their penalty. {spread}"
    if any(each.is_priced for each in results):
        yield f"cost: {COST_NOTE}"
        yield "With prices, the bound and all that is above it or a best reply are in cost."
    yield "bound: the mean of the EVs' optima when alone. No fleet can beat it."
    if "backtracking" in names and len(names) > 1:
        yield "removed: the share of backtracking's minutes above the bound that is saved."
    yield "best reply: an EV's optimum, with every other car's stops as they were."
    yield "worst tenth, worst one: each fleet's EVs that are furthest above their bounds."
    yield "others' wait: what the fleet adds to all other drivers' waits, per EV."
    yield from (note for name, note in FLEET_NOTES.items() if name in names)


def print_fleets(results: Sequence[Comparison], timing: bool) -> None:
    """Print the tables of each fleet comparison, and then the footnotes. Long names wrap, to fit 80 columns.

    With `timing`, each comparison's tables are followed by its policies' microseconds per decision.
    """
    screen = table_console()
    screen.width = screen.width if screen.is_terminal else _WIDTH
    for comparison in results:
        screen.print(f"{plain(comparison.scenario.name)}: {fleets_text(comparison)} on {comparison.coverage()}")
        for table in _tables(comparison):
            screen.print("", table)
        if timing:
            print_timing(comparison)
        screen.print()
    screen.print("\n".join(_notes(results)))
