"""Draws and solves episodes into a dataset, in parts that survive an interruption.

A *part* is a file of consecutive episodes, and its `span` is the range of their numbers. A
*recording* is a scenario of stored slots, such as a measured trace.
"""

from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_baselines.scoring.evaluation import Progress
from dualconn_env import Dataset
from dualconn_env.configuration.random_streams import Purpose, checked_seed, stream
from dualconn_env.configuration.scenario_tables import Table, fingerprinted
from dualconn_env.configuration.settings import Settings
from dualconn_env.registry import checked_settings, every_setting
from dualconn_env.scenarios.base import draw_episode, require_one_ap
from dualconn_env.scenarios.dataset import PER_SLOT, PER_USER
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.recording import Recording
from dualconn_env.storage.outputs import PathLike, claim_file
from dualconn_solvers.exact.admission import admit_records
from dualconn_solvers.exact.shares import ALLOCATION
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import SLOT_FIELDS, from_records, network_of
from dualconn_solvers.support import checks
from dualconn_train.jobs import execution

DATASET_SETTINGS = ("env", "scenario", "n_users", "horizon", "solver_options")
"""The settings that change a dataset. The others matter only when it is played."""
_PART_VALUES = 100_000
"""About how many slots times users one part holds."""


def make_dataset(
    out: PathLike,
    episodes: int | None = None,
    seed: int = 0,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **env_kwargs: Any,
) -> Dataset:
    """Write a dataset to the new file `out`. Repeating an interrupted call resumes it.

    Args:
        episodes: How many episodes to draw, by default 1,000. A trace is cut into consecutive
            episodes, and by default all of them are kept.
        seed: Chooses the episodes. They do not depend on how the work is shared out.
        workers, scheduler: Local cores to use, or a Dask scheduler's address.
        progress: Called with the episodes done and their total.
        **env_kwargs: `env`, `scenario`, `n_users`, `horizon` and `solver_options`, as for
            `gym.make`. No other setting changes a dataset, so the others are refused.
    """
    if unused := sorted(env_kwargs.keys() & every_setting().keys() - set(DATASET_SETTINGS)):
        raise ValueError(f"{unused[0]} does not change a dataset. Give it when you play the file.")
    path, settings = Path(out), checked_settings(env_kwargs)
    require_one_ap("A dataset", getattr(settings.scenario, "n_aps", 1))
    execution.check_workers(workers, scheduler)
    values = settings.horizon * settings.n_users
    most = checks.MAX_VALUES // values
    if isinstance(settings.scenario, Recording):
        if seed != 0:
            raise ValueError("A recording is cut into episodes in order, so leave seed out.")
        most = min(most, settings.scenario.n_episodes(settings.horizon))
        episodes = most if episodes is None else episodes
    episodes = checks.integer("episodes", 1000 if episodes is None else episodes, 1, most)
    solver = Solver("exact", 1, **env_kwargs.get("solver_options", {}))
    header = {
        "seed": checked_seed(seed),
        "scenario": fingerprinted(settings.scenario),
        "solver": dict(zip(("gap", "max_nodes"), solver.options, strict=True)),
        "made_by": f"dualconn {version('dualconn')}",
    }
    job = header | {"episodes": episodes, "horizon": settings.horizon}
    with claim_file(path):
        parts = execution.Parts(path.with_name(path.name + ".parts"), job)
        size = max(1, _PART_VALUES // values)
        spans = {
            parts.folder / f"{start}.npz": range(start, min(start + size, episodes))
            for start in range(0, episodes, size)
        }
        tasks = {
            file: partial(_solve_part, settings, solver, header, span)
            for file, span in spans.items()
            if not _is_reusable(file, settings, seed, span)
        }
        done = episodes - sum(len(spans[file]) for file in tasks)
        for file, part in execution.run(tasks, workers, scheduler, in_threads=True):
            part.save(file)
            done += len(spans[file])
            if progress:
                progress(done, episodes)
        dataset = _merged(spans, episodes)
        dataset.save(path)
        parts.remove()
    return replace(dataset, source={"kind": "dataset", "path": str(path.resolve())})


def _is_reusable(file: Path, settings: Settings, seed: int, span: range) -> bool:
    """Whether a stored part opens, and holds the episodes that the scenario draws now.

    So a part is made again if it is damaged, or if the user has edited the scenario's code.
    """
    try:
        part = Dataset.load(file)
    except (OSError, ValueError):
        return False
    if part.n_episodes() != len(span):
        return False
    drawn = np.stack([_episode(settings, seed, index).links[:, 0] for index in span])
    return all(np.allclose(getattr(part, x), drawn[x], rtol=1e-9, atol=0) for x in SLOT_FIELDS)


def _solve_part(settings: Settings, solver: Solver, header: Table, span: range) -> Dataset:
    """Draw the episodes whose numbers are in `span`, and solve their slots into a dataset.

    Where a slot cannot serve all of its users, some are blocked first. `header` is the description
    that is stored with the dataset, and it holds the seed.
    """
    horizon = settings.horizon
    episodes = [_episode(settings, header["seed"], index) for index in span]
    slots = np.concatenate([episode.links[:, 0] for episode in episodes])
    networks = np.stack([episode.network for episode in episodes])
    _require_one_network(bool((networks == networks[0]).all()))
    arrays = {name: slots[name].copy() for name in SLOT_FIELDS}
    arrays["admitted"] = admit_records(slots, networks[:1], 1)
    slots["demand"] *= arrays["admitted"]
    results, allocations = solver.run(slots, networks[:1])
    arrays |= {name: allocations[:, row] for row, name in enumerate(ALLOCATION)}
    arrays |= {name: results[name] for name in PER_SLOT}
    shaped: dict[str, Any] = {
        name: x.reshape(len(span), horizon, *x.shape[1:]) for name, x in arrays.items()
    }
    return Dataset(header | {"network": network_of(from_records(slots[0], networks[0]))}, **shaped)


def _episode(settings: Settings, seed: int, index: int) -> Episode:
    """The dataset's episode with this number: a recording's next stretch, or a new draw."""
    scenario, horizon = settings.scenario, settings.horizon
    if isinstance(scenario, Recording):
        start = scenario.start_of(index, horizon)
        return scenario.slots(start, start + horizon)
    episode = draw_episode(scenario, stream(Purpose.DATASET, seed, index), horizon)
    require_one_ap("A dataset", episode.n_aps)
    return episode


def _merged(spans: dict[Path, range], episodes: int) -> Dataset:
    """Join the stored parts into one dataset. Only one of them is in memory at a time."""
    first = Dataset.load(next(iter(spans)))
    arrays: dict[str, Any] = {
        name: np.empty((episodes, *getattr(first, name).shape[1:]), getattr(first, name).dtype)
        for name in PER_USER + PER_SLOT
    }
    for file, span in spans.items():
        part = Dataset.load(file)
        _require_one_network(part.header == first.header)
        for name, whole in arrays.items():
            whole[span.start : span.stop] = getattr(part, name)
    return Dataset(first.header, **arrays)


def _require_one_network(same: bool) -> None:
    if not same:
        raise ValueError("A dataset needs a scenario with the same limits and prices throughout.")
