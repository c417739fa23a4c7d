"""For reports: journeys, maps and colours."""

from ev_gym.render.canvas import printable
from ev_gym.render.features import Features, height_bands
from ev_gym.render.fleet.frame import FleetPanel
from ev_gym.render.fleet.journey import FleetJourney
from ev_gym.render.fleet.key import fleet_key
from ev_gym.render.frame import Panel
from ev_gym.render.itinerary import clock, describe, paid, price_text
from ev_gym.render.journey import Journey
from ev_gym.render.key import key
from ev_gym.render.legs import Leg
from ev_gym.render.palette import BAD, FAINT, GOOD, HEAT, HEIGHTS, INK, MONEY, MUTED, OTHERS, PARTS, ROAD, ROUTE
from ev_gym.render.positions import is_schematic, positions, view

__all__ = [
    "BAD",
    "FAINT",
    "GOOD",
    "HEAT",
    "HEIGHTS",
    "INK",
    "MONEY",
    "MUTED",
    "OTHERS",
    "PARTS",
    "ROAD",
    "ROUTE",
    "Features",
    "FleetJourney",
    "FleetPanel",
    "Journey",
    "Leg",
    "Panel",
    "clock",
    "describe",
    "fleet_key",
    "height_bands",
    "is_schematic",
    "key",
    "paid",
    "positions",
    "price_text",
    "printable",
    "view",
]
