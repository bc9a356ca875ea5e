"""Scores and their conditions, as the commands print and write them."""

import csv
import json
import math
import shlex

import numpy as np
import pytest
from PIL import Image

from dualconn_baselines import evaluate, summarise
from dualconn_baselines.common import cache
from dualconn_baselines.common.conditions import VERSION
from dualconn_env import WalkingUsers
from dualconn_train import load_policy, train
from dualconn_train.jobs import benchmark
from plain import DATA

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


FAR = "[scenario]\npath_loss_exponent = 4\nap_position = [900, 0]"


QUICK = ("--steps", 64, "--tune", "n_envs=2", "--tune", "batch_size=32")


POLICIES = """
import numpy as np
def good(observation):
    print("chatter")
    return np.tile([0.0, 1, 1], 8)
def short(observation):
    return np.zeros(5)
def nan(observation):
    return np.full(24, np.nan)
def picky(observation):
    return observation @ np.ones((10, 24))
"""


@pytest.mark.painted
def test_heavy_blocking_is_warned_of_with_its_cause(cli, tmp_path):
    with pytest.warns(UserWarning, match="overloaded AP"):
        evaluate("zero", 2, scenario=WalkingUsers(demand=20e6))
    (tmp_path / "far.toml").write_text(FAR)
    with pytest.warns(UserWarning, match="blocked 100%.*noise_density"):
        found = json.loads(cli("evaluate", "zero", "--scenario", "far.toml", "--json").out)
    assert found["score"] is None and found["blocked_share"] == 1
    printed = cli("benchmark", "zero", "--scenario", "far.toml", "--episodes", 2, "--out", "o")
    assert "n/a" in printed.out and "100.0% of demand blocked" in printed.out
    assert "Warning: The score is withheld, as admission control blocked 100%" in printed.err


def test_one_episode_gives_no_interval(cli):
    assert math.isnan(summarise(evaluate("greedy", 1)).score_low)
    assert "(n/a)" in cli("evaluate", "greedy", "--episodes", 1).out
    assert json.loads(cli("evaluate", "zero", "--episodes", 1, "--json").out)["score_low"] is None


@pytest.mark.parametrize(
    ("flags", "title", "phrase", "column", "value"),
    [
        ((), "default", "suite default; 2 test episodes", "repair", False),
        (("--on-violation", "repair"), "default-modified", "with repair", "repair", True),
        (("--reference", "dis"), "default-modified", "scored against dis", "reference", "dis"),
        (("--split", "validation"), "default", "2 validation episodes", "split", "validation"),
        (("--suite", "light", "--horizon", 2), "light-modified", "horizon=2", "horizon", 2),
        (("--action", "power"), "default", "action mode power", "action", "power"),
        (("--seed", 7), "default", "seed 7", "seed", 7),
        (("--scenario", "heavy.toml"), "heavy-own", "with radius=5", "changes", "radius=5"),
    ],
)
def test_every_form_states_the_conditions(cli, tmp_path, flags, title, phrase, column, value):
    (tmp_path / "heavy.toml").write_text("[scenario]\nradius = 5")
    printed = cli("benchmark", "random", "--episodes", 2, "--out", "o", *flags).out
    forms = [
        " ".join(printed.split()),
        *((tmp_path / f"o/results.{x}").read_text() for x in ("md", "tex")),
    ]
    for text in forms:
        assert all(part in text for part in (title, phrase, "DualConn-v0", f"dualconn {VERSION}"))
    (record,) = json.loads((tmp_path / "o/results.json").read_text())["results"]
    (row,) = csv.DictReader((tmp_path / "o/results.csv").read_text().splitlines())
    assert (record["suite"], record[column], record["env"]) == (title, value, "DualConn-v0")
    assert (row["suite"], row[column], row["dualconn"]) == (title, str(value), VERSION)


@pytest.mark.painted
def test_a_gif_has_its_conditions(cli, tmp_path):
    found = json.loads(cli("play", "random+repair", "--horizon", 2, "--json").out)
    assert found["repair"] and found["changes"] == "horizon=2"
    with Image.open(tmp_path / found["path"]) as gif:
        assert np.asarray(gif.convert("L"))[640:].min() < 100


def test_the_suggested_benchmark_plays_the_runs_own_scenario(cli):
    printed = cli("train", *QUICK, "--scenario", "paper-4", "--horizon", 5, "--out", "my run").out
    command = shlex.split(printed.split("run: dualconn ")[1])
    rows = {row["policy"]: row for row in json.loads(cli(*command, "--json").out)["results"]}
    expected = evaluate(load_policy("my run"), scenario="paper-4", horizon=5)
    assert rows["my run"]["score"] == expected.score and rows["my run"]["notes"] == ""
    away = cli("evaluate", "my run", "--n-users", 4, "--episodes", 1)
    assert "trained on suite paper-4" in away.out and "--scenario RUN" in away.err


def test_an_unfinished_run_is_marked_in_the_files(cli, tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("run", steps=9999, tuning={"n_envs": 2, "batch_size": 32}, progress=interrupt)
    cli("benchmark", "run", "run/policy.npz", "--episodes", 1, "--out", "o", "--workers", 1)
    for form, times in (("md", 1), ("tex", 1), ("csv", 2), ("json", 2)):
        text = (tmp_path / f"o/results.{form}").read_text()
        assert text.count("unfinished, at 0 of 9,999 steps") == times


def test_a_row_takes_one_line_at_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("benchmark", "pretrained", "random+repair", "--episodes", 2).out.splitlines()
    assert max(map(len, lines)) <= 80
    rows = [line for line in lines if line.strip().startswith(("pretrained", "random+repair"))]
    assert len(rows) == 2 and all("100.00%" in row and row.count(")") == 1 for row in rows)


@pytest.mark.painted
def test_a_benchmark_keeps_the_results_of_policies_that_work(cli, tmp_path):
    (tmp_path / "mine.py").write_text(POLICIES)
    label = "a|b_$x$ & <i>"
    specs = ["mine:short", "mine:nan", "mine:picky", f"{label}=mine:good"]
    printed = cli(
        "benchmark",
        *specs,
        "fixed",
        "random+repair",
        "--episodes",
        3,
        "--out",
        "o",
        "--json",
        "--workers",
        1,
        code=1,
    )
    for part in ("(5,)", "is nan", "observation of shape (64,)"):
        assert part in printed.err
    rows = {row["policy"]: row for row in json.loads(printed.out)["results"]}
    assert (
        rows[label]["score"] == rows["fixed"]["score"]
        and rows["random+repair"]["feasible_rate"] == 1
    )
    assert json.loads((tmp_path / "o/results.json").read_text()) == json.loads(printed.out)
    assert [
        row["policy"]
        for row in csv.DictReader((tmp_path / "o/results.csv").read_text().splitlines())
    ] == list(rows)
    assert r"a\|b\_\$x\$ \& \<i\>" in (tmp_path / "o/results.md").read_text()
    assert r"a\textbar{}b\_\$x\$ \& \textless{}i" in (tmp_path / "o/results.tex").read_text()
    assert (tmp_path / "o/default.png").stat().st_size > 10_000
    assert "not overwritten" in cli("benchmark", "zero", "--out", "o", code=1).err


def test_an_interrupted_benchmark_resumes(tmp_path):
    def run(progress):
        rows, playing = (
            benchmark.rows_of(["zero", "full", "fixed"], False),
            benchmark.Playing(2, 0, "test"),
        )
        return benchmark.benchmark(
            rows, {"s": {"env": "DualConn-v0"}}, tmp_path, playing, 1, None, progress
        )

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    counts = []
    results = run(lambda *count: counts.append(count))
    assert counts == [(3, 3)]
    assert results.summaries()["s"]["full"].cost == evaluate("full", 2).cost


def test_a_benchmark_is_the_same_on_a_cluster(cli, cluster, tmp_path):
    words = ("benchmark", "hindsight", "index", "--env", QUEUE, "--horizon", 9, "--episodes", 3)
    printed = cli(*words, "--scheduler", cluster[0], "--out", "o")
    assert "Solving 3 episodes" in printed.err and "Saving" in printed.out and QUEUE in printed.out
    cache._MEMORY.clear()
    for row in json.loads((tmp_path / "o/results.json").read_text())["results"]:
        report = evaluate(row["policy"], 3, env=QUEUE, horizon=9)
        assert (row["score"], row["late_share"]) == (report.score, report.late_share)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("evaluate", "index"), "baseline of DualConnQueue-v0"),
        (("benchmark", "greedy", "--env", QUEUE), "baseline of DualConn-v0"),
        (("benchmark", "zero", "pretrained-queue"), "DualConnQueue-v0 has hindsight"),
        (("evaluate", "pretrained", "--env", QUEUE), "plays DualConn-v0"),
        (
            ("evaluate", DATA.parent / "release/e2780a4/queue", "--max-deadline", 2),
            "max_deadline=8",
        ),
        (("evaluate", "pretrained", "--env", STALE, "--history", 3), "history=1"),
        (("evaluate", "random+repair", "--env", STALE), "true channels"),
        (("evaluate", "index", "--env", QUEUE, "--reference", "dis"), "'reference'"),
        (("train", "--env", QUEUE, "--algo", "imitation"), "has no recipe for joint actions"),
        (("play", "zero", "--env", "DualConnQeue-v0"), "Did you mean 'DualConnQueue-v0'"),
    ],
)
def test_a_mismatch_is_named(cli, tmp_path, words, message):
    assert message in cli(*words, code=1).err
    assert not list(tmp_path.rglob("*.*"))


def test_the_usual_benchmark_leaves_out_shipped_policies_that_do_not_fit(cli):
    words = ("--env", QUEUE, "--history", 2, "--horizon", 3, "--episodes", 1, "--workers", 1)
    printed = cli("benchmark", *words)
    assert "Leaving out pretrained-queue" in printed.err and " mpc " in printed.out
