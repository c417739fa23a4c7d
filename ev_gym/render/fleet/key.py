"""The key under a fleet's frame."""

import functools

from ev_gym.jit import Array
from ev_gym.render.canvas import Canvas, write
from ev_gym.render.features import Features
from ev_gym.render.fleet.rows import CAR_MARKS, PLUG_MARKS
from ev_gym.render.fleet.stations import BROKEN, FREE, HELD, OF_FLEET, OF_OTHER
from ev_gym.render.key import WIDTH, draw_features, draw_scales, key_height
from ev_gym.render.palette import MUTED, QUEUES_CARS


def fleet_key_height(features: Features) -> int:
    return key_height(features._replace(prices=False))


@functools.lru_cache(maxsize=16)
def fleet_key(features: Features, width: int = WIDTH) -> Array:
    """What the colours and marks mean, as a strip to put under panels."""
    canvas = Canvas(width, fleet_key_height(features))
    page, left = canvas.page, (width - WIDTH) / 2
    draw_scales(page, left - 14, "cars that\nwait", QUEUES_CARS)
    marks = [
        (520, 12, CAR_MARKS[OF_FLEET], "EV of the fleet"),
        (520, 29, CAR_MARKS[OF_OTHER], "other driver"),
        (635, 12, PLUG_MARKS[FREE], "free plug"),
        (635, 29, PLUG_MARKS[HELD], "held for a queueing EV"),
        *[(718, 12, PLUG_MARKS[BROKEN], "broken")] * features.outages,
    ]
    for x, y, style, text in marks:
        page.plot(left + x, y, **style)
        write(page, left + x + 11, y, text, 11, color=MUTED)
    draw_features(page, left - 14, features._replace(prices=False))
    pixels = canvas.pixels()
    pixels.flags.writeable = False
    return pixels
