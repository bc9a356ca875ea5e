"""The command that makes the docs' tables."""

import importlib
import re
from pathlib import Path

import pytest

from dualconn_baselines import SUITES, compare, evaluate
from dualconn_train import load_policy

ROOT = Path(__file__).parents[1]


@pytest.fixture
def results(monkeypatch, cli):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    module = importlib.import_module("results")
    monkeypatch.setattr(module, "dualconn", lambda *words: cli(*words, "--workers", 1))
    return module


def test_tables_are_made_once_and_reach_their_page(results, monkeypatch, tmp_path):
    monkeypatch.setitem(results.RUNS, "mine", "--algo group --steps 8 --tune n_envs=2")
    words = "--env DualConnStale-v0 pretrained-stale margin full"
    monkeypatch.setitem(results.TABLES, "stale", (words, {"default": 2}))
    monkeypatch.setitem(results.TABLES, "slot-suites", ("mine full", {"heavy": 2, "2 users": 3}))
    page = tmp_path / "page.md"
    marks = ("stale", "slot-suites", "queue")
    page.write_text(
        "".join(f"<!-- results: {name} -->\nold {name}\n<!-- end -->\n" for name in marks)
    )
    results.make(tmp_path / "abc123", marks[:2], 1)
    monkeypatch.setattr(results, "dualconn", None)  # nothing is left to do
    results.make(tmp_path / "abc123", marks[:2], 1)
    results.publishing.publish(tmp_path / "abc123", [page])

    text = page.read_text()
    assert re.findall(r"old \w+", text) == ["old queue"] and text.count("commit abc123") == 2
    heavy = f"{evaluate('full', 2, **SUITES['heavy']).score:.3f}"
    assert re.search(rf"\| heavy \| 2 \| [\d.]+ \| {heavy} \|", text)
    assert re.search(rf"\| Worst suite \|  \| [\d.]+ \| {heavy} \|", text)
    assert "trained on suite default" in text
    pair = (load_policy("pretrained-stale"), "margin")
    lead = compare(*(evaluate(x, 2, env="DualConnStale-v0") for x in pair)).mean
    assert "`margin`" in text and f" by {abs(lead):.4f} " in text


def test_every_place_in_the_docs_has_its_table(results):
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    places = re.findall(r"<!-- results: ([\w-]+)", pages)
    assert places and len(set(places)) == len(places) and set(places) <= set(results.TABLES)
