"""The colours that frames, figures and the report share. Their order of lightness survives colour blindness."""

INK = "#1c2430"
MUTED = "#66707e"
FAINT = "#e3e7ec"
ROAD = "#b9c1cb"
ROUTE = "#1560d4"
GOOD = "#0b8a5f"
BAD = "#c4262e"

PARTS = {"drive": ROUTE, "wait": "#f0a030", "charge": GOOD}
OTHERS = "#8d96a3"  # the drivers who are not of the fleet
MONEY = "#a8327f"
HEIGHTS = ("#f1eef8", "#ddd7ee", "#c2b8e0", "#a091cc", "#7a66b0")  # from the lowest node to the highest

HEAT = (ROAD, "#f6cd55", "#f08a2c", "#d8352c", "#6e1028")
SLOWDOWNS = (1.25, 1.5, 2.0, 3.0)  # where a road takes the next colour: its time over its free-flow time
QUEUES_MIN = (1.0, 10.0, 20.0, 40.0)  # and where a station does
QUEUES_CARS = (1, 3, 6, 12)  # in a fleet, by the cars that wait there
