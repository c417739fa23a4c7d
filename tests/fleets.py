"""Small random fleets, and the sharing of plugs written out again, plainly."""

import dataclasses

import numpy as np

import ev_gym
from ev_gym import FleetEnv, NoRouteError, SimulatedTraffic
from tests.worlds import random_road_trip_world, random_world

SEEDS = range(18)


def random_fleet_world(seed):
    """Recorded, with every rule of a road trip, or simulated with busy stations and outages."""
    for attempt in range(100):
        world = (random_world, random_road_trip_world)[seed % 2](100 * seed + attempt)
        stations = [dataclasses.replace(each, plugs=1 + (seed + at) % 3) for at, each in enumerate(world.stations)]
        trips = dataclasses.replace(world.trips, depart_min=(0, 40), battery_percent=(5, 40), max_steps=30)
        world = dataclasses.replace(world, stations=stations, trips=trips)
        if seed % 3 == 2:
            outages = {"plug_outage": 0.3, "station_outage": 0.2, "repair_min": 30} if seed % 4 < 2 else {}
            world = dataclasses.replace(
                world, traffic=SimulatedTraffic(seed, station_load=4, service_min=12, **outages)
            )
        try:
            if len(stations) > 1 and ev_gym.EVEnv(world, observation=["position"]).reset(seed=0):
                return world
        except NoRouteError:
            continue
    raise AssertionError("no world has a trip")


def random_policy(seed, masked_share=0.03):
    """Mostly allowed actions, and as keen on a stop as on a road."""
    random = np.random.default_rng(seed)

    def policy(obs):
        mask = np.asarray(obs["action_mask"])
        return int((random.random(len(mask)) + (random.random() > masked_share) * mask).argmax())

    return policy


def play(env, policy, seed=0, options=None):
    """All that reset and each step returned, as (obs, reward, terminated, truncated, info)."""
    obs, info = env.reset(seed=seed, options=options)
    return [(obs, 0.0, False, False, info), *play_on(env, obs, policy)]


def play_on(env, obs, policy):
    steps = []
    while not (steps and (steps[-1][2] or steps[-1][3])):
        steps.append(env.step(policy(obs)))
        obs = steps[-1][0]
    return steps


def played_fleet(seed, vehicles=10, **keywords):
    env = FleetEnv(random_fleet_world(seed), vehicles, observation="compact", **keywords)
    return env, play(env, random_policy(seed), seed)


def plug_time(arrive_min, leave_times, working):
    """The first moment from `arrive_min` at which fewer of the earlier cars are left than plugs work in that slot."""
    moments = sorted({arrive_min, *leave_times, *(5.0 * slot for slot in range(len(working)))})
    return next(
        moment
        for moment in moments
        if moment >= arrive_min
        and sum(leave > moment for leave in leave_times) < working[min(int(moment // 5), len(working) - 1)]
    )
