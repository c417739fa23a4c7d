"""For commands: checks of what users type, and scenario files."""

from ev_gym.envs.survey import map_numbers, share_needing_a_stop
from ev_gym.errors import install_hint, number, one_of, suggest, whole
from ev_gym.limits import MAX_VEHICLES
from ev_gym.readers.files import Reading, counted, read_text
from ev_gym.readers.geography import on_globe
from ev_gym.readers.meaning import meaning_named
from ev_gym.readers.stations.meanings import STATION_MEANINGS
from ev_gym.readers.table import read_table
from ev_gym.scenarios.arrays import free_minutes
from ev_gym.scenarios.builtin import BUILTIN
from ev_gym.scenarios.load import FILE_NAME, portable_name, read_scenario
from ev_gym.scenarios.parts import DEFAULT_PRESET, NETWORK_MEANINGS, PRESETS
from ev_gym.scenarios.placing import default_count
from ev_gym.scenarios.template import companions, low_battery_percent, render, write_new
from ev_gym.sensing.completion import METHODS, complete_window
from ev_gym.text import plain
