"""What a paired evaluation records where its episodes are fleets: a row for each EV."""

from collections.abc import Sequence

import numpy as np

from baselines.comparison import FLEET_FIELDS, outcomes_of, trip_rows
from baselines.fleet.yardsticks import alone_minutes, yardsticks
from ev_gym import Scenario
from ev_gym.interface.driver import Array
from ev_gym.interface.running import TripBatch, days_at_once
from ev_gym.interface.truth import FleetTruth

_EVS_AT_ONCE, _FLEETS_AT_ONCE = 240, 8  # few, so that a short run still has a batch for each worker


def split_fleets(scenario: Scenario, seeds: Sequence[int], vehicles: int) -> list[list[int]]:
    """Split the seeds of an evaluation's fleets into batches that are small enough to run together."""
    size = min(max(_EVS_AT_ONCE // vehicles, 1), _FLEETS_AT_ONCE, days_at_once(scenario))
    return [list(seeds[first : first + size]) for first in range(0, len(seeds), size)]


def fleet_rows(batch: TripBatch, seeds: Sequence[int]) -> Array:
    """Return a TRIP_ROW for each EV of a batch that was just reset with `seeds`, with its optimum when alone."""
    rows = (
        trip_rows(FleetTruth(batch, at).trips, seed, alone_minutes(batch, index=at)) for at, seed in enumerate(seeds)
    )
    return np.concatenate(list(rows))


def fleet_outcomes(batch: TripBatch) -> Array:
    """Return each EV's outcome record, with its best reply and the others' added wait, once the days are over."""
    parts = []
    for index in range(len(batch.trips)):
        found = yardsticks(batch, index=index)
        own = outcomes_of(FleetTruth(batch, index).trips, found.cost_min, batch.is_priced, FLEET_FIELDS)
        own["reply_min"], own["others_wait_min"] = found.reply_min, found.others_added_wait_min / len(own)
        parts.append(own)
    return np.concatenate(parts)
