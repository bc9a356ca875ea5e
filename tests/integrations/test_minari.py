"""Exports for offline RL replay exactly, and open in Minari and in d3rlpy."""

import re
import runpy
import sys
from importlib.util import find_spec

import minari
import numpy as np
import pytest

from dualconn_env.registry import ENVIRONMENTS
from plain import DATA

TRACE = DATA.parents[1] / "examples/trace.toml"
D3RLPY_EXAMPLE = DATA.parents[1] / "examples/integrations/offline/with_d3rlpy.py"
SMALL = ("--episodes", 3, "--horizon", 6, "--n-users", 2)
needs_d3rlpy = pytest.mark.skipif(not find_spec("d3rlpy"), reason="docs/libraries.md installs it")


@pytest.fixture(autouse=True)
def own_datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


@pytest.mark.parametrize(
    "words",
    [
        ("optimal",),
        ("random+repair", "--scenario", "paper-8-narrow", "--action", "power"),
        ("random", "--on-violation", "terminate"),
        ("greedy", "--scenario", TRACE),
        ("pretrained", "--scenario", "broad", "--n-users", 3),
        ("hindsight", "--env", "DualConnQueue-v0", "--scenario", "heavy"),
        ("pretrained-queue",),
        ("pretrained-multi-ap",),
        ("hindsight", "--scenario", "multi-ap-indoor"),
        ("pretrained-stale", "--csi-error-db", 2),
    ],
    ids=lambda words: words[0],
)
def test_an_export_replays_exactly(cli, words):
    cli("export", *words, "--minari", "ours/it-v0", "--episodes", 3, "--horizon", 6)
    dataset = minari.load_dataset("ours/it-v0")
    assert list(minari.list_local_datasets()) == ["ours/it-v0"] and len(dataset) == 3
    env = dataset.recover_environment()
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(3)), strict=True):
        first = env.reset(seed=int(about["seed"]))[0]
        seen, rewards, ends, cuts, infos = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_array_equal(episode.observations, [first, *seen])
        np.testing.assert_array_equal(
            (episode.rewards, episode.terminations, episode.truncations), (rewards, ends, cuts)
        )
        np.testing.assert_array_equal(episode.infos["cost"][1:], [info["cost"] for info in infos])
        assert (ends[-1] or cuts[-1]) and all(map(env.action_space.contains, episode.actions))
        if words[0] == "optimal":
            assert episode.rewards == pytest.approx(1, abs=1e-5)
        if words[0] == "hindsight":
            costs = episode.infos["cost"][1:]
            assert costs.mean() == pytest.approx(env.unwrapped.hindsight().cost, rel=1e-4)


def test_a_wrapped_policy_is_stored_as_the_environment_got_it(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from dualconn_baselines import Wrapped\nfrom dualconn_env import DiscreteOffloading\n"
        "half = Wrapped(lambda seen: [2] * 8, DiscreteOffloading)"
    )
    cli("export", "mine.py:half", "--minari", "half-v0", "--episodes", 1)
    assert (minari.load_dataset("half-v0")[0].actions == [0, 1, 1] * 8).all()


def test_nothing_is_overwritten_or_left_half_made(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def act(seen): raise ValueError('no')")
    cli("export", "mine.py:act", "--minari", "it-v0", code=1)
    assert not list((tmp_path / "minari").rglob("*"))
    cli("export", "zero", "--minari", "it-v0", "--episodes", 2)
    assert "not overwritten" in cli("export", "full", "--minari", "it-v0", code=1).err
    for name in ("no version", "../up-v0"):
        assert "needs an id" in cli("export", "full", "--minari", name, code=1).err
    dataset = minari.load_dataset("it-v0")
    assert dataset.storage.metadata["algorithm_name"] == "zero"
    assert "suite default" in dataset.storage.metadata["description"]


def returns_of(dataset):
    return np.array([episode.rewards.sum() for episode in dataset])


@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_random_actions_have_a_normalised_score_of_0_and_the_optimum_of_1(cli, env):
    cli("export", "random", "--env", env, "--minari", "random-v0", *SMALL)
    random = minari.load_dataset("random-v0")
    best = random.storage.metadata["description"].split()[-1]
    cli("export", best, "--env", env, "--minari", "best-v0", *SMALL)
    worst_and_best = [returns_of(minari.load_dataset(x)).mean() for x in ("random-v0", "best-v0")]
    assert best in ("optimal", "hindsight") and worst_and_best[0] < worst_and_best[1]
    scores = minari.get_normalized_score(random, np.array(worst_and_best))
    assert scores == pytest.approx([0, 1], abs=1e-6)
    assert random.recover_environment().spec.max_episode_steps in (6, 7)


def test_the_best_reference_score_is_the_optimum_in_any_action_mode(cli):
    cli("export", "random", "--action", "fraction", "--minari", "it-v0", *SMALL)
    assert minari.load_dataset("it-v0").storage.metadata["ref_max_score"] == pytest.approx(6)


@needs_d3rlpy
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_d3rlpy_loads_an_export_and_plays_a_whole_episode(cli, env):
    from d3rlpy.datasets import get_minari

    cli("export", "random", "--env", env, "--minari", "it-v0", *SMALL)
    buffer, played = get_minari("it-v0")
    stored = minari.load_dataset("it-v0")
    np.testing.assert_array_equal(
        [episode.actions for episode in buffer.episodes], [episode.actions for episode in stored]
    )
    played.reset(seed=0)
    ends = [any(played.step(action)[2:4]) for action in stored[0].actions]
    assert ends == [False] * 5 + [True]


@needs_d3rlpy
@pytest.mark.filterwarnings("ignore")
def test_the_d3rlpy_example_learns(cli, monkeypatch, capsys):
    cli("export", "optimal", "--minari", "it-v0", "--n-users", 4)
    monkeypatch.setattr(sys, "argv", [D3RLPY_EXAMPLE.name, "it-v0"])
    runpy.run_path(str(D3RLPY_EXAMPLE), run_name="__main__")
    # With its observations and actions out of step, the same learner scores about 0.3.
    assert float(re.search(r"score=([\d.]+)", capsys.readouterr().out)[1]) > 0.55
