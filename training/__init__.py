"""Stable-Baselines3 training, experiments, reports and the command line. Importing it does not import torch."""

from training.entrants import entrant_of, make_policy

__all__ = ["entrant_of", "make_policy"]
