"""The command that writes for other tools: `export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dualconn_env import Dataset
from dualconn_env.storage.outputs import claim_file
from dualconn_train.cli.output import progress_bar, show_line
from dualconn_train.cli.task import TaskOptions
from dualconn_train.errors import remark
from dualconn_train.jobs import entries
from dualconn_train.jobs.offline import export_episodes


def export(
    task: TaskOptions,
    dataset: Annotated[
        str, Argument(help="A file from `dualconn dataset`. With --minari, any policy.")
    ],
    csv: Annotated[Path | None, Argument(help="The new CSV file.")] = None,
    minari: Annotated[
        str | None, Option(metavar="ID", help="The new Minari dataset, as in dualconn/optimal-v0.")
    ] = None,
    episodes: Annotated[int | None, Option(help="For Minari. [default: 100]")] = None,
    seed: Annotated[int | None, Option(help="For Minari: chooses the slots. [default: 0]")] = None,
) -> None:
    """Export a dataset to CSV, or a policy's episodes to Minari for offline RL."""
    if csv is not None and minari is None and not task and episodes is None and seed is None:
        with claim_file(csv):
            Dataset.load(dataset).to_csv(csv)
        remark(f"Wrote {csv}.")
    elif csv is None and minari is not None:
        entry = entries.entry(dataset, task.trusted)
        with progress_bar("Playing") as progress, entry.opened() as opened:
            settings = entry.settings_for(opened, task.settings({dataset: opened.needs}))
            policy = entry.prepared(opened, settings)
            count = 100 if episodes is None else episodes
            folder = export_episodes(
                minari, policy, entry.label, count, seed or 0, settings, progress
            )
        show_line(f"Wrote {folder}. Open it with minari.load_dataset({minari!r}).")
    else:
        raise ValueError(
            "Give either DATASET.npz FILE.csv and nothing else, or POLICY --minari NAME-v0."
        )
