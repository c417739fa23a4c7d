"""What each road, charge and queue costs. All of this is learned, in a unit of the network's own.

Untrained, every road costs about the same, and so does every queue and every 5% of charge.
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


class PowerLaw(nn.Module):
    """The logarithm of `scale x hours ** power`. It holds for times far from those that it was trained on."""

    def __init__(self) -> None:
        super().__init__()
        self.power, self.log_scale = nn.Parameter(torch.zeros(())), nn.Parameter(torch.zeros(()))

    def forward(self, hours: Tensor) -> Tensor:
        return 2 * (self.power * ((hours + _TINY_H) / _USUAL_H).log() + self.log_scale)


class RoadEncoder(nn.Module):
    """A link's cost: from its free-flow time, its recent delay, the whole map's, and the clock."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.length, self.delay = PowerLaw(), mlp(2 * len(_ROAD_SPANS) + 6, max(width // 4, 1), 1)
        self.trust = nn.Parameter(torch.zeros(len(_ROAD_SPANS)))

    def forward(self, links: Links, ev: EV) -> Tensor:
        """(links,)"""
        delay = ((_recent(links.window_h, _ROAD_SPANS) + _TINY_H) / (links.free_h[:, None] + _TINY_H)).log()
        total = delay.new_zeros(len(ev.node), len(_ROAD_SPANS)).index_add(0, links.sample, delay.clamp(-1, 3))
        shared = torch.cat([total / links.sample.bincount()[:, None], _dial(ev.time_of_day, 3)], dim=1)
        seen = torch.cat([delay.clamp(-1, 3), shared[links.sample]], dim=1)
        return _positive(self.length(links.free_h) + delay @ self.trust + self.delay(seen)[:, 0])


class ChargeEncoder(nn.Module):
    """Each station's curve: the cost of charging from empty to 0%, 5% and so on."""

    def __init__(self) -> None:
        super().__init__()
        self.step = PowerLaw()

    def forward(self, stations: Stations) -> Tensor:
        """(batch, stations, 21)"""
        steps_h = nn.functional.pad(stations.charge_h, (1, 0)).diff(dim=2).clamp(min=0)
        return nn.functional.pad(_positive(self.step(steps_h)).cumsum(dim=2), (1, 0))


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
