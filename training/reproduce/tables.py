"""The results as tables, for the terminal and for Markdown."""

from typing import NamedTuple

from baselines import Estimate
from training.reproduce.claims import PARTS
from training.reproduce.results import Results


class Table(NamedTuple):
    """A table of text, with a title and a heading for each column."""

    title: str
    headings: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        """Return the table in Markdown, under its title."""
        lines = [self.headings, ["---"] * len(self.headings), *self.rows]
        return f"## {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _interval(estimate: dict[str, float], digits: int = 2) -> str:
    """Format an estimate's mean and interval, such as `1.25 ±0.23`."""
    return Estimate(**estimate).text(digits)


def _completion_table(results: Results) -> Table:
    """Tabulate Fig. 4: the errors of each method of completion, beside the paper's."""
    fields = ("worst_slot_matrix", "worst_slot_roads", "mean_cell", "worst_cell")
    rows = []
    for method, row in results["completion"].items():
        rows.append([method, str(row["paper_percent"] or ""), *(_interval(row[field], 1) for field in fields)])
    headings = ["Method", "Paper", "Worst slot", "Roads only", "Mean cell", "Worst cell"]
    return Table("Fig. 4: completion error, %", headings, rows)


def _schemes_table(results: Results) -> Table:
    """Tabulate Table I: each scheme's hours of driving, waiting and charging, in the paper and in our runs."""
    rows = []
    others = {"optimum": results["optimum"], "scheme 2, training days": results["scheme_2_on_training_days"]}
    for name, row in (results["schemes"] | others).items():
        if row["paper_hours"]:
            rows.append([f"{name}, paper", *(f"{row['paper_hours'][part]:.2f}" for part in PARTS)])
        label = f"{name}, ours" if row["paper_hours"] else name
        rows.append([label, *(_interval(row["hours"][part]) for part in PARTS)])
    return Table("Table I: hours", ["Scheme", *map(str.capitalize, PARTS)], rows)


def _routes_table(results: Results) -> Table:
    """Tabulate Fig. 5: each scheme's commonest route, its share of the trips, and the number of distinct routes."""
    rows = []
    for name, row in results["schemes"].items():
        top = row["routes"][0]
        path = " ".join(f"[{node}]" if node in top["stops"] else node for node in top["nodes"])
        rows.append([f"{name}: {row['what']}", path, f"{top['share']:.0%}", str(len(row["routes"]))])
    return Table("Fig. 5: routes", ["Scheme", "Commonest route, [stop]", "Its share", "Routes"], rows)


def _participation_table(results: Results) -> Table:
    """Tabulate Fig. 6: the total hours of backtracking and greedy at each participation."""
    rows = [
        [f"{row['share']:.0%}", _interval(row["backtracking"], 3), _interval(row["greedy"], 3)]
        for row in results["participation"]
    ]
    return Table("Fig. 6: total hours by participation", ["Participation", "Backtracking", "Greedy"], rows)


def _claims_table(results: Results) -> Table:
    """Tabulate each claim with the paper's number, ours, the range that ours must lie in, and the verdict."""
    rows = []
    for claim in results["claims"]:
        text = f"{claim['source']}: {claim['text']} ({claim['unit']})"
        paper = "" if claim["paper"] is None else f"{claim['paper']:g}"
        low, high = claim["range"]
        wanted = f"above {low:g}" if high is None else f"{low:.1f} to {high:.1f}"
        rows.append([text, paper, _interval(claim["ours"]), wanted, claim["verdict"]])
    return Table("Claims", ["Claim", "Paper", "Ours", "Range", "Verdict"], rows)


def tables(results: Results) -> list[Table]:
    """Return every table of the results, in the paper's order, with the claims last."""
    makers = (_completion_table, _schemes_table, _routes_table, _participation_table, _claims_table)
    return [make(results) for make in makers]


def preamble(results: Results) -> str:
    """Return the sentences above the tables: the number of trips and days, the seed, and what ± means."""
    return (
        f"{results['trips']:,} trips of the paper scenario on {results['days']:,} test days, seed {results['seed']}. "
        "± is a 95% interval over days."
    )


def markdown(results: Results) -> str:
    """Return the whole of `results.md`: a title, the preamble, every table, and the rule for verdicts."""
    parts = ["# The paper, reproduced\n", preamble(results) + "\n", *(table.markdown() for table in tables(results))]
    return "\n".join([*parts, results["rule"] + "\n"])
