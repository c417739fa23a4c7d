"""How likely a station is to be out of order when the EV gets there, as the training days suggest."""

import numpy as np

from baselines.planner import Sights
from ev_gym.interface.driver import OUT_OF_ORDER_MIN, SLOT_MIN, Array
from ev_gym.interface.kernels import OUTAGE_MIN

_TRUSTED_MIN = 60.0  # for so long, having seen a station work outweighs the crowd's word that it does not


def is_out(waits_min: Array) -> Array:
    """Return whether each of these waits stands for a station that is out of order."""
    return waits_min >= OUT_OF_ORDER_MIN


class OutageModel:
    """A model of each station as a Markov chain with two states, working and out of order, fitted on training days.

    Args:
        out: (days, stations, slots) whether each station was out of order.
        shown_min: (samples, stations) the wait that the crowd showed for the newest slot.
        was_out: (samples, stations) whether the station was out of order in the slot after that.

    Attributes:
        share: (stations,) the share of the time that each station is out of order.
        repair_min: The mean length of an outage.
        day_min: The length of a day, at whose end all stations work.
        if_flagged: (stations,) the chance of an outage when the crowd shows one.
        if_not: (stations,) the chance of an outage when the crowd shows none.
    """

    def __init__(self, out: Array, shown_min: Array, was_out: Array) -> None:
        self.share = out.mean(axis=(0, 2)).clip(max=0.99)
        before, after = out[:, :, :-2], out[:, :, 1:-1]  # the day's end mends all
        self.repair_min = SLOT_MIN * (before.sum() + 1) / ((before & ~after).sum() + 1)
        self.day_min = SLOT_MIN * out.shape[2]
        flagged = shown_min >= OUTAGE_MIN
        self.if_flagged = ((was_out & flagged).sum(axis=0) + 1) / (flagged.sum(axis=0) + 1)
        self.if_not = (was_out & ~flagged).sum(axis=0) / ((~flagged).sum(axis=0) + 1)

    def _chance_after(self, chance: Array, minutes: Array) -> Array:
        """Return the chance of an outage so many `minutes` after it was `chance`. The last axis is the stations.

        The chance decays exponentially towards the share of the time that each station is out of order.
        """
        return self.share + (chance - self.share) * np.exp(-minutes / (self.repair_min * (1 - self.share)))

    def chances(self, shown_min: Array, seen: Sights, ahead: int) -> Array:
        """Return the chance that each station is out of order in each coming slot, as (trips, stations, ahead).

        It starts from the crowd's newest waits, `shown_min`, or from what the EV has `seen`, where that says more.
        """
        flagged, seen_out = shown_min >= OUTAGE_MIN, is_out(seen.wait_min)
        by_crowd = np.where(flagged, self.if_flagged, self.if_not)
        by_sight = self._chance_after(seen_out, seen.ago_min)
        sight_says_more = seen_out | np.where(flagged, seen.ago_min < _TRUSTED_MIN, by_sight < by_crowd)
        now = np.where(seen.is_seen & sight_says_more, by_sight, by_crowd)
        return np.moveaxis(self._chance_after(now, SLOT_MIN * np.arange(ahead)[:, None, None]), 0, 2)

    def waits_min(self, slots_done: Array, ahead: int) -> Array:
        """Return the mean wait for a repair from each coming slot, as (trips, ahead). The day's end cuts it short."""
        left_min = (self.day_min - SLOT_MIN * (slots_done[:, None] + np.arange(ahead))).clip(0)
        return self.repair_min * -np.expm1(-left_min / self.repair_min)
