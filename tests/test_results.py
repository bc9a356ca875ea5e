"""The command that makes the docs' tables."""

import importlib
import re
from pathlib import Path

import numpy as np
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
    monkeypatch.setitem(results.RUNS, "mine", "--algo group --steps 8 --tune n_envs=2 --seeds 0,1")
    words = "--env DualConnStale-v0 --horizon 5 pretrained-stale margin full ceiling"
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
    assert re.search(rf"\| heavy \| [\d.]+ \| {heavy} \|", text)
    assert re.search(rf"\| Worst suite \| [\d.]+ \| {heavy} \|", text)
    assert "trained on suite default" in text and "(2 seeds) | full |" in text
    assert re.findall(r"(\d+) test episodes", text) == ["2", "2"]  # once in each table
    assert "number of episodes: 2 users has 3." in text
    assert "Feasible" in text and "IQM" not in text
    pair = (load_policy("pretrained-stale"), "margin")
    lead = compare(*(evaluate(x, 2, env="DualConnStale-v0", horizon=5) for x in pair)).mean
    assert "`margin`" in text and f" by {abs(lead):.4f} " in text and "`ceiling`" in text


def test_every_place_in_the_docs_has_its_table(results):
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    places = re.findall(r"<!-- results: ([\w-]+)", pages)
    assert sorted(places) == sorted([*results.TABLES, *results.TIMED, "headlines", "training"])


def test_the_headlines_and_the_training_table(results, monkeypatch, tmp_path):
    publishing, words = results.publishing, "optimal pretrained constant zero greedy"
    for name in ("RUNS", "HEADLINES"):
        for key in list(getattr(publishing, name)):
            monkeypatch.delitem(getattr(publishing, name), key)
    monkeypatch.setitem(results.RUNS, "mine", "--algo group --steps 8 --tune n_envs=2")
    monkeypatch.setitem(
        publishing.HEADLINES, "slot", ("optimal", "pretrained", "mine", "zero", "constant")
    )
    monkeypatch.setitem(results.TABLES, "slot", (f"{words} mine", {"default": 1}))
    monkeypatch.setitem(results.TABLES, "slot-suites", (words, {"light": 1, "cell-edge": 1}))
    page = tmp_path / "page.md"
    page.write_text("<!-- results: headlines --><!-- end --><!-- results: training --><!-- end -->")
    results.make(tmp_path / "abc", ["slot", "slot-suites"], 1)
    publishing.publish(tmp_path / "abc", [page])

    suites = [SUITES[name] for name in ("default", "light", "cell-edge")]
    ours, rule = (
        np.array([evaluate(x, 1, **suite).score for suite in suites])
        for x in (load_policy("pretrained"), "greedy")
    )
    assert f"| Best rule | {rule[0]:.4f} (joint) |" in page.read_text()
    assert f"test scenarios | {(rule - ours).max():.3f} |" in page.read_text()
    assert "real policy | 1 |" in page.read_text()
    assert "| mine | 0.0 | 0." in page.read_text()


def test_a_timed_table_names_its_machine_unless_the_one_above_has(results, tmp_path):
    machines = {"exact": "Fast.", "environments": "Fast.", "limits": "Slow."}
    for name, machine in machines.items():
        (tmp_path / f"{name}.md").write_text(f"{machine}\n\n## Title\n\n| {name} |\n")
    page = tmp_path / "page.md"
    page.write_text("".join(f"<!-- results: {name} --><!-- end -->" for name in machines))
    results.publishing.publish(tmp_path, [page])
    found = re.findall(r"^(?:\| )?(\w+)", page.read_text(), re.MULTILINE)
    assert found == ["exact", "Fast", "environments", "limits", "Slow"]


def test_a_benchmark_in_which_a_policy_failed_is_not_finished(results, cli, tmp_path):
    (tmp_path / "bad.py").write_text("def policy(observation):\n    return [0.0]\n")
    for name, policy in (("bad", f"{tmp_path}/bad.py:policy"), ("good", "zero")):
        words = "benchmark", "full", policy, "--episodes", 1, "--workers", 1
        cli(*words, "--out", tmp_path / name, code=int(name == "bad"))
    assert [results.publishing.finished(tmp_path / x) for x in ("bad", "good")] == [False, True]
