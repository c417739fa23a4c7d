"""Comparisons and training runs, cut into pieces that run here, on local cores or on Ray, and are kept."""
