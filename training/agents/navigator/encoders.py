"""What each road, charge and queue costs. All of this is learned, in a unit of the network's own.

Each encoder gives the logarithm of a cost, so costs are positive.
"""

import torch
from torch import Tensor, nn

from ev_gym.interface.driver import WINDOW
from training.agents.navigator.reading import EV, Links, Stations
from training.agents.scorer import mlp

_TINY_H = 1e-5  # keeps the logarithm of a zero-time road finite
_USUAL_H = 0.05
_ROAD_SPANS = (1, 3, 8, WINDOW)
_WAIT_SPANS = (1, 2, 4, 8, WINDOW)
_SENSED_SPANS = (1, 3, 8)


def _recent(window: Tensor, spans: tuple[int, ...]) -> Tensor:
    """The mean of the newest slots, for each of `spans`."""
    return window @ window.new_tensor([[(slot >= WINDOW - span) / span for span in spans] for slot in range(WINDOW)])


def _dial(time_of_day: Tensor, harmonics: int) -> Tensor:
    angles = 2 * torch.pi * time_of_day[..., None] * torch.arange(1, harmonics + 1, device=time_of_day.device)
    return torch.cat([angles.sin(), angles.cos()], dim=-1)


def _positive(log_cost: Tensor) -> Tensor:
    return log_cost.clamp(-20, 10).exp()


def _log(hours: Tensor) -> Tensor:
    return ((hours + _TINY_H) / _USUAL_H).log()


class RoadEncoder(nn.Module):
    """A link's cost: from its free-flow time, its recent delay, the whole map's, and the clock.

    The times enter through a power law, which holds for roads far shorter or longer than those of its training.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.power_law = nn.Linear(1 + len(_ROAD_SPANS), 1)
        self.correction = mlp(2 * len(_ROAD_SPANS) + 6, max(width // 4, 1), 1)

    def forward(self, links: Links, ev: EV) -> Tensor:
        """(links,)"""
        free = _log(links.free_h[:, None])
        delay = _log(_recent(links.window_h, _ROAD_SPANS)) - free
        total = delay.new_zeros(len(ev.node), len(_ROAD_SPANS)).index_add(0, links.sample, delay.clamp(-1, 3))
        shared = torch.cat([total / links.sample.bincount()[:, None], _dial(ev.time_of_day, 3)], dim=1)
        seen = torch.cat([delay.clamp(-1, 3), shared[links.sample]], dim=1)
        return _positive(self.power_law(torch.cat([free, delay], dim=1)) + self.correction(seen))[:, 0]


class ChargeEncoder(nn.Module):
    """Each station's curve: the cost of charging from empty to 0%, 5% and so on. It only weighs the known times."""

    def __init__(self) -> None:
        super().__init__()
        self.log_weight = nn.Parameter(torch.zeros(()))

    def forward(self, stations: Stations) -> Tensor:
        """(batch, stations, 21)"""
        return _positive(self.log_weight) * nn.functional.pad(stations.charge_h, (1, 0)) / _USUAL_H


class WaitEncoder(nn.Module):
    """The cost of a station's queue when the EV would get there: from its recent waits, its size, and the others'."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.wait = mlp(2 * len(_WAIT_SPANS) + len(_SENSED_SPANS) + 11, width, 1)

    def forward(self, stations: Stations, ev: EV, away_h: Tensor) -> Tensor:
        """(batch, stations). `away_h` is the drive to each."""
        waits, exists = (_recent(stations.window_h, _WAIT_SPANS) / _USUAL_H).log1p(), stations.exists[..., None]
        usual = (waits * exists).sum(dim=1, keepdim=True) / exists.sum(dim=1, keepdim=True).clamp(min=1)
        size, away_h = stations.per_plug[..., None], away_h.clamp(max=12)
        seen = [waits - 1, usual.expand_as(waits) - 1, 2 * _recent(stations.sensed, _SENSED_SPANS) - 1]
        seen += [
            3 * size - 1,
            (size + 0.05).log() + 1,
            2 * (away_h[..., None] * size.new_tensor([20, 4, 1])).tanh() - 1,
        ]
        seen += [_dial(ev.time_of_day[:, None] + away_h / 24, 3)]
        return _positive(2 * self.wait(torch.cat(seen, dim=2))[..., 0])
