"""The Gymnasium environments, the batch of trips inside each, and the views of it that policies are handed.

To follow a step or a reset, read `single`, then `batch`, then `one_map`.
"""
