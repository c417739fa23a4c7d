"""For reports: journeys, maps and colours."""

from ev_gym.render.canvas import printable
from ev_gym.render.conditions import Features, height_bands
from ev_gym.render.fleet_frame import FleetPanel
from ev_gym.render.fleet_journey import FleetJourney
from ev_gym.render.frame import Panel
from ev_gym.render.journey import Journey, Leg
from ev_gym.render.key import fleet_key, key
from ev_gym.render.palette import BAD, FAINT, GOOD, HEAT, HEIGHTS, INK, MONEY, MUTED, OTHERS, PARTS, ROAD, ROUTE
from ev_gym.render.positions import is_schematic, positions, view
from ev_gym.render.text import clock, describe, paid, price_text
