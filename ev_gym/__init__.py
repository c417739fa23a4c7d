"""EV routing and charging on crowd-sensed traffic, with a known optimum for every episode."""

from ev_gym.envs.observe import CHOICE_FEATURES, VEHICLE_FEATURES
from ev_gym.envs.single import EVEnv
from ev_gym.envs.vector import EVVectorEnv
from ev_gym.errors import NoRouteError, ScenarioError
from ev_gym.registration import register, register_builtin
from ev_gym.scenarios.load import load_scenario
from ev_gym.scenarios.readers.stations import read_stations
from ev_gym.scenarios.readers.vehicles import read_vehicles
from ev_gym.scenarios.scenario import Scenario, Sensing, Trips
from ev_gym.sensing.completion import complete
from ev_gym.world.network import Network
from ev_gym.world.traffic import FreeFlow, RecordedTraffic, SimulatedTraffic
from ev_gym.world.vehicle import Station, Vehicle

__version__ = "0.1.0"
__all__ = [
    "CHOICE_FEATURES",
    "VEHICLE_FEATURES",
    "EVEnv",
    "EVVectorEnv",
    "FreeFlow",
    "Network",
    "NoRouteError",
    "RecordedTraffic",
    "Scenario",
    "ScenarioError",
    "Sensing",
    "SimulatedTraffic",
    "Station",
    "Trips",
    "Vehicle",
    "complete",
    "load_scenario",
    "read_stations",
    "read_vehicles",
    "register",
]

register_builtin()
