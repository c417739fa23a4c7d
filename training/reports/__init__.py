"""The results of a comparison as an HTML page, a CSV file, a plot or an animation."""
