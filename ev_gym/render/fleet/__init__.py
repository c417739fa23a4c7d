"""Frames and text of a fleet: its EVs on the map, and each station's plugs and queue."""
