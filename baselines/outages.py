"""How likely a station is to be out of order when the EV gets there, as the training days suggest."""

import numpy as np

from baselines.planner import Sights
from ev_gym.interface.driver import OUT_OF_ORDER_MIN, SLOT_MIN, Array
from ev_gym.interface.kernels import OUTAGE_MIN

_TRUSTED_MIN = 60.0  # for so long, having seen a station work outweighs the crowd's word that it does not


def is_out(waits_min: Array) -> Array:
    return waits_min >= OUT_OF_ORDER_MIN


class OutageModel:
    """Each station works or does not, and switches at steady rates.

    `out` is (days, stations, slots). `shown_min` and `was_out` are (samples, stations): what the crowd said of the
    newest slot, and what was true in the next.
    """

    def __init__(self, out: Array, shown_min: Array, was_out: Array) -> None:
        self.share = out.mean(axis=(0, 2)).clip(max=0.99)
        before, after = out[:, :, :-2], out[:, :, 1:-1]  # the day's end mends all
        self.repair_min = SLOT_MIN * (before.sum() + 1) / ((before & ~after).sum() + 1)
        self.day_min = SLOT_MIN * out.shape[2]
        flagged = shown_min >= OUTAGE_MIN
        self.if_flagged = ((was_out & flagged).sum(axis=0) + 1) / (flagged.sum(axis=0) + 1)
        self.if_not = (was_out & ~flagged).sum(axis=0) / ((~flagged).sum(axis=0) + 1)

    def _later(self, chance: Array, minutes: Array) -> Array:
        """Stations are the last axis."""
        return self.share + (chance - self.share) * np.exp(-minutes / (self.repair_min * (1 - self.share)))

    def chances(self, shown_min: Array, seen: Sights, ahead: int) -> Array:
        """(trips, stations, ahead): of an outage in each coming slot."""
        flagged, seen_out = shown_min >= OUTAGE_MIN, is_out(seen.wait_min)
        crowd, own = np.where(flagged, self.if_flagged, self.if_not), self._later(seen_out, seen.ago_min)
        trusted = seen.is_seen & (seen_out | np.where(flagged, seen.ago_min < _TRUSTED_MIN, own < crowd))
        return np.moveaxis(self._later(np.where(trusted, own, crowd), SLOT_MIN * np.arange(ahead)[:, None, None]), 0, 2)

    def waits_min(self, slots_done: Array, ahead: int) -> Array:
        """(trips, ahead): the mean wait for a repair, from each coming slot."""
        left_min = (self.day_min - SLOT_MIN * (slots_done[:, None] + np.arange(ahead))).clip(0)
        return self.repair_min * -np.expm1(-left_min / self.repair_min)
