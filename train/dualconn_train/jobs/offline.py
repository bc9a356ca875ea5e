"""Writes a policy's episodes as a Minari dataset, for offline RL."""

import copy
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from dualconn_baselines.common.benchmark import ORACLES
from dualconn_baselines.common.conditions import VERSION
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import Progress
from dualconn_baselines.scoring.labels import conditions_of
from dualconn_baselines.scoring.players import player
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.configuration.settings import Arguments, Settings
from dualconn_env.core.outcome import Results
from dualconn_env.registry import checked_settings, make_core
from dualconn_env.storage.outputs import claim_file, naming
from dualconn_solvers.support import checks
from dualconn_train.errors import require

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

_REFERENCE_EPISODES = 100
"""The most episodes that the reference scores are averaged over. It is Minari's own default."""


def export_episodes(
    name: str,
    policy: Wrapped,
    label: str,
    episodes: int,
    seed: int,
    given: Arguments,
    progress: Progress,
) -> Path:
    """Write the new dataset `name` where Minari keeps its datasets, and return its folder.

    `given` holds the environment's arguments, with those that the policy needs.
    Each episode comes from `reset(seed=...)`, so none is a test or validation episode.
    """
    require("offline")
    from minari import __version__ as minari_version
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    namespace = _namespace_of(name)
    episodes = checks.integer("episodes", episodes)
    checked = checked_settings(given)
    # d3rlpy needs a time limit in the stored spec. Where actions carry over, an episode ends by
    # termination, and a limit that it reached would mark its last step as truncated too.
    limit = checked.horizon + 1 if checked.CARRIES_OVER else checked.horizon
    spec = gymnasium.make(checked.env, max_episode_steps=limit, **given).spec
    folder = Path(get_dataset_path(name))
    with claim_file(folder), naming(folder):
        draft = folder.with_name(f".{folder.name}.draft")
        shutil.rmtree(draft, ignore_errors=True)  # a killed command may have left one
        try:
            draft.mkdir(parents=True)
            storage = MinariStorage.new(draft / "data", env_spec=spec)
            for done, episode in enumerate(_play(policy, given, seed, episodes), 1):
                storage.update_episodes([episode])
                progress(done, episodes)
            metadata = {
                "dataset_id": name,
                "algorithm_name": label,
                "description": _description(policy, checked, seed, episodes),
                "minari_version": minari_version,
                "requirements": [f"dualconn>={VERSION}"],
                "dataset_size": storage.get_size(),
            }
            storage.update_metadata(metadata | _reference_scores(given, seed, episodes))
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        if namespace and namespace not in list_local_namespaces():
            create_namespace(namespace)
    return folder


def _namespace_of(name: str) -> str | None:
    """Check a dataset's id, and return the part before its last slash, if it has one."""
    from minari.dataset.minari_dataset import parse_dataset_id

    try:
        namespace: str | None = parse_dataset_id(name)[0]
    except (TypeError, ValueError):
        raise ValueError(
            f"--minari needs an id such as dualconn/optimal-v0, not {name!r}."
        ) from None
    return namespace


def _description(policy: Wrapped, settings: Settings, seed: int, episodes: int) -> str:
    """Say what was played, and which policies the reference scores belong to."""
    conditions = conditions_of(settings, "training", episodes=episodes, seed=seed)
    references = f"the reference scores are those of random and {_best_baseline(settings.env)}"
    phrases = [*conditions.set_up_phrases(), *policy.notes(settings), references]
    return "; ".join(filter(None, phrases))


def _best_baseline(env: str) -> str:
    """The name of the baseline that plays the optimum, or else of the main one to compare with."""
    benchmark = BENCHMARKS[env]
    return next((name for name in ORACLES if name in benchmark.baselines), benchmark.rivals[0])


def _reference_scores(given: Arguments, seed: int, episodes: int) -> dict[str, float]:
    """The mean returns that `minari.get_normalized_score` maps to 0 and to 1.

    They are those of random actions and of the optimum, on the dataset's own first episodes.
    The optimum plays in its own action mode, because not every mode can express it.
    """
    count = min(episodes, _REFERENCE_EPISODES)

    def mean_return(name: str, settings: Arguments) -> float:
        policy = Wrapped(name)
        played = _play(policy, settings_for(policy, settings), seed, count)
        return float(np.mean([sum(episode.rewards) for episode in played]))

    in_any_mode = {key: value for key, value in given.items() if key != "action"}
    return {
        "ref_min_score": mean_return("random", given),
        "ref_max_score": mean_return(_best_baseline(checked_settings(given).env), in_any_mode),
        "num_episodes_average_score": count,
    }


def _play(policy: Wrapped, given: Arguments, seed: int, count: int) -> Iterator["EpisodeBuffer"]:
    """Play `count` episodes, and yield each in Minari's form. `seed` alone chooses their slots."""
    from minari.data_collector import EpisodeBuffer

    core, rng = make_core(1, given), stream(Purpose.EXPORT, seed, 0)
    steps: list[tuple[Any, ...]] = []

    def play_slot(action: ArrayLike) -> Results:
        """Play one slot, and keep its action and results for the dataset.

        The action is first clipped to the action space and converted to its type, as the dataset
        will store it. So replaying the stored action gives exactly the same results.
        """
        checked = core.checked_actions(action, False)[0]
        stored = (checked if core.choices else checked.clip(-1, 1)).astype(core.action_space.dtype)
        results = core.step_single(stored)
        steps.append(copy.deepcopy((stored, *results)))  # a wrapper may change what it is given
        return results

    first_seed = int(rng.integers(2**62))
    look, decide, act = player(policy, core, rng, play_slot)
    for episode_seed in range(first_seed, first_seed + count):
        core.begin([0], [episode_seed])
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
        yield EpisodeBuffer(
            seed=episode_seed,
            observations=np.array([start, *observations]),
            actions=np.array(actions),
            rewards=rewards,
            terminations=ends,
            truncations=cuts,
            infos=columns,
        )
