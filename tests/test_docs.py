"""The README's and the docs' Python, and the examples, all run."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from dualconn_train import train

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def python_of(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    return "\n".join(blocks)


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_readmes_snippet_learns(capsys):
    exec(python_of(PAGES[0]), {})
    assert float(re.search(r"score=([\d.]+)", capsys.readouterr().out)[1]) > 0.9


def test_stock_ppo_learns():
    env, rewards = gym.make("DualConn-v0"), []
    model = PPO("MlpPolicy", env, gamma=0, seed=0).learn(20_000)
    observation = env.reset(seed=123)[0]
    for _ in range(500):
        observation, reward, _, over, _ = env.step(
            model.predict(observation, deterministic=True)[0]
        )
        rewards.append(reward)
        if over:
            observation = env.reset()[0]
    assert np.mean(rewards) > 0.6  # an untrained one earns about 0


def test_the_tutorial_ends_in_a_table(capsys):
    cells = json.loads((ROOT / "examples/tutorial.ipynb").read_text())["cells"]
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), {})
    rows = re.findall(r"^(\w+) +([01]\.\d+) ", capsys.readouterr().out, re.MULTILINE)
    scores = {name: float(score) for name, score in rows}
    assert scores["optimal"] >= scores["learned"] > scores["mine"] > scores["random"]


@pytest.mark.parametrize("page", [p for p in PAGES[1:] if python_of(p)], ids=lambda p: p.name)
def test_a_pages_code_runs(page, capsys):
    exec(python_of(page), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_an_example_prints_a_score(script, monkeypatch, capsys):
    if script.stem == "many_agents":
        train("run", "group", network="agent", steps=128)
    monkeypatch.setattr(
        sys, "argv", [script.name, "run" if script.stem == "many_agents" else "2048"]
    )
    runpy.run_path(str(script), run_name="__main__")
    assert re.search(r"score[ =][01]\.\d+", capsys.readouterr().out)


def test_the_example_scenario_file(cli):
    assert (
        "1.0000"
        in cli("evaluate", "optimal", "--scenario", "examples/scenario.toml", "--episodes", 2).out
    )
