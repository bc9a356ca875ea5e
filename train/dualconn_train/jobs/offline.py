"""A policy's episodes as a Minari dataset, for offline RL."""

import copy
import shutil
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.conditions import VERSION
from dualconn_baselines.scoring.evaluation import Progress
from dualconn_baselines.scoring.labels import conditions_of
from dualconn_baselines.scoring.players import player
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped, as_trained
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.configuration.settings import Arguments
from dualconn_env.core.base import Core
from dualconn_env.core.outcome import Results
from dualconn_env.registry import make_core
from dualconn_env.storage.outputs import claim_file, naming
from dualconn_solvers.support import checks
from dualconn_train.errors import require


def export_episodes(
    name: str,
    policy: object,
    label: str,
    episodes: int,
    seed: int,
    settings: Arguments,
    progress: Progress,
) -> Any:
    """Write the new dataset `name` where Minari keeps them, and give its folder.

    Episodes come from `reset(seed=...)`, so none is a test or validation episode.
    """
    require("offline")
    from minari import __version__ as minari_version
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    try:
        namespace = parse_dataset_id(name)[0]
    except (TypeError, ValueError):
        raise ValueError(
            f"--minari needs an id such as dualconn/optimal-v0, not {name!r}."
        ) from None
    trained, episodes = as_trained(policy), checks.integer("episodes", episodes)
    given = settings_for(trained, settings)
    core, rng = make_core(1, given), stream(Purpose.EXPORT, seed, 0)
    spec = gymnasium.make(core.settings.env, **given).spec
    conditions = conditions_of(core.settings, "training", episodes=episodes, seed=seed)
    with claim_file(get_dataset_path(name)) as folder, naming(folder):
        draft = folder.with_name(f".{folder.name}.draft")
        shutil.rmtree(draft, ignore_errors=True)  # what a killed command left
        try:
            draft.mkdir(parents=True)
            storage = MinariStorage.new(draft / "data", env_spec=spec)
            for done, episode in enumerate(_episodes(trained, core, rng, episodes), 1):
                storage.update_episodes([episode])
                progress(done, episodes)
            about = {"dataset_id": name, "algorithm_name": label, "minari_version": minari_version}
            about["description"] = "; ".join(filter(None, conditions.phrases()[:10]))
            about |= {"requirements": [f"dualconn>={VERSION}"], "dataset_size": storage.get_size()}
            storage.update_metadata(about)
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
    return folder


def _episodes(policy: Wrapped, core: Core, rng: np.random.Generator, count: int) -> Any:
    from minari.data_collector import EpisodeBuffer

    steps: list[tuple[Any, ...]] = []

    def play(action: ArrayLike) -> Results:
        """Play the action as it is stored, within its space, so that it replays to the last bit."""
        checked = core.checked_actions(action, False)[0]
        stored = (checked if core.choices else checked.clip(-1, 1)).astype(core.action_space.dtype)
        results = core.step_single(stored)
        steps.append(copy.deepcopy((stored, *results)))  # a wrapper may change what it is given
        return results

    first = int(rng.integers(2**62))
    look, decide, act = player(policy, core, rng, play)
    for seed in range(first, first + count):
        core.begin([0], [seed])
        steps.clear()
        start, seen = core.observe()[0], look()
        while not core.finished[0]:
            seen = act(decide(seen))
        actions, observations, rewards, ends, cuts, infos = map(list, zip(*steps, strict=True))
        # Minari keeps an info for the reset too. Ours is empty, and zeros stand in for it.
        columns = {
            key: np.array([np.zeros_like(value), *(info[key] for info in infos)])
            for key, value in infos[0].items()
        }
        played = (np.array([start, *observations]), np.array(actions), rewards, ends, cuts)
        yield EpisodeBuffer(None, seed, None, *played, columns)
