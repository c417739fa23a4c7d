"""EVs that share a day and its plugs, and take turns in the order of their clocks."""
