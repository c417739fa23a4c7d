"""For policies: what a driver knows, and the layout of the observation."""

from ev_gym.days.tables import LARGEST
from ev_gym.envs.driver import Driver, History
from ev_gym.envs.finding import has_many_maps, is_fleet, parts_of, trip_at
from ev_gym.envs.imagined import Imagined
from ev_gym.fleet.board import no_stops
from ev_gym.jit import Array
from ev_gym.legacy.names import OldPolicyNames
from ev_gym.observation.keys import EXTRAS, KEYS, MARKS, OBSERVATIONS, PLACES
from ev_gym.observation.network import LINK_FEATURES, NODE_FEATURES
from ev_gym.observation.observer import ObservationName, keys_of
from ev_gym.observation.outlook import ANNOUNCED_FEATURES
from ev_gym.observation.stations import ON_SITE_FEATURES, PRICE_FEATURES, believed_wait
from ev_gym.observation.stop_columns import FIRST_CANDIDATE, FIRST_FURTHER, HERE, is_stop_size, mask_columns
from ev_gym.sensing.reports import WINDOW
from ev_gym.world.actions import ACTIONS, GO_TO_DESTINATION, candidate_action, stop_charge_action
from ev_gym.world.traffic import DAY_MIN, OUT_OF_ORDER_MIN, SLOT_MIN, SLOTS_PER_DAY
