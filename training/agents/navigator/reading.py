"""Unpack a batch of raw observations into its links, stations and EVs, without padding. Nothing is learned here."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from baselines.observations import normalised_error
from baselines.policy import BATTERY, TIME_OF_DAY
from ev_gym.interface.driver import LARGEST, LINK_FEATURES, NODE_FEATURES, ON_SITE_FEATURES, PRICE_FEATURES
from training.agents.actions import count_road_actions, split_actions

READS = (
    *("action_mask", "vehicle", "position", "destination", "matrix", "sensed"),
    *("links", "nodes", "levels", "charge_times"),
)


class Links(NamedTuple):
    """The links of all the batch's maps, in one list.

    They are sorted by sample and then by tail, and a node's links are in the order of its road actions.

    Attributes:
        sample: (links,), the observation that each link is from.
        tail: (links,), the node of that observation that the link leaves.
        head: (links,), the node that it enters.
        free_h: (links,), its free-flow time.
        energy: (links,), its energy, as a share of the battery.
        window_h: (links, WINDOW), its row of the matrix.
        through: (batch, nodes), False for a zone.
    """

    sample: Tensor
    tail: Tensor
    head: Tensor
    free_h: Tensor
    energy: Tensor
    window_h: Tensor
    through: Tensor


class Stations(NamedTuple):
    """The stations of each observation, padded to as many as any of the batch's maps has.

    Attributes:
        exists: (batch, stations), False for padding.
        node: (batch, stations), the station's node.
        per_plug: (batch, stations), 1 / plugs.
        window_h: (batch, stations, WINDOW), its row of the matrix, or the wait that the EV saw there.
        sensed: (batch, stations, WINDOW), 1 where that row had a report.
        charge_h: (batch, stations, 21), the time to charge from empty to 0%, 5% and so on.
        prices: A (batch, stations) tensor for each of PRICE_FEATURES. Zeros where money does not count.
        seen: A (batch, stations) tensor for each of ON_SITE_FEATURES. Zeros where the EV has seen nothing.
    """

    exists: Tensor
    node: Tensor
    per_plug: Tensor
    window_h: Tensor
    sensed: Tensor
    charge_h: Tensor
    prices: dict[str, Tensor]
    seen: dict[str, Tensor]


class EV(NamedTuple):
    """The EV of each observation, and its actions. Charges are shares of the battery.

    Attributes:
        node: (batch,), where it is.
        destination: (batch,), the node that it must reach.
        battery: (batch,), its charge.
        time_of_day: (batch,), from 0 to 1.
        levels: (batch, levels), the charges that it can charge to, and 0 for padding.
        allowed: (batch, actions), the action mask.
        exits: (batch, degree), the link that each road action takes, or any link if there is no such road.
        arrive: (batch,), the charge that it must arrive with.
    """

    node: Tensor
    destination: Tensor
    battery: Tensor
    time_of_day: Tensor
    levels: Tensor
    allowed: Tensor
    exits: Tensor
    arrive: Tensor

    @property
    def may_drive(self) -> Tensor:
        """Whether each of the `exits` is allowed, (batch, degree)."""
        return split_actions(self.allowed, self.exits.shape[1])[0]

    @property
    def may_stop(self) -> Tensor:
        """Whether the EV may charge, or wait for a price, where it is, (batch,)."""
        return split_actions(self.allowed, self.exits.shape[1])[1].any(dim=1)


def _index(share: Tensor, count: int) -> Tensor:
    """Return the integer indices that the observation gives as `index / count`."""
    return (share * count).round().long()


def _check_range(key: str, values: Tensor, below: float) -> None:
    """Raise a ScenarioError that names `key`, unless all the `values` are at least 0 and less than `below`.

    On other values, the compiled searches would run out of bounds, or round a loop for ever.
    """
    low, high = values.aminmax()
    if not (low >= 0 and high < below):
        raise normalised_error(key)


def _read_stations(obs: Mapping[str, Tensor], node: Mapping[str, Tensor]) -> Stations:
    """Gather each sample's stations from `obs`. `node` has the columns of `obs["nodes"]`, each (batch, nodes).

    A station's recent waits are the matrix's, raised to what is left of any wait that the EV saw there. At the station
    where the EV stands, what it sees replaces the matrix's waits.
    """
    matrix = obs["matrix"]
    samples = torch.arange(len(matrix), device=matrix.device)[:, None]
    most_stations = max(int((node["per_plug"] > 0).sum(dim=1).max()), 1)
    sites = node["station_row"].topk(most_stations).indices  # (batch, stations) nodes; other nodes' rows are 0
    per_plug, row = node["per_plug"][samples, sites], _index(node["station_row"][samples, sites], matrix.shape[1])
    first_row = row.where(per_plug > 0, matrix.shape[1]).amin(dim=1, keepdim=True)
    number = (row - first_row).clamp(min=0)  # in the scenario's list of stations

    def table(key: str, columns: tuple[str, ...]) -> dict[str, Tensor]:
        """Return the columns of `obs[key]` by name, each (batch, stations), or zeros if `obs` lacks the key."""
        values = obs[key][samples, number] if key in obs else matrix.new_zeros(*row.shape, len(columns))
        return dict(zip(columns, values.unbind(dim=2), strict=True))

    seen = table("on_site", ON_SITE_FEATURES)
    crowd_h = matrix[samples, row].clamp(max=LARGEST) * (1 - seen["here"][..., None])
    return Stations(
        exists=per_plug > 0,
        node=sites,
        per_plug=per_plug,
        window_h=crowd_h.maximum((seen["wait_h"] - seen["ago_h"])[..., None]),
        sensed=obs["sensed"][samples, row].float(),
        charge_h=pad(obs["charge_times"][samples, sites], (1, 0)),
        prices=table("prices", PRICE_FEATURES),
        seen=seen,
    )


def read(obs: Mapping[str, Tensor]) -> tuple[Links, Stations, EV]:
    """Unpack a batch of raw observations.

    Args:
        obs: The observations, with the batch as each tensor's first dimension.

    Returns:
        The batch's links, stations and EVs.

    Raises:
        ScenarioError: If `obs` holds values that no environment gives, as it may behind a normalising wrapper.
    """
    matrix = obs["matrix"]
    node = dict(zip(NODE_FEATURES, obs["nodes"].unbind(dim=2), strict=True))
    (batch, nodes), rows = node["through"].shape, matrix.shape[1]

    tail, head = obs["links"][..., LINK_FEATURES.index("tail")], obs["links"][..., LINK_FEATURES.index("head")]
    sample, number = (tail != head).nonzero(as_tuple=True)  # padding leads from node 0 to itself, and no road does
    link = dict(zip(LINK_FEATURES, obs["links"][sample, number].unbind(dim=1), strict=True))
    _check_range("links", link["row"], 1)
    links = Links(
        sample=sample,
        tail=_index(link["tail"], nodes),
        head=_index(link["head"], nodes),
        free_h=link["free_flow_h"],
        energy=link["energy"],
        window_h=matrix.flatten(0, 1).index_select(0, sample * rows + _index(link["row"], rows)).clamp(max=LARGEST),
        through=node["through"] > 0,
    )

    _check_range("links", torch.stack([links.tail, links.head]), nodes)
    _check_range("links", links.energy.abs(), torch.inf)

    stations = _read_stations(obs, node)
    here = obs["position"].long().flatten()
    first_exit = torch.searchsorted(sample * nodes + links.tail, torch.arange(batch, device=here.device) * nodes + here)
    exits = first_exit[:, None] + torch.arange(count_road_actions(obs), device=here.device)
    ev = EV(
        node=here,
        destination=obs["destination"].long().flatten(),
        battery=obs["vehicle"][:, BATTERY],
        time_of_day=obs["vehicle"][:, TIME_OF_DAY],
        levels=obs["levels"],
        allowed=obs["action_mask"] > 0,
        exits=exits.clamp(max=len(sample) - 1),
        arrive=obs["arrive"][:, 0] if "arrive" in obs else matrix.new_zeros(batch),
    )
    _check_range("position or destination", torch.stack([ev.node, ev.destination]), nodes)
    _check_range("charge_times", stations.charge_h, torch.inf)
    return links, stations, ev
