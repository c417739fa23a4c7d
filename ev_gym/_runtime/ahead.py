"""What the helper process runs: each of its kernels once, on next to nothing."""

import numpy as np

from ev_gym._runtime.helper import AHEAD
from ev_gym.envs.one_map import OneMap, observe
from ev_gym.episode.trip import TRIP
from ev_gym.scenarios.load import load_scenario
from ev_gym.sensing.completion import complete


def main() -> None:
    on = OneMap(load_scenario("town"), {}, threads=1)
    trips = np.zeros(0, TRIP)
    calls = (
        lambda: on.caches.days.true_minutes(0),
        lambda: observe(on, trips, ["position"]),
        on.bind_transition(trips, np.zeros(0, np.int64)),
        lambda: complete(np.ones((2, 2))),
        lambda: on.caches.days.reports_before(0, 1),
        lambda: observe(on, np.zeros(1, TRIP), ["newest"]),
    )
    for name, call in zip(AHEAD, calls, strict=True):
        call()
        print(name, flush=True)
