"""Frames and text of trips and fleets. Matplotlib is imported only when the first frame is drawn.

`viewer` serves an environment's `render`. It replays the actions so far into a `journey` or a `fleet_journey`, and
passes that to `text`, `frame` or `fleet_frame`.
"""
