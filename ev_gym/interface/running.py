"""For evaluation and the `VecEnv`: a batch of trips to step."""

from ev_gym._runtime.threads import thread_count
from ev_gym.days.settings import Settings
from ev_gym.days.source import days_at_once
from ev_gym.envs.batch import KEYWORDS, SETTINGS, TripBatch
from ev_gym.envs.face import Step, VectorFace, cannot_change
from ev_gym.envs.routes import Routes
from ev_gym.envs.seeding import fresh_streams, stream_of
from ev_gym.envs.survey import seeded, seeded_batch
from ev_gym.fleet.batch import FLEET_KEYWORDS, FleetBatch, checked_vehicles, new_batch
from ev_gym.legacy.names import loading_a_saved_model, takes_lanes
from ev_gym.scenarios.load import ScenarioLike, load_maps, load_one
from ev_gym.scenarios.maps import TripsLike, usual_rows, with_trips

__all__ = [
    "FLEET_KEYWORDS",
    "KEYWORDS",
    "SETTINGS",
    "FleetBatch",
    "Routes",
    "ScenarioLike",
    "Settings",
    "Step",
    "TripBatch",
    "TripsLike",
    "VectorFace",
    "cannot_change",
    "checked_vehicles",
    "days_at_once",
    "fresh_streams",
    "load_maps",
    "load_one",
    "loading_a_saved_model",
    "new_batch",
    "seeded",
    "seeded_batch",
    "stream_of",
    "takes_lanes",
    "thread_count",
    "usual_rows",
    "with_trips",
]
