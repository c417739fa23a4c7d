"""Frames as a small GIF."""

import io
from collections.abc import Iterable, Sequence

import numpy as np
from PIL import Image, ImageColor

from ev_gym.interface.driver import Array
from ev_gym.interface.pictures import BAD, GOOD, HEAT, HEIGHTS, INK, MUTED, ROUTE, Features

_FIRST_MS, _LAST_MS = 900, 3000


def _colours(features: Features, more: Sequence[str]) -> Image.Image:
    """Each colour of the palette in steps to white. One small table for all frames keeps the file small."""
    names = (INK, MUTED, ROUTE, GOOD, BAD, *HEAT, *more)
    full = np.array([ImageColor.getrgb(name) for name in names])
    steps = np.concatenate([[[255, 255, 255]], *(255 + share * (full - 255) for share in (1, 0.75, 0.5, 0.25))])
    if features.heights_m:  # with no steps, as one of those would be taken for white
        steps = np.concatenate([steps, [ImageColor.getrgb(name) for name in HEIGHTS]])
    table = Image.new("P", (1, 1))
    table.putpalette(steps.astype(np.uint8).tobytes())
    return table


def gif(frames: Iterable[Array], features: Features, frame_ms: int, more_colours: Sequence[str] = ()) -> bytes:
    """Of two or more frames. It loops, and rests on the first and the last."""
    colours = _colours(features, more_colours)
    images = [Image.fromarray(frame).quantize(palette=colours, dither=Image.Dither.NONE) for frame in frames]
    file, durations = io.BytesIO(), [_FIRST_MS, *[frame_ms] * (len(images) - 2), _LAST_MS]
    images[0].save(file, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0, optimize=True)
    return file.getvalue()
