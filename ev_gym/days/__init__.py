"""Days: each is simulated, sensed and completed once, and then serves many trips. `DayCache.ensure` is the way in."""
