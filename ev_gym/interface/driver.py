"""For policies: what a driver knows, and the layout of the observation."""

from ev_gym.days.tables import LARGEST
from ev_gym.envs.driver import Driver, History
from ev_gym.envs.finding import has_many_maps, parts_of, trip_at
from ev_gym.jit import Array
from ev_gym.legacy.names import OldPolicyNames
from ev_gym.observation.keys import KEYS, MARKS, OBSERVATIONS, PLACES
from ev_gym.observation.network import LINK_FEATURES, NODE_FEATURES
from ev_gym.observation.observer import ObservationName, keys_of
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.traffic import DAY_MIN, SLOT_MIN, SLOTS_PER_DAY

__all__ = [
    "DAY_MIN",
    "KEYS",
    "LARGEST",
    "LINK_FEATURES",
    "MARKS",
    "NODE_FEATURES",
    "OBSERVATIONS",
    "PLACES",
    "SLOTS_PER_DAY",
    "SLOT_MIN",
    "WINDOW",
    "Array",
    "Driver",
    "History",
    "ObservationName",
    "OldPolicyNames",
    "has_many_maps",
    "keys_of",
    "parts_of",
    "trip_at",
]
