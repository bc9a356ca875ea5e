"""The README's and the docs' Python, and the examples, all run."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

from dualconn_train import train

ROOT = Path(__file__).parents[1]
README, GUIDE = ROOT / "README.md", ROOT / "docs/guide.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]


def python_of(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    return "\n".join(blocks)


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_readmes_snippet_learns(capsys):
    exec(python_of(README), {})
    assert float(re.search(r"score=([\d.]+)", capsys.readouterr().out)[1]) > 0.9


def test_stock_ppo_learns_in_the_first_chapter(capsys):
    exec(python_of(GUIDE), {})
    printed = capsys.readouterr().out
    assert float(re.search(r"Report\(score=([\d.]+)", printed)[1]) > 0.25  # untrained: under 0.1
    assert "greedy: 0.9997\noptimal: 1.0000\n" in printed


def test_the_tutorial_ends_in_a_table(capsys):
    cells = json.loads((ROOT / "examples/tutorial.ipynb").read_text())["cells"]
    exec("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"), {})
    rows = re.findall(r"^(\w+) +([01]\.\d+) ", capsys.readouterr().out, re.MULTILINE)
    scores = {name: float(score) for name, score in rows}
    assert scores["optimal"] >= scores["learned"] > scores["mine"] > scores["random"]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if python_of(p) and p not in (README, GUIDE)], ids=lambda p: p.name
)
def test_a_pages_code_runs(page, capsys):
    exec(python_of(page), {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_every_column_of_a_written_table_has_a_heading(page):
    written = re.sub(r"<!-- results:.*?<!-- end -->", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall(r"(?m)^(\|.*\|)\n\| ---", written)
    assert [row for row in headings if re.search(r"\| *\|", row)] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_an_example_prints_a_score(script, monkeypatch, capsys):
    if script.stem == "many_agents":
        train("run", "group", env="DualConnQueue-v0", network="agent", steps=128, horizon=4)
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
