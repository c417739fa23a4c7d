"""EVs that share a day and its plugs, and take turns in the order of their clocks.

To follow a step, read `batch`, then `turns`, then `events`.
"""
