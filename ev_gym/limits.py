"""How large a scenario may be. Each limit is far above real use; past one, loading stops at once."""

from ev_gym.errors import ScenarioError

MAX_FILE_BYTES = 1 << 30
MAX_NODES = 500_000
MAX_ROADS = 2_000_000
MAX_OUT_DEGREE = 256
MAX_CHARGE_LEVELS = 1_000
MAX_SLOTS = 250_000  # of five minutes, over all recorded days: more than two years
MAX_CELLS = 250_000_000  # slots x (roads + stations) of recorded traffic, 8 bytes each


def within(what: str, count: int, limit: int) -> None:
    """Refuse `count` of `what` when it is past `limit`."""
    if count > limit:
        raise ScenarioError(f"{count:,} {what} is past the limit of {limit:,}. Use a smaller part of the data.")
