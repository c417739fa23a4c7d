"""Scenarios: the built-in ones, the generated ones, and those made from files or NetworkX graphs.

`scenario.py` defines `Scenario`, and `maps.py` a collection of them. `load.py` finds one by name or path.
`settings.py` parses a scenario.toml, and `parts.py` builds a part of the scenario from each of its tables.
`arrays.py` converts a scenario to the arrays that kernels read.
"""
