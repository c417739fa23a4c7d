"""What a user should know of a map."""

from collections.abc import Sequence

import numpy as np

from ev_gym.readers.files import counted, quote
from ev_gym.world.network import Network
from ev_gym.world.vehicle import Station


def remarks(network: Network, stations: Sequence[Station]) -> list[str]:
    """What a user should know of a network and its stations, whichever file they came from."""
    notes = []
    core = set(network.core().tolist())
    if outside := int(network.through.sum()) - len(core):
        notes.append(
            f"The network is not strongly connected: {counted(outside, 'node')} cannot be both reached from and left "
            f"for the main {len(core):,}. Only trips that can be driven are drawn."
        )
    if stray := [station.node for station in stations if network.index_of(station.node, "station's node") not in core]:
        notes.append(f"Some trips cannot use {counted(len(stray), 'station')} outside the main part: {quote(stray)}.")
    if not stations:
        notes.append("There are no stations, so every trip must be driven on its starting charge.")
    timed = (network.time_min > 1e-9) & (network.length_km > 0)
    if timed.any() and not 5 <= (kph := np.median(60 * network.length_km[timed] / network.time_min[timed])) <= 160:
        notes.append(f"A typical road is driven at {kph:,.1f} km/h. Check the units of length and time.")
    return notes
