"""What roads, queues and outages will be: the usual day, corrected by what has just been sensed."""

import numpy as np

from baselines.outages import OutageModel, is_out
from baselines.planner import Sights
from baselines.search.expected import Outlook
from ev_gym import ScenarioError
from ev_gym.interface.driver import SLOT_MIN, WINDOW, Array, Driver, History, believed_wait
from ev_gym.interface.kernels import cross, no_alloc_kernel, unsigned

_SPANS = (1, 3, 8, WINDOW)  # the regression reads the mean of this many newest slots
_FITTED_CELLS = 150_000  # samples x rows
_TINY_MIN = 1e-3
_LONGEST_QUEUE_MIN = 60.0  # where stations fail, more than this in the matrix is the trace of an outage
_SIGHT_MIN = 30.0  # how long the sight of a queue says more than the regression


@no_alloc_kernel
def _as_met(times: Array, roads: int, out: Array) -> None:
    """Copy `times`, with each wait replaced by the one that a driver who joins in mid-slot really has."""
    for row in range(len(times)):
        for slot in range(times.shape[1]):
            out[row, slot] = times[row, slot] if row < roads else cross(times, row, 0.0, (slot + 0.5) * SLOT_MIN)


@no_alloc_kernel
def _fill_means(days: Array, stops: Array, means: Array) -> None:
    for trip in range(len(means)):
        day, last = days[min(trip, len(days) - 1)], days.shape[2] - 1
        for row in range(len(day)):
            total, count = 0.0, 0
            for at, span in enumerate(_SPANS):
                while count < span:
                    count += 1
                    total += day[row, unsigned(min(max(stops[trip] - count, 0), last))]
                means[trip, row, at] = total / span


def _means(days: Array, stops: Array) -> Array:
    """The mean of each of the `_SPANS` before each of `stops`, as (len(stops), rows, spans). A day's ends hold.

    `days` has one (rows, slots) for each stop, or one for all.
    """
    _fill_means(np.ascontiguousarray(days), stops, means := np.empty((len(stops), days.shape[1], len(_SPANS))))
    return means


@no_alloc_kernel
def _regress(usual: Array, firsts: Array, features: Array, weights: Array, first_row: int, times: Array) -> None:
    """Correct the usual times of the roads by a factor or, from a later `first_row`, the stations' by a sum."""
    for trip, first in enumerate(firsts):
        for index in range(features.shape[1]):
            row, out = first_row + index, times[trip, first_row + index]
            for slot in range(len(out)):
                out[slot] = 0.0
            for feature in range(len(weights)):
                value, weight = features[trip, index, feature], weights[feature]
                for slot in range(unsigned(len(out))):
                    out[slot] += value * weight[slot]
            for slot in range(len(out)):
                usual_min = usual[row, unsigned(min(max(first + slot, 0), usual.shape[1] - 1))]
                out[slot] = usual_min + out[slot] if first_row else usual_min * max(1.0 + out[slot], 0.2)


class Forecaster:
    """Each row's mean training day, and a linear regression per horizon of how a day departs from it.

    Outages have a model of their own. It is fitted on training days only, whichever split its environment has.
    """

    outages: OutageModel | None = None
    _has_outages = False

    def __init__(self, driver: Driver, history: History) -> None:
        from scipy.ndimage import uniform_filter1d

        world, days = driver.world, range(history.days)
        self.roads, self.per_plug = world.roads, world.stations["per_plug"][:, None]
        free_min = driver.reach(int(driver.network.core()[0]))["free_min"]
        self.ahead = int(min(WINDOW + 1.5 * free_min[np.isfinite(free_min)].max() / SLOT_MIN, 144))

        out = np.array([is_out(history.true_minutes(day)[self.roads :]) for day in days])
        self._has_outages = bool(out.any())

        def met(day: int) -> Array:
            times = history.true_minutes(day)
            waits = times[self.roads :]
            usual_min = (waits * ~out[day]).sum(axis=1, keepdims=True) / (~out[day]).sum(axis=1, keepdims=True).clip(1)
            np.copyto(waits, usual_min, where=out[day])
            _as_met(times, world.roads, as_met := np.empty_like(times))
            return as_met

        waits_min = np.concatenate([met(day)[self.roads :] for day in days[: 16 if world.on_site else 1]], axis=1)
        self.busy_min = ((waits_min**2).sum(axis=1) + _TINY_MIN**2) / (waits_min.sum(axis=1) + _TINY_MIN)
        """The wait that, as the only one beside none, has the mean and the spread of each station's."""
        self.usual = uniform_filter1d(sum(map(met, days)) / len(days), 5, axis=1, mode="nearest").clip(0) + _TINY_MIN
        early, late = ((np.array(driver.departures_min) - world.start_min) // SLOT_MIN).astype(int)
        samples = int(np.clip(_FITTED_CELLS // len(self.usual) // len(days), 2, 100))
        random, sums, shown_min, was_out = np.random.default_rng(0), [], [], []
        for day in days:
            slots_done = random.integers(early, late + self.ahead // 3 + 1, samples).clip(
                0, self.usual.shape[1] + WINDOW
            )
            window_h = history.matrix_h(day, world.start_min + (slots_done + 0.5) * SLOT_MIN)
            features = self._features(60.0 * window_h.astype(float), slots_done)
            shown_min.append(60.0 * window_h[:, self.roads :, -1])
            was_out.append(self._slots(out[day], slots_done, 1)[:, :, 0])
            truth, usual = (
                self._slots(met(day), slots_done, self.ahead),
                self._slots(self.usual, slots_done, self.ahead),
            )
            targets = (truth / usual - 1)[:, : self.roads], (truth - usual)[:, self.roads :]
            pairs = zip(features, targets, strict=True)
            sums.append([np.einsum("nrk,nrh->kh", x, np.concatenate([x, y], axis=2)) for x, y in pairs])
        totals = [np.sum(parts, axis=0) for parts in zip(*sums, strict=True)]
        self.weights = [np.linalg.solve(t[:, : len(t)] + 1e-3 * np.eye(len(t)), t[:, len(t) :]) for t in totals]
        self.outages = OutageModel(out, np.concatenate(shown_min), np.concatenate(was_out)) if out.any() else None

    @staticmethod
    def _slots(day: Array, first: Array, count: int) -> Array:
        """`count` slots of a day from each of `first`, as (len(first), rows, count). The day's ends hold."""
        return day[:, (first[:, None] + np.arange(count)).clip(0, day.shape[1] - 1)].transpose(1, 0, 2)

    def _features(self, window_min: Array, slots_done: Array) -> tuple[Array, Array]:
        """Per road: how far recent times, its own and the network's, exceed the usual. Per station: recent waits."""
        ends = np.full(len(window_min), WINDOW)
        recent, usual = _means(window_min, ends), _means(self.usual[None], slots_done)
        one = np.ones((*recent.shape[:2], 1))
        excess = ((recent + _TINY_MIN) / usual - 1)[:, : self.roads].clip(max=10)
        shared = np.broadcast_to(excess.mean(axis=1, keepdims=True), excess.shape)
        waits = recent[:, self.roads :]
        if self._has_outages:
            waits = _means((window_min * (window_min <= _LONGEST_QUEUE_MIN))[:, self.roads :], ends)
        stations = np.concatenate([one[:, self.roads :], waits, np.sqrt(waits), usual[:, self.roads :, :1]], axis=2)
        return (
            np.concatenate([one[:, : self.roads], excess, shared], axis=2),
            np.concatenate([stations, stations * self.per_plug], axis=2),
        )

    def predict(self, window_min: Array, slots_done: Array) -> Array:
        """The minutes of the next slots, (trips, rows, ahead), from the windows that end at `slots_done`."""
        if window_min.shape != (len(slots_done), len(self.usual), WINDOW):
            raise ScenarioError(f"The windows must be (trips, {len(self.usual)}, {WINDOW}), not {window_min.shape}.")
        times, features = np.empty((*window_min.shape[:2], self.ahead)), self._features(window_min, slots_done)
        for own, weights, first_row in zip(features, self.weights, (0, self.roads), strict=True):
            _regress(self.usual, slots_done, own, weights, first_row, times)
        return times

    def outlook(self, window_min: Array, slots_done: Array, seen: Sights) -> Outlook:
        """`predict`, with the queues that were seen on site, and the outages."""
        times, later_min = self.predict(window_min, slots_done), SLOT_MIN * np.arange(self.ahead)
        waits_min = times[:, self.roads :]
        if seen.is_seen.any():
            queue_min = (seen.wait_min * ~is_out(seen.wait_min))[..., None]
            fresh = seen.is_here[..., None] * np.exp(-later_min / _SIGHT_MIN)
            waits_min[:] = believed_wait(waits_min, queue_min, seen.ago_min[..., None] + later_min, fresh)
        if self.outages is None:
            return Outlook(times, np.zeros(waits_min.shape), np.zeros((len(times), self.ahead)), seen.is_seen)
        chances = self.outages.chances(window_min[:, self.roads :, -1], seen, self.ahead)
        return Outlook(
            times, np.ascontiguousarray(chances), self.outages.waits_min(slots_done, self.ahead), seen.is_seen
        )
