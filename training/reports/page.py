"""What the pages of lone trips and of fleets share: the frame, the table and the conditions."""

import os
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

import numpy as np

from baselines import Comparison
from ev_gym.interface.running import FLEET_KEYWORDS, Settings
from training.files import write_atomically
from training.reports.markup import Markup, tag

_HEAD = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'{}">"""
)


def write_page(path: str | os.PathLike[str], name: str, body: Iterable[str], has_images: bool = False) -> None:
    """`name` is the scenario's. Any images must be written into the page."""
    style = Markup(resources.files("training.reports").joinpath("page.css").read_text("utf-8"))
    meta = Markup(_HEAD.format("; img-src data:" * has_images))
    head = tag("head", meta, tag("title", f"ev-gym: {name}"), tag("style", style))
    write_atomically(Path(path), f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n")


def _sensing(settings: Settings) -> str:
    if settings.sensing != "crowd":
        return settings.sensing
    completer = getattr(settings.completer, "__name__", settings.completer)
    return f"crowd, with {settings.participation:.0%} of vehicles reporting. Completion: {completer}"


def sensing_text(comparison: Comparison) -> str:
    first_trips = np.unique(comparison.maps, return_index=True)[1].tolist()
    settings = {key: value for key, value in comparison.settings.items() if key not in FLEET_KEYWORDS}
    kinds = {_sensing(Settings.of(comparison.scenario_of(trip), **settings)) for trip in first_trips}
    return kinds.pop() if len(kinds) == 1 else "crowd, with each map's own participation and completion"


def _cell(text: str) -> Markup:
    mean, sign, half = text.partition("±")
    return tag("td", mean, tag("small", sign + half) if sign else "")


def policy_table(comparison: Comparison, columns: Mapping[str, str], texts: Mapping[str, Mapping[str, str]]) -> Markup:
    """`columns` has a heading for each key, and `texts` each policy's figures by key. The arrivals come last."""
    rows = (
        tag(
            "tr",
            tag("th", tag("bdi", name), scope="row"),
            (_cell(row.get(key, "")) for key in columns),
            tag("td", f"{comparison.outcomes[name]['success'].sum():,} of {len(comparison.trips):,}"),
        )
        for name, row in texts.items()
    )
    headings = tag("tr", (tag("th", text, scope="col") for text in ("Policy", *columns.values(), "Arrived")))
    return tag("div", tag("table", tag("thead", headings), tag("tbody", rows)), class_="scroll")
