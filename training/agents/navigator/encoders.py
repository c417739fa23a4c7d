"""The navigator's learned parts: what each road, queue and outage costs.

Costs are on the scale of hours of charging, which the observation gives. Roads and queues must both keep their
gradient: a road's correction is bounded, or roads could grow until queues no longer mattered, and a wait never
flattens out near zero.
"""

import torch
from torch import Tensor, nn

from ev_gym.interface.driver import WINDOW
from training.agents.navigator.reading import EV, Links, Stations
from training.agents.navigator.second_choice import Risk
from training.agents.scorer import mlp

_TINY_H = 1e-5  # keeps the logarithm of a zero-time road finite
_USUAL_H = 0.05
_ROAD_SPANS = (1, 3, 8, WINDOW)
_WAIT_SPANS = (1, 2, 4, 8, WINDOW)
_SENSED_SPANS = (1, 3, 8)
_AWAY_PER_H = (20, 4, 1)  # the drive to a station is seen on three scales
_HARMONICS = 3  # of the clock


def _recent_means(window: Tensor, spans: tuple[int, ...]) -> Tensor:
    """Return the mean of the newest `span` slots for each of `spans`: from (..., WINDOW) to (..., len(spans))."""
    weights = [[1 / span if slot >= WINDOW - span else 0.0 for span in spans] for slot in range(WINDOW)]
    return window @ window.new_tensor(weights)


def _clock_features(time_of_day: Tensor) -> Tensor:
    """Return the sines and cosines of a time of day, given in days: from (...) to (..., 2 x _HARMONICS)."""
    angles = 2 * torch.pi * time_of_day[..., None] * torch.arange(1, _HARMONICS + 1, device=time_of_day.device)
    return torch.cat([angles.sin(), angles.cos()], dim=-1)


def _log_hours(hours: Tensor) -> Tensor:
    """Return the logarithm of `hours` relative to a usual road's time. It is finite for zero hours."""
    return ((hours + _TINY_H) / _USUAL_H).log()


class RoadEncoder(nn.Module):
    """A network that gives each link a cost, from its free-flow time, its recent delay, the map's, and the clock.

        log cost = linear(log free-flow time, log delays) + correction,    |correction| < 0.5

    A delay is a recent mean time over the free-flow time. The first term is a power law, which holds for roads far
    shorter or longer than those of its training.

    Args:
        width: Four times the size of the hidden layers.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.power_law = nn.Linear(1 + len(_ROAD_SPANS), 1)
        self.correction = mlp(2 * len(_ROAD_SPANS) + 2 * _HARMONICS, max(width // 4, 1), 1)

    def forward(self, links: Links, ev: EV) -> Tensor:
        """Estimate each link's cost.

        Args:
            links: The batch's links.
            ev: Its EVs, for the time of day.

        Returns:
            The costs, (links,), which are positive.
        """
        free = _log_hours(links.free_h[:, None])
        delay = _log_hours(_recent_means(links.window_h, _ROAD_SPANS)) - free  # (links, spans)
        total = delay.new_zeros(len(ev.node), len(_ROAD_SPANS)).index_add(0, links.sample, delay.clamp(-1, 3))
        by_map = torch.cat([total / links.sample.bincount()[:, None], _clock_features(ev.time_of_day)], dim=1)
        features = torch.cat([delay.clamp(-1, 3), by_map[links.sample]], dim=1)
        log_cost = self.power_law(torch.cat([free, delay], dim=1)) + 0.5 * (self.correction(features) / 0.5).tanh()
        return _USUAL_H * log_cost[:, 0].clamp(-15, 10).exp()


class WaitEncoder(nn.Module):
    """A network that gives the cost of each station's queue at the time when the EV would get there.

    It reads the station's recent waits, how many of them were reported, its plugs, the mean station's waits, the drive
    to it and the clock. Its output x becomes a cost in proportion to `x + sqrt(x^2 + 4)`, which is positive and, unlike
    exp or softplus, never flat.

    Args:
        width: The size of the hidden layers.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.wait = mlp(2 * len(_WAIT_SPANS) + len(_SENSED_SPANS) + 2 + len(_AWAY_PER_H) + 2 * _HARMONICS, width, 1)

    def forward(self, stations: Stations, ev: EV, away_h: Tensor) -> Tensor:
        """Estimate each queue's cost.

        Args:
            stations: The batch's stations.
            ev: Its EVs, for the time of day.
            away_h: (batch, stations), the hours of the drive to each station.

        Returns:
            The costs, (batch, stations), which are positive.
        """
        waits = (_recent_means(stations.window_h, _WAIT_SPANS) / _USUAL_H).log1p()  # (batch, stations, spans)
        exists = stations.exists[..., None]
        usual = waits.where(exists, 0).sum(dim=1, keepdim=True) / exists.sum(dim=1, keepdim=True).clamp(min=1)
        per_plug, away_h = stations.per_plug[..., None], away_h.clamp(max=12)
        features = [  # each scaled to about -1 to 1
            waits - 1,  # its own recent waits
            usual.expand_as(waits) - 1,  # and the mean station's
            2 * _recent_means(stations.sensed, _SENSED_SPANS) - 1,  # how many were reported
            3 * per_plug - 1,  # 1 / plugs, in two ways
            (per_plug + 0.05).log() + 1,
            2 * (away_h[..., None] * away_h.new_tensor(_AWAY_PER_H)).tanh() - 1,
            _clock_features(ev.time_of_day[:, None] + away_h / 24),  # the clock on arrival
        ]
        wait = 3 * self.wait(torch.cat(features, dim=2))[..., 0]
        return _USUAL_H * (wait + (wait.square() + 4).sqrt())


class RiskEncoder(nn.Module):
    """A network that gives each station's chance of an outage when the EV would get there, and a repair's cost.

        chance = usual + (now - usual) exp(-rate x hours away)

    It learns the chance now, the usual chance, and the rate at which the first fades into the second.

    Args:
        width: The size of the hidden layers.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.now, self.usual, self.repair = mlp(8, width, 1), nn.Linear(1, 1), mlp(2 * _HARMONICS, width, 1)
        self.fading = nn.Parameter(torch.zeros(()))

    def forward(self, stations: Stations, ev: EV, away_h: Tensor) -> Risk:
        """Estimate each station's risk, from the crowd's reports and from what the EV has seen there.

        Args:
            stations: The batch's stations.
            ev: Its EVs, for the time of day.
            away_h: (batch, stations), the hours of the drive to each station.

        Returns:
            The chances and the costs of waiting for a repair, each (batch, stations).
        """
        seen, away_h = stations.seen, away_h.clamp(max=12)
        size = 3 * stations.per_plug[..., None] - 1
        seen_down = seen["seen"].where(seen["working"] == 0, 0)
        freshness = seen["seen"] * (-seen["ago_h"]).exp()
        sight = torch.stack([seen["seen"], seen["here"], freshness, seen_down], dim=2)
        reported = _recent_means((stations.window_h / 12).tanh(), _SENSED_SPANS)
        now = (4 * self.now(torch.cat([2 * sight, 2 * reported, size], dim=2))[..., 0] - 2).sigmoid()
        usual = (self.usual(size)[..., 0] - 2).sigmoid()
        now = seen_down.where(freshness > 0.99, now)  # seen within this slot
        repair = 2 * self.repair(_clock_features(ev.time_of_day[:, None] + away_h / 24))[..., 0].tanh()
        return Risk(usual + (now - usual) * (-away_h * (2 * self.fading - 1).exp()).exp(), 2 * repair.exp())
