"""`ev-gym collect`: record a policy's trips as a Minari dataset."""

from typing import Annotated

import typer

from ev_gym.interface.inputs import plain
from training import collect as datasets
from training.cli import common
from training.cli.progress import progress_bar


def collect(
    scenario: common.ScenarioArgument,
    policy: Annotated[str, typer.Option(help="Who drives: any policy that compare takes.")] = "backtracking",
    episodes: Annotated[int, typer.Option(min=1, help="The number of trips.")] = 1000,
    dataset_id: Annotated[str | None, typer.Option(help="By default, ev-gym/SCENARIO/POLICY-v0.")] = None,
    observation: Annotated[str, typer.Option(help="What to record: compact, full, raw or stops.")] = "compact",
    seed: common.Seed = 0,
    split: common.Split = "train",
    sensing: common.Sensing = "crowd",
    participation: common.Participation = None,
    completer: common.Completer = None,
    json: common.Json = False,
    action: Annotated[
        str | None, typer.Option(help="The actions to record: roads or stops. By default, the policy's own.")
    ] = None,
) -> None:
    """Record a policy's trips as a Minari dataset, in Minari's folder or in $MINARI_DATASETS_PATH."""
    dataset_id = dataset_id or datasets.default_id(scenario, f"{policy}-{action}" if action else policy)
    settings = common.env_settings(split, sensing, participation, completer)
    settings |= {"observation": observation, "action": action}
    with progress_bar("Collecting", episodes) as advance:
        dataset = datasets.collect(scenario, policy, dataset_id, episodes, seed, progress=advance, **settings)
    path = dataset.storage.data_path.parent
    steps = int(dataset.total_steps)
    if json:
        common.print_json(dict(format=1, dataset_id=dataset_id, path=str(path), episodes=episodes, steps=steps))
    else:
        print(plain(f"Wrote {episodes:,} trips, {steps:,} steps, to {path}"))
        print(plain(f'Load them with: minari.load_dataset("{dataset_id}")'))
