"""The page, the figure and the animation of a comparison of fleets."""
