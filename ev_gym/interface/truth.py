"""For the oracle, `hindsight` and scoring alone: the true traffic."""

from ev_gym.days.tables import DayIndex, entry_of
from ev_gym.envs.finding import batches_of
from ev_gym.envs.truth import Truth
from ev_gym.episode.trip import at_start
from ev_gym.fleet.truth import FleetTruth
