"""Every figure says what it was measured under, and counts only slots that tell policies apart."""

import csv
import json
import math
import shlex

import numpy as np
import pytest
from PIL import Image

from dualconn_baselines import SUITES, evaluate, summarise
from dualconn_baselines.common.conditions import VERSION
from dualconn_baselines.presenting.results import Results
from dualconn_env import DualConnEnv, FixedNetwork, Trace, WalkingUsers
from dualconn_train import load_policy, train

FAR = "[scenario]\npath_loss_exponent = 4\nap_position = [900, 0]"
QUICK = ("--steps", 64, "--tune", "n_envs=2", "--tune", "batch_size=32")


def two_slots(second_gain, second_demand):
    """In the first slot, offloading nothing scores 2/10."""
    gains = [[1e-5], [second_gain]] * 3
    return Trace(gain_ap=gains, gain_bs=gains, demand=[[9e6], [second_demand]] * 3)


@pytest.mark.parametrize(("gain", "demand", "blocked"), [(1e-15, 1e6, 0.1), (1e-5, 0, 0)])
def test_a_slot_with_nothing_to_serve_is_left_out(gain, demand, blocked):
    report = evaluate("zero", scenario=two_slots(gain, demand), horizon=2)
    summary = summarise(report)
    assert report.scores[0].tolist() == pytest.approx([0.2, 1])
    assert report.blocked_share == pytest.approx(blocked) and report.conditions.empty_share == 0.5
    for figure in (report.score, report.worst_hundredth, summary.iqm, summary.score_high):
        assert figure == pytest.approx(0.2)


def test_the_blocked_share_is_of_the_drawn_demand():
    scenario = WalkingUsers(demand=(6e6, 12e6))
    problem = scenario.draw(np.random.default_rng(0), 50)
    trace = Trace(gain_ap=problem.gain_ap, gain_bs=problem.gain_bs, demand=problem.demand)
    env, served = DualConnEnv(scenario=trace), 0
    env.reset(seed=0)
    for _ in range(50):
        served += env.problem.demand.sum()
        env.step(np.zeros(24))
    share = evaluate("zero", scenario=trace).blocked_share
    assert 0.01 < share == pytest.approx(1 - served / problem.demand.sum())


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
        (("--reference", "dis"), "default-modified", "dis reference", "reference", "dis"),
        (("--split", "validation"), "default", "2 validation episodes", "split", "validation"),
        (("--suite", "light", "--horizon", 2), "light-modified", "horizon=2", "horizon", 2),
        (("--action", "power"), "default", "power actions", "action", "power"),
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


def test_a_row_with_conditions_of_its_own_is_marked_in_tables():
    plain, mended = (evaluate("random", 2, on_violation=way) for way in ("penalty", "repair"))
    reports = {"a": [plain], "b": [mended], "c": [plain]}
    results = Results({"s": reports, "t": reports})
    table = results.table("s")
    assert [row[0] for row in table.rows[1:]] == ["b [1]", "a", "c"]
    assert "no repair" in table.notes[0] and table.notes[1] == "[1] with repair."
    assert results.overview().notes[0] == "[1] with repair."


@pytest.mark.parametrize(
    ("settings", "scenario", "changes"),
    [
        (SUITES["heavy"], "suite heavy", ""),
        ({"n_users": 4}, "suite users-4", ""),
        ({"n_users": 5, "solver_options": {"gap": 0.1}}, "suite default", "n_users=5, gap=0.1"),
        ({"scenario": "paper-8-narrow"}, "suite paper-8-narrow", ""),
        ({"scenario": FixedNetwork(gain_ap=[1e-5], gain_bs=[1e-8], demand=1e6)}, "fixed", "1e-05"),
    ],
)
def test_a_suite_is_known_by_its_settings(settings, scenario, changes):
    conditions = evaluate("zero", 1, **settings).conditions
    assert conditions.scenario.startswith(scenario)
    assert changes in conditions.changes and bool(changes) == bool(conditions.changes)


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


@pytest.mark.xfail(reason="A narrow table does not yet leave out the columns of the users")
def test_a_row_takes_one_line_at_80_columns(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("benchmark", "pretrained", "random+repair", "--episodes", 2).out.splitlines()
    assert max(map(len, lines)) <= 80
    rows = [line for line in lines if line.strip().startswith(("pretrained", "random+repair"))]
    assert len(rows) == 2 and all("100.00%" in row and row.count(")") == 1 for row in rows)
