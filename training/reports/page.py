"""The HTML that the reports of lone trips and of fleets share: escaped elements, the page, and the table."""

import html
import os
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path

import numpy as np

from baselines import Comparison
from ev_gym.interface.inputs import plain
from ev_gym.interface.running import FLEET_KEYWORDS, Settings
from training.files import write_atomically

_META = (
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'{}">"""
)


class Markup(str):
    """A string that is HTML already, and so is not escaped by `tag`."""


def tag(name: str, *children: str | Iterable[str], **attributes: object) -> Markup:
    """Build an HTML element. Its children and attribute values are escaped, unless they are `Markup`.

    Args:
        name: The element's name, such as "p".
        *children: Its content: strings, or iterables of strings.
        **attributes: Its attributes. In a name, `_` stands for `-`, and is dropped from the end, as in `class_`.
    """
    opening = "".join(f' {key.rstrip("_").replace("_", "-")}="{_escape(value)}"' for key, value in attributes.items())
    parts: list[str] = []
    for child in children:
        parts += [child] if isinstance(child, str) else child
    return Markup(f"<{name}{opening}>{''.join(map(_escape, parts))}</{name}>")


def _escape(value: object) -> str:
    """Return `Markup` as it is, and any other value as text that is safe in HTML."""
    return value if isinstance(value, Markup) else html.escape(plain(value))


def write_page(path: str | os.PathLike[str], name: str, body: Iterable[str], has_images: bool = False) -> None:
    """Write a whole HTML page, with its style sheet inside it and a policy that forbids scripts and the network.

    Args:
        path: The file to write.
        name: The scenario's name, for the title.
        body: The elements of the page.
        has_images: Whether to allow images, which must be embedded as `data:` URLs.
    """
    style = Markup(resources.files("training.reports").joinpath("page.css").read_text("utf-8"))
    meta = Markup(_META.format("; img-src data:" if has_images else ""))
    head = tag("head", meta, tag("title", f"ev-gym: {name}"), tag("style", style))
    write_atomically(Path(path), f"<!doctype html>\n{tag('html', head, tag('body', body), lang='en')}\n")


def sensing_text(comparison: Comparison) -> str:
    """Describe in words how traffic was sensed in a comparison, or say that its maps differ in that."""
    first_trips = np.unique(comparison.maps, return_index=True)[1].tolist()
    settings = {key: value for key, value in comparison.settings.items() if key not in FLEET_KEYWORDS}
    texts = {_sensing_of_map(Settings.of(comparison.scenario_of(trip), **settings)) for trip in first_trips}
    return texts.pop() if len(texts) == 1 else "crowd, with each map's own participation and completion"


def _sensing_of_map(settings: Settings) -> str:
    """Describe one map's sensing: its mode and, for crowd sensing, the participation and the method of completion."""
    if settings.sensing != "crowd":
        return settings.sensing
    completer = getattr(settings.completer, "__name__", settings.completer)
    return f"crowd, with {settings.participation:.0%} of vehicles reporting. Completion: {completer}"


def policy_table(comparison: Comparison, columns: Mapping[str, str], texts: Mapping[str, Mapping[str, str]]) -> Markup:
    """Build the table of results, with a row for each policy.

    Args:
        comparison: The results, from which a last column counts each policy's arrivals.
        columns: The heading of each other column, by its key.
        texts: For each policy, its formatted figures by key.
    """
    rows = []
    for name, figures in texts.items():
        cells = [_figure_cell(figures.get(key, "")) for key in columns]
        arrived = tag("td", f"{comparison.outcomes[name]['success'].sum():,} of {len(comparison.trips):,}")
        rows.append(tag("tr", tag("th", tag("bdi", name), scope="row"), cells, arrived))
    headings = tag("tr", (tag("th", text, scope="col") for text in ("Policy", *columns.values(), "Arrived")))
    return tag("div", tag("table", tag("thead", headings), tag("tbody", rows)), class_="scroll")


def _figure_cell(text: str) -> Markup:
    """Build a table cell for a figure such as `4.2 ±0.3`, with the interval in small type."""
    mean, sign, half_width = text.partition("±")
    return tag("td", mean, tag("small", sign + half_width) if sign else "")
