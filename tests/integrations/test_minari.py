import minari
import numpy as np
import pytest

from plain import DATA

TRACE = DATA.parents[1] / "examples/trace.toml"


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
