"""For evaluation and the `VecEnv`: a batch of trips to step."""

from ev_gym._runtime.threads import thread_count
from ev_gym.days.settings import Settings
from ev_gym.days.source import days_at_once
from ev_gym.envs.attributes import VectorAttributes, cannot_change
from ev_gym.envs.batch import KEYWORDS, SETTINGS, TripBatch
from ev_gym.envs.many_maps import FEW_MAPS
from ev_gym.envs.routes import Routes
from ev_gym.envs.seeding import fresh_streams, stream_of
from ev_gym.envs.stop_batch import StopBatch, twin_of
from ev_gym.envs.survey import seeded, seeded_batch
from ev_gym.envs.vector import Step
from ev_gym.fleet.batch import FLEET_KEYWORDS, FleetBatch, checked_vehicles, new_batch
from ev_gym.legacy.names import loading_a_saved_model, takes_lanes
from ev_gym.scenarios.load import ScenarioLike, load_maps, load_one
from ev_gym.scenarios.maps import TripsLike, typical_row_count, with_trips

VectorFace, usual_rows = VectorAttributes, typical_row_count  # their released names
