"""The docs' commands run, and so does all that the last release's pages showed.

Commands get fewer steps and episodes, and leave out the minutes of tuning that `tuned:` asks for.
Some need other libraries, which is why they are here.
"""

import re
import shlex
import shutil
from pathlib import Path

import minari
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests/release/ed6b1d2"
TODAY = {page.name: page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
_, *_PARTS = re.split(r"(?m)^# (\S+\.md)$", (RELEASE / "programs.md").read_text())
RELEASED = dict(zip(_PARTS[::2], _PARTS[1::2], strict=True))
UPGRADES = {
    'unit="dB"': 'unit="dB", noise_density=1e-15',
    'unit = "dB"\n': 'unit = "dB"\nnoise_density = 1e-15\n',
}
"""The changelog's steps that the released programs need."""

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def upgraded(text):
    for old, new in UPGRADES.items():
        text = text.replace(old, new)
    return text


def blocks(page, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL))


def commands(page):
    lines = blocks(page, "sh").replace("\\\n", "").splitlines()
    words = (shlex.split(line, comments=True) for line in lines)
    return [line[1:] for line in words if line[:1] == ["dualconn"]]


def run_briefly(page, cli):
    for line, words in enumerate(commands(page), 1):
        if words[0] == "train":
            if "--steps" in words:
                del words[words.index("--steps") : words.index("--steps") + 2]
            words += ["--steps", 256 * line, "--workers", 1]
        elif words[0] in ("evaluate", "benchmark", "dataset") or "--minari" in words:
            if "--episodes" in words:
                del words[words.index("--episodes") : words.index("--episodes") + 2]
            words = [word.removeprefix("tuned:") for word in words] + ["--episodes", 3]
        elif words[0] == "play":
            words += ["--horizon", 2]
        assert any(cli(*words))  # it ended well, and printed something


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", sorted(name for name in TODAY if commands(TODAY[name])))
def test_a_pages_commands_run(name, cli):
    for named in re.finditer(r"the code above is in `(\w+\.py)`", TODAY[name]):
        Path(named[1]).write_text(blocks(TODAY[name][: named.start()], "python"))
    run_briefly(TODAY[name], cli)


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_pages_programs_run_after_the_changelogs_steps(name, cli, tmp_path):
    for file in RELEASE.glob("examples/*.toml"):
        (tmp_path / "examples" / file.name).write_text(upgraded(file.read_text()))
    python = upgraded(blocks(RELEASED[name], "python"))
    assert python or commands(RELEASED[name])
    exec(python, {})
    run_briefly(RELEASED[name], cli)


def test_a_released_minari_export_replays(monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(RELEASE / "minari"))
    dataset = minari.load_dataset("index-v0")
    env, episode = dataset.recover_environment(), dataset[0]
    (stored,) = dataset.storage.get_episode_metadata([0])
    seen = [env.reset(seed=int(stored["seed"]))[0], *(env.step(x)[0] for x in episode.actions)]
    np.testing.assert_allclose(seen, episode.observations, atol=1e-5)
