"""Times trips on a city of 100,000 nodes. It uses only released names, so that any checkout can run it.

The arguments are the range of the starting battery, in percent. Trips are about 6 km long, since the first release
does not find the optimum of one across the whole grid within minutes.
"""

import json
import sys
import time

import numpy as np

import baselines
from ev_gym import EVEnv, Network, Scenario, Station, Trips, Vehicle

SIDE, BLOCK_KM, TRIP_BLOCKS, TRIPS = 316, 0.15, 20, 8


def city(battery_percent: tuple[float, float]) -> Scenario:
    random, index = np.random.default_rng(0), np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    tail, head = np.r_[index[:, :-1].flat, index[:-1].flat], np.r_[index[:, 1:].flat, index[1:].flat]
    length_km = BLOCK_KM * random.uniform(0.8, 1.2, len(tail))
    time_min = 60 * length_km / random.choice([30, 50, 80], len(tail))
    network = Network.build(list(map(str, index.flat)), tail, head, length_km, time_min, two_way=True)
    stations = [Station(str(node)) for node in index[6::12, 6::12].flat]
    return Scenario(network, stations, Vehicle(60, 0.2), trips=Trips(battery_percent=battery_percent))


def main() -> None:
    env = EVEnv(city((float(sys.argv[1]), float(sys.argv[2]))), observation="compact", days=1)
    policy, random = baselines.make_policy("best-row", env), np.random.default_rng(0)
    resets, steps, minutes = [], [], []
    for seed in range(TRIPS + 1):
        origin = random.integers(SIDE - TRIP_BLOCKS, size=2) @ [SIDE, 1]
        options = {"origin": str(origin), "destination": str(origin + TRIP_BLOCKS * (SIDE + 1))}
        began = time.perf_counter()
        obs, optimum, over = env.reset(seed=seed, options=options)[0], baselines.optimal_plan(env), False
        resets.append(time.perf_counter() - began)
        while not over:
            action, began = policy(obs), time.perf_counter()
            obs, _, terminated, truncated, info = env.step(action)
            steps.append(time.perf_counter() - began)
            over = terminated or truncated
        minutes.append([round(optimum.total_min, 6), round(info["elapsed_min"], 6)])
        if seed == 0:  # which compiles, and simulates the day
            resets, steps = [], []
    print(json.dumps({"reset_s": np.mean(resets), "step_s": np.mean(steps), "minutes": minutes}))


if __name__ == "__main__":
    main()
