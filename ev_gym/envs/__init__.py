"""The episode: transition, mask, observation, and the single and vector environments."""
