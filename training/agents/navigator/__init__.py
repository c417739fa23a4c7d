"""The navigator: a network that reads the raw observation, and fits any map. docs/navigator.md explains it.

    read -> RoadEncoder -> road_messages -> WaitEncoder -> charge_messages -> Head

The encoders learn what each road and queue costs. The messages add those costs up along the map, and keep
track of the battery. Gradients flow back through them, so choices alone teach the encoders.
"""

from collections.abc import Mapping

from torch import Tensor, nn

from training.agents.navigator.charge_messages import charge_messages
from training.agents.navigator.encoders import RiskEncoder, RoadEncoder, WaitEncoder
from training.agents.navigator.head import Head
from training.agents.navigator.reading import EV, READS, Stations, read
from training.agents.navigator.road_messages import road_messages
from training.agents.navigator.second_choice import Risk

_LONGEST_QUEUE_H = 1.0  # more than this in the matrix is the trace of an outage
_SIGHT_H = 0.25  # how long the sight of a queue outweighs the guess
_PLUGGING_IN_H = 0.02  # or two stops running would tie with one


class Navigator(nn.Module):
    """A network that learns what roads and queues cost, and scores each action by its cheapest plan.

    A batch may mix maps, padded or not. To try another part, assign it in a subclass's `__init__(self, width)`.

    Args:
        width: The size of the hidden layers.

    Attributes:
        observation: The observation to make its environment with.
        reads: The keys of the observation that it must have. It also uses prices and the like where they are given.
        roads: The `RoadEncoder`, which gives each link's cost.
        waits: The `WaitEncoder`, which gives each queue's cost.
        head: The `Head`, which turns the actions' costs into scores and a value.
    """

    observation = "raw"
    reads = READS

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.roads, self.waits, self.head = RoadEncoder(width), WaitEncoder(width), Head(width)

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Score the actions of a batch of raw observations.

        Args:
            obs: The observations, with the batch as each tensor's first dimension.

        Returns:
            The actions' scores, (batch, actions), and the states' values, (batch,).

        Raises:
            ScenarioError: If `obs` holds values that no environment gives.
        """
        links, stations, ev = read(obs)
        link_cost = self.roads(links, ev)
        legs = road_messages(links, stations, ev, link_cost)
        wait_cost, risk = self.stops(stations, ev, legs.stations_h)
        return self.head(charge_messages(links, stations, ev, link_cost, wait_cost, legs, risk), ev, legs)

    def stops(self, stations: Stations, ev: EV, away_h: Tensor) -> tuple[Tensor, Risk | None]:
        """Estimate the cost of each station's queue, and its risk of an outage.

        Args:
            stations: The batch's stations.
            ev: Its EVs.
            away_h: (batch, stations), the hours of the drive to each station.

        Returns:
            The queues' costs, (batch, stations), and None for the risks, since this class ignores outages.
        """
        return self.waits(stations, ev, away_h), None


class WaryNavigator(Navigator):
    """A navigator that also learns how likely each station is to be out of order, and plans for a second choice.

    Args:
        width: The size of the hidden layers.

    Attributes:
        risks: The `RiskEncoder`.
    """

    def __init__(self, width: int = 64) -> None:
        super().__init__(width)
        self.risks = RiskEncoder(width)

    def stops(self, stations: Stations, ev: EV, away_h: Tensor) -> tuple[Tensor, Risk]:
        """Estimate the cost of each station's queue, and its risk of an outage.

        Waits that are long enough to be outages are left out of the queue's cost. Where the EV has just seen a
        station, the newest wait outweighs the learned guess. Every cost includes 0.02 hours for plugging in.

        Args:
            stations: The batch's stations.
            ev: Its EVs.
            away_h: (batch, stations), the hours of the drive to each station.

        Returns:
            The queues' costs, (batch, stations), and the risks.
        """
        queues = stations._replace(window_h=stations.window_h.where(stations.window_h < _LONGEST_QUEUE_H, 0))
        freshness = stations.seen["seen"] * (-(stations.seen["ago_h"] + away_h) / _SIGHT_H).exp()
        wait_h = self.waits(queues, ev, away_h).lerp(queues.window_h[..., -1], freshness)
        return wait_h + _PLUGGING_IN_H, self.risks(stations, ev, away_h)
