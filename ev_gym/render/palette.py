"""The colours of frames, figures and reports. Their order of lightness survives colour blindness."""

INK = "#1c2430"
MUTED = "#66707e"
FAINT = "#e3e7ec"
ROAD = "#b9c1cb"
ROUTE = "#1560d4"
GOOD = "#0b8a5f"
BAD = "#c4262e"

PARTS = {"drive": ROUTE, "wait": "#f0a030", "charge": GOOD}  # the parts of a trip's time
OTHERS = "#8d96a3"  # the drivers who are not of the fleet
MONEY = "#a8327f"
HEIGHTS = ("#f1eef8", "#ddd7ee", "#c2b8e0", "#a091cc", "#7a66b0")  # from the lowest node to the highest

HEAT = (ROAD, "#f6cd55", "#f08a2c", "#d8352c", "#6e1028")  # from no congestion to the worst

# The thresholds at which a road or a station takes the next colour of HEAT.
SLOWDOWNS = (1.25, 1.5, 2.0, 3.0)  # a road's time over its free-flow time
QUEUES_MIN = (1.0, 10.0, 20.0, 40.0)  # a station's wait
QUEUES_CARS = (1, 3, 6, 12)  # the cars that wait at a station, in a fleet's frame
