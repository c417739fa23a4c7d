"""The order of the actions, for the networks that compute a row for each action themselves."""

from collections.abc import Mapping

import torch
from torch import Tensor


def count_road_actions(obs: Mapping[str, Tensor]) -> int:
    """Return how many actions drive a road, which is the largest out-degree, from a batch of raw observations."""
    wait_actions = 1 if "has_wait" in obs and obs["has_wait"].any() else 0
    return obs["action_mask"].shape[1] - obs["levels"].shape[1] - wait_actions


def split_actions(by_action: Tensor, degree: int) -> tuple[Tensor, Tensor]:
    """Split (batch, actions) into the columns of the `degree` roads, and those of the actions at a station."""
    return by_action[:, :degree], by_action[:, degree:]


def join_actions(by_road: Tensor, by_level: Tensor, by_wait: Tensor | None = None) -> Tensor:
    """Join values of the roads, the charge levels and any wait for a price along dimension 1, in the actions' order."""
    return torch.cat([by_road, by_level] if by_wait is None else [by_road, by_level, by_wait], dim=1)


def join_stop_scores(destination: Tensor, by_candidate: Tensor, by_level: Tensor, wait: Tensor) -> Tensor:
    """Join the scores of the stop actions into (batch, actions). The first and the last are each (batch,)."""
    return torch.cat([destination[:, None], by_candidate, by_level, wait[:, None]], dim=1)
