"""Reading networks and flows in the TNTP format of Transportation Networks for Research."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ev_gym import limits
from ev_gym.errors import ScenarioError
from ev_gym.jit import Array
from ev_gym.readers.files import Reading, blame, check_limit, counted, quote, read_text
from ev_gym.readers.units import KM_PER, MIN_PER
from ev_gym.world.network import Network

MAX_PEAK_DELAY = 10.0

_FIELDS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed")
_CAPACITY, _LENGTH, _TIME, _B, _POWER, _SPEED = range(2, len(_FIELDS))
_METADATA = re.compile(r"(?m)^[ \t]*<([^<>\n]+)>(.*)")


def read_tntp(path: Path, length_unit: str, time_unit: str, reading: Reading, flows: Path | None = None) -> Network:
    """Read a network from a `_net.tntp` file, with a one-way road for each link.

    Links with no finite time, and links from a node to itself, are dropped. Nodes numbered below `<FIRST THRU NODE>`
    become zones, which no trip may drive through.

    Args:
        path: The file.
        length_unit: The unit of its lengths, a key of `KM_PER`.
        time_unit: The unit of its free-flow times, a key of `MIN_PER`.
        reading: The user's options, and the list that notes are appended to.
        flows: A `_flow.tntp` file, whose volumes give each road its rush-hour delay.

    Raises:
        ScenarioError: A file cannot be read, has a bad line, or has another number of links than it states.
    """
    text = read_text(path, reading, exact=False)
    metadata = {" ".join(name.upper().split()): value for name, value in _METADATA.findall(text)}
    promised = _metadata_number(path, metadata, "NUMBER OF LINKS")
    first_through = _metadata_number(path, metadata, "FIRST THRU NODE")
    check_limit(path, "links", max(promised or 0, text.count(";") - 100), limits.MAX_ROADS)
    links = _read_numbers(path, text, _FIELDS[:_B], optional=_FIELDS[_B:], may_lack="free_flow_time")
    if promised is not None and len(links) != promised:
        raise ScenarioError(
            f"{path}: <NUMBER OF LINKS> is {promised:,}, but the file holds {len(links):,}. "
            "If it is cut short, download it again; if you edited it, correct that line."
        )
    time_min = _time_min(links, time_unit, reading.notes)
    peak_delay = np.full(len(links), np.nan) if flows is None else _peak_delay(flows, links, reading)
    kept = np.isfinite(time_min)
    if not kept.all():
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
    """Return the note that counts the zones, which are the nodes where `through` is false."""
    return f"Trips may start or end at {counted(int((~through).sum()), 'zone')}, and never drive through one."


def _time_min(links: Array, time_unit: str, notes: list[str]) -> Array:
    """Return each link's free-flow time in minutes, which is not finite for a closed link.

    If the file's times are really speed / length, as in Munich's file, they are computed again as length / speed.
    """
    length, time, speed = links[:, _LENGTH], links[:, _TIME], links[:, _SPEED]
    timed = (length > 0) & (speed > 0) & np.isfinite(time)
    upside_down = np.isclose(time[timed], speed[timed] / length[timed], rtol=0.03) & (time[timed] > 1)
    if len(np.unique(length[timed])) < 3 or upside_down.mean() < 0.9:
        return time * MIN_PER[time_unit]
    notes.append("free_flow_time holds speed / length, which is no time. Times are length / speed, in hours.")
    return np.where((speed > 0) & np.isfinite(time), 60 * length / np.maximum(speed, 1e-9), np.inf)


def records(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the fields of each data line in TNTP text, skipping metadata, comments and headers."""
    width = 0  # the number of fields in the first data line, once that is found
    for line, content in enumerate(text.split("\n"), 1):
        content = content.partition("~")[0].replace(";", " ").replace(":", " ").strip()
        fields = content.split()
        if len(fields) < width and content.count("\t") + 1 == width:  # an empty cell must not shift those after it
            fields = [field.strip() or "nan" for field in content.split("\t")]
        if not fields or fields[0].startswith(("<", "#")):
            continue
        if width == 0 and fields[0].isdigit():
            width = len(fields)
        if width > 0:
            yield line, fields


def _read_numbers(
    path: Path, text: str, names: tuple[str, ...], optional: tuple[str, ...] = (), may_lack: str = ""
) -> Array:
    """Parse the leading fields of each data line as numbers: two node ids, and then values of at least 0.

    Args:
        path: The file, which errors name.
        text: The file's text.
        names: The names of the required fields.
        optional: The names of the fields that may follow. The last is ignored unless it is a number, since files
            differ in what they put there.
        may_lack: The name of a required field that may also be empty or infinite.

    Returns:
        An array with a row per line and a column per field, with NaN where an optional field is absent.

    Raises:
        ScenarioError: There is no data line, or a line has too few fields or a bad one.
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


def _metadata_number(path: Path, metadata: dict[str, str], name: str) -> int | None:
    """Return the whole number in the metadata line `<name>`, or None if there is no such line. Raise if it is bad."""
    if name not in metadata:
        return None
    match = re.match(r"\s*(\d{1,12})(\s|;|$)", metadata[name])
    if not match:
        raise ScenarioError(f"{path}: <{name}> must be a whole number, not {quote(metadata[name].strip())}.")
    return int(match[1])


def _peak_delay(path: Path, links: Array, reading: Reading) -> Array:
    """Read a flow file, and return each link's rush-hour delay as a fraction of its free-flow time.

    The delay is the BPR function's b * (volume / capacity) ** power, up to `MAX_PEAK_DELAY`. It is NaN for a link with
    no flow or no capacity. The file's cost column is not used, since it may include tolls and distance.
    """
    text = read_text(path, reading, exact=False)
    unmatched: dict[tuple[float, float], list[int]] = defaultdict(list)
    for at, (tail, head) in enumerate(links[:, :2].tolist()):
        unmatched[tail, head].append(at)
    volume = np.full(len(links), np.nan)
    flows = _read_numbers(path, text, ("from", "to", "volume")).tolist()
    for (line, _), (tail, head, flow) in zip(records(text), flows, strict=True):
        if not unmatched[tail, head]:
            raise ScenarioError(
                f"{path}, line {line}: the link from {tail:.0f} to {head:.0f} is repeated, or is not in the network. "
                "Use the flow file that came with the network."
            )
        volume[unmatched[tail, head].pop(0)] = flow
    capacity = links[:, _CAPACITY]
    b, power = np.nan_to_num(links[:, _B], nan=0.15), np.nan_to_num(links[:, _POWER], nan=4.0)  # BPR's usual values
    has_flow = ~np.isnan(volume) & (capacity > 0)
    with np.errstate(all="ignore"):
        delay = np.where(has_flow, np.minimum(np.nan_to_num(b * (volume / capacity) ** power), MAX_PEAK_DELAY), np.nan)
    if has_flow.any():
        reading.notes.append(
            f"{path.name} sets the rush-hour delay of {counted(int(has_flow.sum()), 'road')} in simulated traffic: "
            f"{np.nanmean(delay):.0%} on average, {np.nanmax(delay):.0%} at most."
        )
    if without_flow := int((~has_flow).sum()):
        reading.notes.append(f"The simulator chooses the delay of {counted(without_flow, 'road')} with no flow.")
    return delay
