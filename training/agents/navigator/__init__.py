"""The navigator: a network that reads the raw observation, and fits any map. docs/navigator.md explains it.

    read -> RoadEncoder -> road_messages -> WaitEncoder -> charge_messages -> Head

The encoders learn what each road and queue costs. The messages add those costs up along the map, and keep
track of the battery. Gradients flow back through them, so choices alone teach the encoders.
"""

from collections.abc import Mapping

from torch import Tensor, nn

from training.agents.navigator.charge_messages import charge_messages
from training.agents.navigator.encoders import RoadEncoder, WaitEncoder
from training.agents.navigator.head import Head
from training.agents.navigator.reading import READS, read
from training.agents.navigator.road_messages import road_messages


class Navigator(nn.Module):
    """A batch may mix maps, padded or not."""

    observation = "raw"
    reads = READS

    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.roads, self.waits, self.head = RoadEncoder(width), WaitEncoder(width), Head(width)

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Scores (batch, actions) and values (batch,)."""
        links, stations, ev = read(obs)
        link_cost = self.roads(links, ev)
        legs = road_messages(links, stations, ev, link_cost)
        wait_cost = self.waits(stations, ev, legs.stations_h)
        return self.head(charge_messages(links, stations, ev, link_cost, wait_cost, legs), ev, legs)
