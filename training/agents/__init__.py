"""Trained agents: their networks, their files, and how they drive."""
