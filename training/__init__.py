"""Stable-Baselines3 training, experiments, reports and the command line."""
