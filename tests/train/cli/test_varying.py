"""`--vary` scores what `evaluate` would at each value, and refuses a bad sweep at once."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from dualconn_baselines import evaluate
from dualconn_baselines.presenting.files import Presentation
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env import Hotspot3GPP, WalkingUsers, load_settings, read_trace
from dualconn_env.registry import ENVIRONMENTS
from dualconn_train import train
from dualconn_train.jobs import stored_reports
from plain import DATA

EXAMPLES = DATA.parents[1] / "examples"
QUICK = ("--episodes", 2, "--horizon", 4, "--workers", 1, "--out", "o")


def rows_of_sweep():
    return list(csv.DictReader(Path("o/sweep.csv").read_text("utf-8").splitlines()))


def assert_row(row, **settings):
    report = evaluate(row["policy"], 2, horizon=4, **settings)
    for name in ("score", "cost", "outage_probability", "mean_power", "jain_index"):
        assert float(row[name]) == pytest.approx(getattr(report, name), rel=1e-12)
    assert row["conditions"] == str(report.conditions) and not row["not_scored"]


@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_every_environment_gives_every_figure_and_writes_only_what_it_claimed(
    cli, monkeypatch, env
):
    claimed, file_names = [], Presentation.file_names
    monkeypatch.setattr(Presentation, "file_names", lambda x: claimed.append(x) or file_names(x))
    cli("benchmark", "random", "--env", env, "--vary", "n_users=3,2", *QUICK)
    rows = rows_of_sweep()
    assert [(row["key"], row["value"]) for row in rows] == [("n_users", "3"), ("n_users", "2")]
    for row in rows:
        assert_row(row, env=env, n_users=int(row["value"]))
        own = [name for name, _ in BENCHMARKS[env].report.COLUMNS.values()]
        for name in filter(row.get, ["score", "cost", "money", *own]):
            low, middle, high = (float(row[name + end]) for end in ("_low", "", "_high"))
            assert low - 1e-9 <= middle <= high + 1e-9
    assert {file.name for file in Path("o").iterdir()} == set(file_names(claimed[0]))


@pytest.mark.parametrize(
    ("words", "settings"),
    [
        (("--vary", "csi-delay=0,2"), [{}, {"csi_delay": 2}]),
        (("--vary", "on_violation=penalty,repair"), [{}, {"on_violation": "repair"}]),
        (("--vary", "scenario=default,3gpp"), [{}, {"scenario": "3gpp"}]),
        (
            ("--vary", "demand=[1e6,2e6], (2e6, 8e6),3e6", "--n-users", 3),
            [
                {"scenario": WalkingUsers(n_users=3, demand=x)}
                for x in ((1e6, 2e6), (2e6, 8e6), 3e6)
            ],
        ),
        (
            ("--suite", "3gpp", "--vary", "fading=true,False"),
            [{"scenario": Hotspot3GPP(fading=x)} for x in (True, False)],
        ),
    ],
)
def test_each_value_is_played_as_it_would_be_alone(cli, words, settings):
    cli("benchmark", "full", *words, *QUICK)
    for row, given in zip(rows_of_sweep(), settings, strict=True):
        assert_row(row, **given)


def test_a_value_overrides_a_scenario_file(cli):
    Path("s.toml").write_text("csi_delay = 1\n[scenario]\nradius = 5\nrician_k = 2")
    cli("benchmark", "full", "--scenario", "s.toml", "--vary", "radius=9", *QUICK)
    scenario = replace(load_settings("s.toml")["scenario"], radius=9)
    assert_row(*rows_of_sweep(), scenario=scenario, csi_delay=1)


@pytest.mark.parametrize("named", ["trace.toml", "trace.csv"])
def test_a_trace_is_read_again_with_each_value(cli, named):
    source = load_settings(EXAMPLES / "trace.toml")["scenario"].source
    stored = {key: x for key, x in source.items() if key != "kind" and x is not None}
    flags = [
        f"--trace-option={key}={x!r}"
        for key, x in stored.items()
        if named == "trace.csv" and key not in ("path", "noise_density")
    ]
    vary = ("--vary", "noise_density=1e-15,1e-16")
    cli("benchmark", "full", "--scenario", EXAMPLES / named, *flags, *vary, *QUICK)
    for row, noise in zip(rows_of_sweep(), (1e-15, 1e-16), strict=True):
        assert_row(row, scenario=read_trace(**stored | {"noise_density": noise}))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("csi_dealy=1,2",), "Did you mean 'csi_delay'?"),
        (("colour=1,2",), "csi_error_db, history"),
        (("load=1,2",), "The scenario's arguments are max_power_ap"),
        (("max_deadline=1,2",), "DualConnQueue-v0"),
        (("csi_delay",), "KEY=1,2,4"),
        (("csi_delay=1,,2",), "empty value"),
        (("radius=1,2,1.0",), "the value 1.0 twice"),
        (("radius=1,nan",), "finite number"),
        (("csi_delay=1,-1",), "--vary csi_delay=-1: csi_delay must be"),
        (("n_users=2,2.5",), "whole number"),
        (("demand=[1e6,2e6],[3e6,2e6]",), "(low, high)"),
        (("demand=[1e6,2e6",), "brackets"),
        (("n_aps=1,2", "--scenario", "3gpp"), "--vary n_aps=2: "),
        (("csi_delay=1,2", "--csi-delay", 1), "and so does another option"),
        (("n_users=1,2", "--n-users", 1), "and so does another option"),
        (("unit=dB", "--scenario", EXAMPLES / "trace.toml", "--unit", "dB"), "another option"),
        (("radius=1,2", "--vary", "csi_delay=1"), "takes one value"),
        (("radius=1,2", "--suite", "light", "--suite", "heavy"), "takes one suite"),
        (("action=power,fraction", "pretrained"), "'joint' mode"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(cli, tmp_path, words, cause):
    printed = cli("benchmark", "zero", "--vary", *words, code=1)
    assert cause in printed.err and len(printed.err.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_a_policy_that_cannot_play_a_value_is_named_and_keeps_its_other_points(cli):
    tuning = {"n_envs": 4, "width": 4, "depth": 1, "n_steps": 2, "batch_size": 8}
    train("run", "ppo", network="mlp", steps=8, tuning=tuning, n_users=2, horizon=4)
    printed = cli("benchmark", "run", "zero", "--vary", "n_users=3,2", *QUICK)
    refused, played, *others = rows_of_sweep()
    assert "Not scored: run on n_users=3." in printed.err
    assert not refused["score"] and "users" in refused["not_scored"]
    assert 0 <= float(played["score"]) <= 1 and len(others) == 2
    assert b"run at n_users=3: not scored." in Path("o/sweep_cost.pdf").read_bytes()


@pytest.mark.filterwarnings("ignore:The score is withheld")
def test_a_withheld_score_leaves_the_other_figures(cli):
    cli("benchmark", "full", "--vary", "demand=1e6,1e9", *QUICK)
    light, overloaded = rows_of_sweep()
    assert light["score"] and not overloaded["score"] and "blocked" in overloaded["withheld"]
    expected = evaluate("full", 2, horizon=4, scenario=WalkingUsers(demand=1e9))
    assert float(overloaded["cost"]) == expected.cost


def test_an_interrupted_sweep_scores_only_what_is_left(cli, monkeypatch):
    saved, save = [], stored_reports.save

    def save_and_stop_once(file, report):
        save(file, report)
        saved.append(report.conditions.changes)
        if len(saved) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(stored_reports, "save", save_and_stop_once)
    words = ("benchmark", "full", "--vary", "radius=1,2,3", *QUICK, "--json")
    cli(*words, code=130)
    assert json.loads(cli(*words).out)["setup"]["varied"] == {"key": "radius", "values": [1, 2, 3]}
    assert saved == [f"radius={radius}, horizon=4" for radius in (1, 2, 3)]
    for row in rows_of_sweep():
        assert_row(row, scenario=WalkingUsers(radius=int(row["value"])))
