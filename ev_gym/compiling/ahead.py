"""What the helper process runs: each of its kernels once, on no trips."""

import numpy as np

from ev_gym.compiling.helper import AHEAD
from ev_gym.envs.one_map import OneMap, observe
from ev_gym.episode.trip import TRIP
from ev_gym.scenarios.load import load_scenario
from ev_gym.sensing.completion import complete


def main() -> None:
    on = OneMap(load_scenario("paper"), {}, threads=1)
    trips = np.zeros(0, TRIP)
    calls = (
        lambda: observe(on, trips, "compact"),
        lambda: complete(np.ones((2, 2))),
        on.bind_transition(trips, np.zeros(0, np.int64)),
    )
    for name, call in zip(AHEAD, calls, strict=True):
        call()
        print(name, flush=True)
