"""The candidate network, which scores stop actions and treats all the stations alike. It holds no search."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ev_gym import EV_COLUMNS, LEVEL_COLUMNS, QUEUE_COLUMNS, STATION_COLUMNS, STATION_ROWS, stop_tables
from ev_gym.interface.driver import FIRST_CANDIDATE, FIRST_FURTHER
from training.agents.actions import join_stop_scores
from training.agents.scorer import FORBIDDEN

_HERE, _CANDIDATE, _FURTHER = _ROLES = range(3)
_ROLE_OF_ROW = torch.tensor([_HERE, *(_CANDIDATE if "candidate" in row else _FURTHER for row in STATION_ROWS[1:])])

_SHOWN, _DRIVE = STATION_COLUMNS.index("shown"), STATION_COLUMNS.index("drive_h")
_ARRIVAL = [STATION_COLUMNS.index(name) for name in ("battery", "drive_h", "detour_qh")]
_IS_NO_QUEUE = torch.tensor([name not in QUEUE_COLUMNS for name in STATION_COLUMNS])
_ALLOWED, _LEVEL = LEVEL_COLUMNS.index("allowed"), LEVEL_COLUMNS.index("battery")
_BATTERY, _CAN_ARRIVE, _CAN_WAIT = (EV_COLUMNS.index(name) for name in ("battery", "can_arrive", "can_wait"))
_ENERGY_TO_GO = [EV_COLUMNS.index(name) for name in ("least_energy", "quick_energy")]
_PRICES_AND_OUTAGES = (
    *("can_wait", "next_price_in_h", "next_price_h", "price_h", "fee_h", "money_h"),
    *("seen", "seen_out", "reported_out", "usual_out"),
)
_UNLEARNED_WAIT_SCORE = -30.0


class _Rows(NamedTuple):
    """The rows of a table that are in use, as one flat list. Most rows are empty, so this saves over half the work."""

    sample: Tensor  # (rows,) which observation of the batch each is from
    place: Tensor  # (rows,) its row there
    values: Tensor  # (rows, columns)


def _rows_in_use(table: Tensor, flag: int) -> _Rows:
    """List the rows of a (batch, rows, columns) table whose column `flag` is set."""
    sample, place = (table[..., flag] > 0).nonzero(as_tuple=True)
    return _Rows(sample, place, table[sample, place])


def _largest_by_group(values: Tensor, group: Tensor, groups: int) -> Tensor:
    """Return the largest of each column over the rows of each group, (groups, columns), and at least 0."""
    largest = values.new_zeros(groups, values.shape[1])
    return largest.scatter_reduce(0, group[:, None].expand_as(values), values, "amax")


class _Reader(nn.Module):
    """A linear layer that sees each column twice: as it is, and magnified near 0, where minutes and percents lie."""

    def __init__(self, columns: int, width: int) -> None:
        super().__init__()
        self.linear = nn.Linear(2 * columns, width)

    def ignore(self, columns: list[int]) -> None:
        """Set the weights of some columns to zero."""
        self.linear.weight.view(self.linear.out_features, 2, -1)[:, :, columns] = 0.0

    def forward(self, values: Tensor) -> Tensor:
        """Map (rows, columns) to (rows, width)."""
        magnified = 2 * nn.functional.softsign(6 * values)
        return self.linear(torch.cat([values, magnified], dim=1))


def _layers(inputs: int, width: int, outputs: int) -> nn.Sequential:
    """Return two linear layers, each after a ReLU."""
    return nn.Sequential(nn.ReLU(), nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))


class CandidateNetwork(nn.Module):
    """A network for the stop observation, whose weights are shared by all the stations and by all the levels.

    1. Each station that is shown is encoded, together with the EV.
    2. The largest codes of the station here, of the candidates and of the further stations make a context.
    3. Each candidate and each level looks at the stations past it, and at the battery that would reach them.
    4. Each action is scored from its own code, the context, and what it saw ahead.

    So it fits any map and any number of levels, and the order of the candidates means nothing to it.

    Args:
        width: The size of the hidden layers.
        hide_queues: Whether it is blind to the QUEUE_COLUMNS, as a floor to compare with.

    Attributes:
        observation: The observation to make its environment with.
        reads: The keys of the observation that it uses.
        options: Its arguments other than `width`, for an agent's file.
    """

    observation = "stops"
    reads = ("stops",)

    def __init__(self, width: int = 64, hide_queues: bool = False) -> None:
        super().__init__()
        self.width = width
        self.options = {"hide_queues": hide_queues}
        narrow = max(width // 4, 1)
        self.read_ev = _Reader(len(EV_COLUMNS), width)
        self.read_station = _Reader(len(STATION_COLUMNS) + len(_ROLES), width)
        self.read_level = _Reader(len(LEVEL_COLUMNS) + len(_ENERGY_TO_GO), width)
        self.encode_station = _layers(width, width, width)
        self.encode_context = _layers((1 + len(_ROLES)) * width, width, width)
        self.station_from_afar = nn.Sequential(nn.ReLU(), nn.Linear(width, narrow))
        self.read_relation = _Reader(len(_ARRIVAL) + 1, narrow)
        self.widen = nn.Linear(narrow, width)
        self.score_candidate = _layers(width, width, 1)
        self.score_level = _layers(width, width, 1)
        self.score_others = _layers(width, width, 2)  # the drive to the destination, and the wait for a price
        self.critic = _layers(width, width, 1)
        self._start_blind_to_prices_and_outages()

    @torch.no_grad()
    def _start_blind_to_prices_and_outages(self) -> None:
        """Zero the weights that only prices and outages train, and give the wait for a price a very low score.

        Most maps have neither. An agent that never met them then ignores them, where random weights would steer it.
        """
        for reader, columns in (
            (self.read_ev, EV_COLUMNS),
            (self.read_station, STATION_COLUMNS),
            (self.read_level, LEVEL_COLUMNS),
        ):
            reader.ignore([at for at, name in enumerate(columns) if name in _PRICES_AND_OUTAGES])
        last_layer: Any = self.score_others[-1]
        last_layer.weight[1] = 0.0
        last_layer.bias[1] = _UNLEARNED_WAIT_SCORE

    def forward(self, obs: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the actions' scores, (batch, actions), and the states' values, (batch,)."""
        ev, station_table, level_table = stop_tables(obs["stops"])
        if self.options["hide_queues"]:
            station_table = station_table * _IS_NO_QUEUE.to(ev.device)
        stations, levels = _rows_in_use(station_table, _SHOWN), _rows_in_use(level_table, _ALLOWED)
        role = _ROLE_OF_ROW.to(ev.device)[stations.place]

        ev_codes = self.read_ev(ev)
        with_role = torch.cat([stations.values, nn.functional.one_hot(role, len(_ROLES))], dim=1)
        station_codes = self.encode_station(self.read_station(with_role) + ev_codes.index_select(0, stations.sample))
        by_role = _largest_by_group(station_codes, stations.sample * len(_ROLES) + role, len(ev) * len(_ROLES))
        context = self.encode_context(torch.cat([ev_codes, by_role.view(len(ev), -1)], dim=1))

        # The options are the candidates and then the levels. Each would put the EV somewhere, with some more charge.
        chosen = (role == _CANDIDATE).nonzero()[:, 0]
        candidates = _Rows(*(part[chosen] for part in stations))
        spare = levels.values[:, _LEVEL, None] - ev[:, _ENERGY_TO_GO][levels.sample]
        level_codes = self.read_level(torch.cat([levels.values, spare], dim=1))
        codes = torch.cat([station_codes.index_select(0, chosen), level_codes])
        sample = torch.cat([candidates.sample, levels.sample])
        offsets = _offsets(candidates, levels.values[:, _LEVEL] - ev[levels.sample, _BATTERY])
        codes = (
            codes + context.index_select(0, sample) + self._look_ahead(sample, offsets, station_table, station_codes)
        )

        candidate_codes, level_codes = codes.split([len(chosen), len(levels.sample)])
        by_station = ev.new_full(station_table.shape[:2], FORBIDDEN)
        by_station[candidates.sample, candidates.place] = self.score_candidate(candidate_codes)[:, 0]
        by_level = ev.new_full(level_table.shape[:2], FORBIDDEN)
        by_level[levels.sample, levels.place] = self.score_level(level_codes)[:, 0]
        others = self.score_others(context).masked_fill(ev[:, [_CAN_ARRIVE, _CAN_WAIT]] <= 0, FORBIDDEN)
        scores = join_stop_scores(others[:, 0], by_station[:, FIRST_CANDIDATE:FIRST_FURTHER], by_level, others[:, 1])
        return scores, self.critic(context)[:, 0]

    def _look_ahead(self, sample: Tensor, offsets: Tensor, table: Tensor, station_codes: Tensor) -> Tensor:
        """Return what each option sees of the stations that take longer to reach than it does, (options, width).

        Args:
            sample: (options,) the observation that each option is from.
            offsets: (options, 3) from `_offsets`.
            table: (batch, STATION_ROWS, STATION_COLUMNS) the stations.
            station_codes: The codes of those that are shown, as a flat list.
        """
        is_shown = table[..., _SHOWN] > 0
        number_in_list = is_shown.flatten().cumsum(dim=0).view_as(is_shown) - 1
        drive_left_h = table[..., _DRIVE].index_select(0, sample) + offsets[:, 1, None]
        option, place = (is_shown.index_select(0, sample) & (drive_left_h > 0)).nonzero(as_tuple=True)
        station = number_in_list[sample[option], place]

        arrival = table[..., _ARRIVAL][is_shown].index_select(0, station) + offsets.index_select(0, option)
        battery_lasts = arrival[:, :1] >= 0
        relation = self.read_relation(torch.cat([arrival, battery_lasts], dim=1))
        seen = self.station_from_afar(station_codes).index_select(0, station) + relation
        return self.widen(_largest_by_group(seen, option, len(sample)))


def _offsets(candidates: _Rows, charge_added: Tensor) -> Tensor:
    """Return what each option adds to a station's battery on arrival, its drive and its detour, as (options, 3).

    After a drive to a candidate, that candidate's drive and detour are behind the EV. A level adds its charge.
    """
    by_candidate = -candidates.values[:, _ARRIVAL]
    by_candidate[:, 0] = 0.0
    by_level = nn.functional.pad(charge_added[:, None], (0, 2))
    return torch.cat([by_candidate, by_level])
