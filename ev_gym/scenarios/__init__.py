"""Scenarios: the built-in ones, and those read from files."""
