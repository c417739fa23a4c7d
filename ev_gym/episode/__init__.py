"""One trip: its state, how it starts, its action mask, the transition and the reward."""
