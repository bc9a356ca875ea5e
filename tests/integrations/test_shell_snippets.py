"""The docs' commands all run, with fewer steps and episodes. Some need other libraries."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def commands(page):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
    lines = (shlex.split(line, comments=True) for line in blocks.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[0] == "dualconn"]


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("page", [*filter(commands, PAGES)], ids=lambda page: page.name)
def test_a_pages_commands_run(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    for line, words in enumerate(commands(page), 1):
        if words[0] == "train":
            words += ["--steps", 256 * line, "--workers", 1]
        elif words[0] in ("evaluate", "benchmark", "dataset") or "--minari" in words:
            words += ["--episodes", 2]
        elif words[0] == "play":
            words += ["--horizon", 2]
        assert any(cli(*words))  # it ended well, and printed something
