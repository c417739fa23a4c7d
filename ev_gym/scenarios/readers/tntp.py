"""Networks and flows in the TNTP format of Transportation Networks for Research."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.scenarios.readers.files import Reading, blame, counted, quote, read_text
from ev_gym.world.network import Network

KM_PER = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
MIN_PER = {"min": 1.0, "h": 60.0, "s": 1 / 60}
MAX_PEAK_DELAY = 10.0

_METADATA = re.compile(r"(?m)^[ \t]*<([^<>\n]+)>(.*)")


def read_tntp(path: Path, length_unit: str, time_unit: str, reading: Reading, flows: Path | None = None) -> Network:
    """Read a `_net.tntp` file. Each link is a one-way road; a flow file gives each its rush-hour delay."""
    text = read_text(path, reading, exact=False)
    metadata = {" ".join(name.upper().split()): value for name, value in _METADATA.findall(text)}
    promised, first_through = (_count(path, metadata, name) for name in ("NUMBER OF LINKS", "FIRST THRU NODE"))
    with blame(path):
        limits.within("links", max(promised or 0, text.count(";") - 100), limits.MAX_ROADS)
    links = read_numbers(path, text, ("init_node", "term_node", "capacity", "length", "free_flow_time"), ("b", "power"))
    if promised is not None and len(links) != promised:
        raise ScenarioError(
            f"{path}: <NUMBER OF LINKS> is {promised:,}, but the file holds {len(links):,}. "
            "If it is cut short, download it again; if you edited it, correct that line."
        )
    nodes, ends = np.unique(links[:, :2].astype(np.int64), return_inverse=True)
    tail, head = ends.reshape(-1, 2).T
    with blame(path):
        network = Network.build(
            [str(node) for node in nodes.tolist()],
            tail,
            head,
            links[:, 3] * KM_PER[length_unit],
            links[:, 4] * MIN_PER[time_unit],
            through=nodes >= (first_through or 0),
        )
    if loops := int((tail == head).sum()):
        reading.notes.append(f"Dropped {counted(loops, 'link')} from a node to itself.")
    if zones := int((~network.through).sum()):
        reading.notes.append(f"Trips may start or end at {counted(zones, 'zone')}, and never drive through one.")
    if flows is not None:
        network = replace(network, peak_delay=_peak_delay(flows, links, reading)[tail != head])
    return network


def records(text: str) -> Iterator[tuple[int, list[str]]]:
    """The fields of each line of data, with its number. Metadata, comments and the header are passed over."""
    started = False
    for line, content in enumerate(text.split("\n"), 1):
        fields = content.partition("~")[0].replace(";", " ").replace(":", " ").split()
        if fields and fields[0][0] not in "<#" and (started := started or fields[0].isdigit()):
            yield line, fields


def read_numbers(path: Path, text: str, names: tuple[str, ...], optional: tuple[str, ...] = ()) -> Array:
    """The leading fields of every line: two nodes, then numbers of at least 0. NaN where an optional one is absent."""
    width = len(names) + len(optional)
    rows, lines = [], []
    for line, fields in records(text):
        try:
            row = [float(field.replace(",", ".")) for field in fields[:width]]
        except ValueError:
            row = []
        if len(row) < len(names):
            raise ScenarioError(
                f"{path}, line {line}: expected the numbers {', '.join(names)}, not {quote(' '.join(fields))}. "
                "Correct the line or, if the file is cut short, download it again."
            )
        rows.append(row + [np.nan] * (width - len(row)))
        lines.append(line)
    if not rows:
        raise ScenarioError(f"{path} has no line of {', '.join(names)}. Check that it is the right TNTP file.")
    values = np.array(rows)
    good = (values >= 0) & (values <= 1e15)
    good[:, :2] &= values[:, :2] == np.floor(values[:, :2])
    good[:, len(names) :] |= np.isnan(values[:, len(names) :])
    if not good.all():
        at, column = np.argwhere(~good)[0]
        wanted = f"a {'whole' if column < 2 else 'finite'} number of at least 0"
        name = (names + optional)[column]
        raise ScenarioError(f"{path}, line {lines[at]}: {name} must be {wanted}, not {values[at, column]:g}.")
    return values


def _count(path: Path, metadata: dict[str, str], name: str) -> int | None:
    if name not in metadata:
        return None
    match = re.match(r"\s*(\d{1,12})(\s|;|$)", metadata[name])
    if not match:
        raise ScenarioError(f"{path}: <{name}> must be a whole number, not {quote(metadata[name].strip())}.")
    return int(match[1])


def _peak_delay(path: Path, links: Array, reading: Reading) -> Array:
    """Each link's b x (volume / capacity) ^ power. The file's cost is not used: it may include tolls and distance."""
    text = read_text(path, reading, exact=False)
    waiting: dict[tuple[float, float], list[int]] = defaultdict(list)
    for at, (tail, head) in enumerate(links[:, :2].tolist()):
        waiting[tail, head].append(at)
    volume = np.full(len(links), np.nan)
    flows = read_numbers(path, text, ("from", "to", "volume")).tolist()
    for (line, _), (tail, head, flow) in zip(records(text), flows, strict=True):
        if not waiting[tail, head]:
            raise ScenarioError(
                f"{path}, line {line}: the link from {tail:.0f} to {head:.0f} is repeated, or is not in the network. "
                "Use the flow file that came with the network."
            )
        volume[waiting[tail, head].pop(0)] = flow
    capacity, b, power = links[:, 2], np.nan_to_num(links[:, 5], nan=0.15), np.nan_to_num(links[:, 6], nan=4.0)
    known = ~np.isnan(volume) & (capacity > 0)
    with np.errstate(all="ignore"):
        delay = np.where(known, np.minimum(np.nan_to_num(b * (volume / capacity) ** power), MAX_PEAK_DELAY), np.nan)
    if known.any():
        reading.notes.append(
            f"{path.name} sets the rush-hour delay of {counted(int(known.sum()), 'road')} in simulated traffic: "
            f"{np.nanmean(delay):.0%} on average, {np.nanmax(delay):.0%} at most."
        )
    if not known.all():
        reading.notes.append(f"The simulator chooses the delay of {counted(int((~known).sum()), 'road')} with no flow.")
    return delay
