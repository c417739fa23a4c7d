"""EV routing and charging on crowd-sensed traffic, with a known optimum for every episode."""

from ev_gym.days.source import true_minutes
from ev_gym.envs.single import EVEnv
from ev_gym.envs.vector import EVVectorEnv
from ev_gym.episode.records import Action, State
from ev_gym.errors import NoRouteError, ScenarioError
from ev_gym.fleet.env import FleetEnv, Visit
from ev_gym.legacy import modules as _old_modules
from ev_gym.observation.basic import VEHICLE_FEATURES
from ev_gym.observation.choices import CHOICE_FEATURES
from ev_gym.observation.outlook import ANNOUNCED_FEATURES
from ev_gym.observation.stop_columns import (
    EV_COLUMNS,
    LEVEL_COLUMNS,
    QUEUE_COLUMNS,
    STATION_COLUMNS,
    STATION_ROWS,
    STOP_FEATURES,
    stop_features,
    stop_mask,
    stop_tables,
)
from ev_gym.readers.stations import read_stations
from ev_gym.readers.vehicles import read_vehicles
from ev_gym.registration import fleet_env, register, register_builtin
from ev_gym.scenarios.generator import random_scenario
from ev_gym.scenarios.load import load_scenario
from ev_gym.scenarios.maps import Maps
from ev_gym.scenarios.scenario import Scenario
from ev_gym.scenarios.trips import Trips
from ev_gym.sensing.completion import complete
from ev_gym.sensing.crowd import Sensing
from ev_gym.world.network import Network
from ev_gym.world.prices import Cost
from ev_gym.world.traffic import FreeFlow, RecordedTraffic, SimulatedTraffic
from ev_gym.world.vehicle import Station, Vehicle

__version__ = "0.2.0"
__all__ = [
    "ANNOUNCED_FEATURES",
    "CHOICE_FEATURES",
    "EV_COLUMNS",
    "LEVEL_COLUMNS",
    "QUEUE_COLUMNS",
    "STATION_COLUMNS",
    "STATION_ROWS",
    "STOP_FEATURES",
    "VEHICLE_FEATURES",
    "Action",
    "Cost",
    "EVEnv",
    "EVVectorEnv",
    "FleetEnv",
    "FreeFlow",
    "Maps",
    "Network",
    "NoRouteError",
    "RecordedTraffic",
    "Scenario",
    "ScenarioError",
    "Sensing",
    "SimulatedTraffic",
    "State",
    "Station",
    "Trips",
    "Vehicle",
    "Visit",
    "complete",
    "fleet_env",
    "load_scenario",
    "random_scenario",
    "read_stations",
    "read_vehicles",
    "register",
    "stop_features",
    "stop_mask",
    "stop_tables",
    "true_minutes",
]

register_builtin()
_old_modules.install()
