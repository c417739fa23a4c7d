"""Policies and yardsticks for EVs that share the plugs."""
