"""Networks and flows in the TNTP format of Transportation Networks for Research."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import Reading, blame, counted, quote, read_text
from ev_gym.readers.units import KM_PER, MIN_PER
from ev_gym.world.network import Network

MAX_PEAK_DELAY = 10.0

_FIELDS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed")
_CAPACITY, _LENGTH, _TIME, _B, _POWER, _SPEED = range(2, len(_FIELDS))
_METADATA = re.compile(r"(?m)^[ \t]*<([^<>\n]+)>(.*)")


def read_tntp(path: Path, length_unit: str, time_unit: str, reading: Reading, flows: Path | None = None) -> Network:
    """Read a `_net.tntp` file. Each link is a one-way road; a flow file gives each its rush-hour delay."""
    text = read_text(path, reading, exact=False)
    metadata = {" ".join(name.upper().split()): value for name, value in _METADATA.findall(text)}
    promised, first_through = (_count(path, metadata, name) for name in ("NUMBER OF LINKS", "FIRST THRU NODE"))
    with blame(path):
        limits.within("links", max(promised or 0, text.count(";") - 100), limits.MAX_ROADS)
    links = read_numbers(path, text, _FIELDS[:_B], _FIELDS[_B:], may_lack="free_flow_time")
    if promised is not None and len(links) != promised:
        raise ScenarioError(
            f"{path}: <NUMBER OF LINKS> is {promised:,}, but the file holds {len(links):,}. "
            "If it is cut short, download it again; if you edited it, correct that line."
        )
    time_min = _time_min(links, time_unit, reading.notes)
    peak_delay = np.full(len(links), np.nan) if flows is None else _peak_delay(flows, links, reading)
    if not (kept := np.isfinite(time_min)).all():
        reading.notes.append(f"Dropped {counted(int((~kept).sum()), 'link')} with no finite time, as closed.")
    links = links[kept]
    nodes, ends = np.unique(links[:, :2].astype(np.int64), return_inverse=True)
    tail, head = ends.reshape(-1, 2).T
    with blame(path):
        network = Network.build(
            [str(node) for node in nodes.tolist()],
            tail,
            head,
            links[:, _LENGTH] * KM_PER[length_unit],
            time_min[kept],
            peak_delay=peak_delay[kept],
            through=nodes >= (first_through or 0),
        )
    if loops := int((tail == head).sum()):
        reading.notes.append(f"Dropped {counted(loops, 'link')} from a node to itself.")
    if not network.through.all():
        reading.notes.append(zones_note(network.through))
    return network


def zones_note(through: Array) -> str:
    return f"Trips may start or end at {counted(int((~through).sum()), 'zone')}, and never drive through one."


def _time_min(links: Array, time_unit: str, notes: list[str]) -> Array:
    """Each link's time, which is not finite for one that is closed. Munich's file has its times upside down."""
    length, time, speed = links[:, _LENGTH], links[:, _TIME], links[:, _SPEED]
    timed = (length > 0) & (speed > 0) & np.isfinite(time)
    upside_down = np.isclose(time[timed], speed[timed] / length[timed], rtol=0.03) & (time[timed] > 1)
    if len(np.unique(length[timed])) < 3 or upside_down.mean() < 0.9:
        return time * MIN_PER[time_unit]
    notes.append("free_flow_time holds speed / length, which is no time. Times are length / speed, in hours.")
    return np.where((speed > 0) & np.isfinite(time), 60 * length / np.maximum(speed, 1e-9), np.inf)


def records(text: str) -> Iterator[tuple[int, list[str]]]:
    """The fields of each line of data, with its number. Metadata, comments and the header are passed over."""
    width = 0  # of the first line
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("~")[0].replace(";", " ").replace(":", " ").strip()
        fields = content.split()
        if len(fields) < width == content.count("\t") + 1:  # an empty cell must not shift those after it
            fields = [field.strip() or "nan" for field in content.split("\t")]
        if fields and fields[0][0] not in "<#" and (width := width or len(fields) * fields[0].isdigit()):
            yield line, fields


def read_numbers(
    path: Path, text: str, names: tuple[str, ...], optional: tuple[str, ...] = (), may_lack: str = ""
) -> Array:
    """The leading fields of every line: two nodes, then numbers of at least 0. NaN where an optional one is absent.

    The field `may_lack` may also be empty or infinite. The last optional one may hold anything, as files differ there.
    """
    width = len(names) + len(optional)
    rows, lines = [], []
    for line, fields in records(text):
        if optional and len(fields) >= width and not re.fullmatch(r"\d{1,9}([.,]\d*)?", fields[width - 1]):
            fields = fields[: width - 1]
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
    if may_lack:
        good[:, names.index(may_lack)] |= ~(values[:, names.index(may_lack)] < np.inf)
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
    capacity = links[:, _CAPACITY]
    b, power = np.nan_to_num(links[:, _B], nan=0.15), np.nan_to_num(links[:, _POWER], nan=4.0)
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
