"""A forecast of roads, queues and outages: the usual day, corrected by what has just been sensed."""

import numpy as np

from baselines.outages import OutageModel, is_out
from baselines.planner import Sights
from baselines.search.expected import Outlook
from ev_gym import ScenarioError
from ev_gym.interface.driver import SLOT_MIN, WINDOW, Array, Driver, History, believed_wait
from ev_gym.interface.kernels import cross, no_alloc_kernel, unsigned

_SPANS = (1, 3, 8, WINDOW)  # the regression reads the mean of this many newest slots
_FITTED_CELLS = 150_000  # about how many samples x rows are fitted to
_TINY_MIN = 1e-3
_LONGEST_QUEUE_MIN = 60.0  # where stations fail, more than this in the matrix is the trace of an outage
_SIGHT_MIN = 30.0  # how long the sight of a queue says more than the regression


@no_alloc_kernel
def _fill_experienced(times: Array, roads: int, out: Array) -> None:
    """Copy `times` to `out`, with each wait replaced by the one that a driver who joins in mid-slot really has.

    Both are (rows, slots). The first `roads` rows are roads, and are copied unchanged.
    """
    for row in range(len(times)):
        for slot in range(times.shape[1]):
            out[row, slot] = times[row, slot] if row < roads else cross(times, row, 0.0, (slot + 0.5) * SLOT_MIN)


def _experienced_minutes(history: History, day: int, roads: int) -> Array:
    """Return a training day's minutes, (rows, slots), with the waits that drivers would have had without outages.

    While a station is out of order, its wait is taken to be its mean wait over the rest of that day.
    """
    times = history.true_minutes(day)
    waits_min = times[roads:]
    working = ~is_out(waits_min)
    mean_min = np.where(working, waits_min, 0.0).sum(axis=1) / working.sum(axis=1).clip(1)
    np.copyto(waits_min, mean_min[:, None], where=~working)
    experienced = np.empty_like(times)
    _fill_experienced(times, roads, experienced)
    return experienced


def _slots_from(day: Array, firsts: Array, count: int) -> Array:
    """Cut `count` slots out of a day's matrix from each of `firsts` on, as (len(firsts), rows, count).

    A slot before the day's first or after its last repeats that first or last slot.
    """
    slots = (firsts[:, None] + np.arange(count)).clip(0, day.shape[1] - 1)
    return day[:, slots].transpose(1, 0, 2)


@no_alloc_kernel
def _fill_means(days: Array, stops: Array, means: Array) -> None:
    """Write to `means`, (stops, rows, spans), each row's means over the last 1, 3, 8 and 24 slots before each stop.

    `stops` are slot numbers. `days` has a (rows, slots) matrix for each of them, or one for all. A slot outside the
    matrix repeats its first or last slot.
    """
    for trip in range(len(means)):
        day, last = days[min(trip, len(days) - 1)], days.shape[2] - 1
        for row in range(len(day)):
            total, count = 0.0, 0
            for at, span in enumerate(_SPANS):
                while count < span:
                    count += 1
                    total += day[row, unsigned(min(max(stops[trip] - count, 0), last))]
                means[trip, row, at] = total / span


def _recent_means(days: Array, stops: Array) -> Array:
    """Return each row's means over the last 1, 3, 8 and 24 slots before each of `stops`, as (len(stops), rows, 4).

    `stops` are slot numbers. `days` has a (rows, slots) matrix for each of them, or one for all. A slot outside the
    matrix repeats its first or last slot.
    """
    means = np.empty((len(stops), days.shape[1], len(_SPANS)))
    _fill_means(np.ascontiguousarray(days), stops, means)
    return means


def _cross_products(features: Array, targets: Array) -> Array:
    """Return the terms of a regression's normal equations, `[X'X | X'Y]`, summed over samples and rows.

    `features` is (samples, rows, features), and `targets` is (samples, rows, horizons).
    """
    return np.einsum("nrk,nrh->kh", features, np.concatenate([features, targets], axis=2))


def _ridge_weights(cross_products: list[Array]) -> Array:
    """Solve the ridge regression of the sum of these `_cross_products`. Return its weights, (features, horizons)."""
    total = np.sum(cross_products, axis=0)
    count = len(total)
    return np.linalg.solve(total[:, :count] + 1e-3 * np.eye(count), total[:, count:])


@no_alloc_kernel
def _regress(usual: Array, firsts: Array, features: Array, weights: Array, first_row: int, times: Array) -> None:
    """Write the forecast of the roads, or of the stations, into `times`: the usual times corrected by the regression.

    With `y = features @ weights`, a road takes `usual * max(1 + y, 0.2)`, and a station's wait is `usual + y`.

    Args:
        usual: (rows, slots) the mean day.
        firsts: (trips,) the slot at which each trip's forecast begins.
        features: (trips, roads or stations, features).
        weights: (features, horizons).
        first_row: 0 for the roads, and the first station's row for the stations.
        times: (trips, rows, horizons) the forecast minutes.
    """
    for trip, first in enumerate(firsts):
        for index in range(features.shape[1]):
            row = first_row + index
            out = times[trip, row]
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
    """A model of the coming slots: the mean training day, and linear regressions of how a day departs from it.

    The roads share one regression for each horizon, and the stations another. Outages have a model of their own.
    All are fitted on training days only, whichever split the environment has.

    Args:
        driver: Gives the map, and the times at which trips start.
        history: The training days.

    Attributes:
        roads: How many rows are roads. The rest are stations.
        per_plug: (stations, 1) 1 / each station's plugs.
        ahead: How many slots are forecast: enough for a long trip, and at most 12 hours.
        usual: (rows, slots) the mean training day, smoothed over 5 slots.
        busy_min: (stations,) the wait at a station that is busy, if it is either that or free. It is chosen to match
            the mean and the spread of the station's waits.
        weights: The roads' and the stations' regression weights, each (features, ahead).
        outages: The model of outages, or None if the training days have none.
    """

    outages: OutageModel | None = None
    _has_outages = False

    def __init__(self, driver: Driver, history: History) -> None:
        from scipy.ndimage import uniform_filter1d

        world, days = driver.world, range(history.days)
        self.roads = roads = world.roads
        self.per_plug = world.stations["per_plug"][:, None]
        free_min = driver.reach(int(driver.network.core()[0]))["free_min"]
        self.ahead = int(min(WINDOW + 1.5 * free_min[np.isfinite(free_min)].max() / SLOT_MIN, 144))

        busy_days = days[: 16 if world.on_site else 1]
        waits_min = np.concatenate([_experienced_minutes(history, day, roads)[roads:] for day in busy_days], axis=1)
        self.busy_min = ((waits_min**2).sum(axis=1) + _TINY_MIN**2) / (waits_min.sum(axis=1) + _TINY_MIN)

        mean_day = sum(_experienced_minutes(history, day, roads) for day in days) / len(days)
        self.usual = uniform_filter1d(mean_day, 5, axis=1, mode="nearest").clip(0) + _TINY_MIN
        self._fit(driver, history)

    def _fit(self, driver: Driver, history: History) -> None:
        """Fit `weights` and `outages` to what was shown at random moments of the training days, and what came next."""
        roads, start_min = self.roads, driver.world.start_min
        out = np.array([is_out(history.true_minutes(day)[roads:]) for day in range(history.days)])
        self._has_outages = bool(out.any())
        early, late = ((np.array(driver.departures_min) - start_min) // SLOT_MIN).astype(int)
        samples = int(np.clip(_FITTED_CELLS // len(self.usual) // history.days, 2, 100))
        random = np.random.default_rng(0)
        road_products, station_products, shown_min, was_out = [], [], [], []
        for day in range(history.days):
            slots_done = random.integers(early, late + self.ahead // 3 + 1, samples)
            slots_done = slots_done.clip(0, self.usual.shape[1] + WINDOW)
            window_h = history.matrix_h(day, start_min + (slots_done + 0.5) * SLOT_MIN)
            road_features, station_features = self._features(60.0 * window_h.astype(float), slots_done)
            truth = _slots_from(_experienced_minutes(history, day, roads), slots_done, self.ahead)
            usual = _slots_from(self.usual, slots_done, self.ahead)
            road_products.append(_cross_products(road_features, (truth / usual - 1)[:, :roads]))
            station_products.append(_cross_products(station_features, (truth - usual)[:, roads:]))
            shown_min.append(60.0 * window_h[:, roads:, -1])
            was_out.append(_slots_from(out[day], slots_done, 1)[:, :, 0])
        self.weights = [_ridge_weights(road_products), _ridge_weights(station_products)]
        self.outages = OutageModel(out, np.concatenate(shown_min), np.concatenate(was_out)) if out.any() else None

    def _features(self, window_min: Array, slots_done: Array) -> tuple[Array, Array]:
        """Return the regression's features of the roads and of the stations, each as (trips, rows, features).

        A road has 1, how far its recent times exceed the usual, and the mean of that over all roads. A station has 1,
        its recent waits, their square roots and its usual wait, and then all of those per plug.
        """
        ends = np.full(len(window_min), WINDOW)
        recent, usual = _recent_means(window_min, ends), _recent_means(self.usual[None], slots_done)
        one = np.ones((*recent.shape[:2], 1))
        excess = ((recent + _TINY_MIN) / usual - 1)[:, : self.roads].clip(max=10)
        mean_excess = np.broadcast_to(excess.mean(axis=1, keepdims=True), excess.shape)
        roads = np.concatenate([one[:, : self.roads], excess, mean_excess], axis=2)
        waits = recent[:, self.roads :]
        if self._has_outages:
            shown_min = window_min[:, self.roads :]
            waits = _recent_means(np.where(shown_min > _LONGEST_QUEUE_MIN, 0.0, shown_min), ends)
        stations = np.concatenate([one[:, self.roads :], waits, np.sqrt(waits), usual[:, self.roads :, :1]], axis=2)
        return roads, np.concatenate([stations, stations * self.per_plug], axis=2)

    def predict(self, window_min: Array, slots_done: Array) -> Array:
        """Forecast the minutes of every road and station in the coming slots, were all stations working.

        Args:
            window_min: (trips, rows, WINDOW) each trip's completed matrix, in minutes.
            slots_done: (trips,) how many slots of the day had finished when each window ended.

        Returns:
            (trips, rows, ahead) minutes, from the current slot on.

        Raises:
            ScenarioError: If the windows do not have that shape.
        """
        if window_min.shape != (len(slots_done), len(self.usual), WINDOW):
            raise ScenarioError(f"The windows must be (trips, {len(self.usual)}, {WINDOW}), not {window_min.shape}.")
        times = np.empty((*window_min.shape[:2], self.ahead))
        road_features, station_features = self._features(window_min, slots_done)
        _regress(self.usual, slots_done, road_features, self.weights[0], 0, times)
        _regress(self.usual, slots_done, station_features, self.weights[1], self.roads, times)
        return times

    def outlook(self, window_min: Array, slots_done: Array, seen: Sights) -> Outlook:
        """Forecast the minutes of every road and station in the coming slots, and the stations' outages.

        `window_min` and `slots_done` are as for `predict`, whose waits are here corrected by the queues that were
        `seen` on site. The chances of an outage and the waits for a repair are 0 if the training days had no outage.
        """
        times = self.predict(window_min, slots_done)
        waits_min = times[:, self.roads :]
        if seen.is_seen.any():
            later_min = SLOT_MIN * np.arange(self.ahead)
            queue_min = np.where(is_out(seen.wait_min), 0.0, seen.wait_min)[..., None]
            trust = np.where(seen.is_here[..., None], np.exp(-later_min / _SIGHT_MIN), 0.0)
            waits_min[:] = believed_wait(waits_min, queue_min, seen.ago_min[..., None] + later_min, trust)
        if self.outages is None:
            return Outlook(times, np.zeros(waits_min.shape), np.zeros((len(times), self.ahead)), seen.is_seen)
        chances = np.ascontiguousarray(self.outages.chances(window_min[:, self.roads :, -1], seen, self.ahead))
        return Outlook(times, chances, self.outages.waits_min(slots_done, self.ahead), seen.is_seen)
