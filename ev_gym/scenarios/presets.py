"""Generic vehicles. Each is typical of its class, and is no maker's model."""

from ev_gym.errors import one_of
from ev_gym.world.vehicle import Vehicle

PRESETS = {
    vehicle.name: vehicle
    for vehicle in (
        Vehicle(30, 0.14, curve="0:40 10:50 55:50 80:28 100:6", name="city-car"),
        Vehicle(55, 0.17, curve="0:70 10:100 45:100 80:50 100:8", name="compact"),
        Vehicle(75, 0.16, curve="0:120 10:200 30:200 60:110 80:60 100:10", name="sedan"),
        Vehicle(90, 0.23, curve="0:110 10:150 55:150 80:80 100:12", name="suv"),
        Vehicle(70, 0.30, curve="0:60 10:90 50:90 80:45 100:8", name="van"),
    )
}
DEFAULT_PRESET = "compact"


def preset(name: object) -> Vehicle:
    """The preset of that name."""
    return PRESETS[one_of("vehicle preset", name.strip().lower() if isinstance(name, str) else name, PRESETS)]
