import csv
import io
import json
import re
import sys
from importlib.metadata import version

import numpy as np
import pytest

from dualconn_train import errors
from dualconn_train.runs import folder as runs
from plain import CASES

GAINS = ("--gain-ap", "1e-5,2e-5", "--gain-bs", "1e-8,2e-8")


@pytest.mark.parametrize("case", [CASES[3], CASES[7]], ids=["feasible", "infeasible"])
def test_solve_a_file(cli, tmp_path, case):
    (tmp_path / "p.json").write_text(json.dumps(case["problem"]), encoding="utf-16")
    found = json.loads(cli("solve", "p.json", "--json").out)
    assert found["cost"] == (case["optimal_cost"] and pytest.approx(case["optimal_cost"], rel=4e-6))
    assert ("Infeasible" in cli("solve", "p.json").out) != found["feasible"]
    assert "(optimal" in cli("solve", "p.json", "--admit").out


def test_solve_from_flags(cli, tmp_path):
    assert "Cost 0.008 $/s" in cli("solve", *GAINS, "--demand", "2e6").out
    words = ("--demand", "8e6", "--method", "dis", "--option", "top_step=0.005", "--out", "a.csv")
    assert "Cost 0.3919" in cli("solve", "paper-8", *words).out
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["rate_ap"]) + float(row["rate_bs"]) for row in rows] == pytest.approx(
        [8e6] * 8
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("solve", *GAINS), "--demand"),
        (("solve", *GAINS, "--demand", "six"), "--demand needs numbers"),
        (("solve", "--gain-ap", "-50", "--gain-bs", "-70", "--demand", "1e6"), "dB"),
        (("solve", "absent.json"), "absent.json does not exist"),
        (("solve", "--option", "gap"), "KEY=VALUE"),
        (("solve", "narrow", "--method", "dis"), "Cen"),
        (("evaluate", "optimum"), "Did you mean 'optimal'"),
        (("evaluate", "zero", "--scenario", "hevy"), "Did you mean 'heavy'"),
        (("evaluate", "zero", "--scenario", "absent.npz"), "absent.npz"),
        (("evaluate", "zero", "--unit", "dB"), "to be a trace"),
        (("evaluate", "."), "holds no run"),
        (("evaluate", "pretrained", "--action", "power"), "'joint' mode"),
        (("benchmark", "zero", "--suite", "users-8"), "--suite"),
        (("dataset", "d.csv"), ".npz"),
        (("dataset", "d.npz", "--episodes", "0"), "episodes"),
        (("dataset", "d.npz", "--horizon", "12500001"), "horizon × n_users"),
        (("dataset", "d.npz", "--workers", "0"), "workers"),
        (("train", "--resume", "absent"), "absent"),
        (("train", "--resume", "x", "--seed", "5"), "Leave the other options out"),
        (("train", "--algo", "dqn"), "algorithm"),
        (("train", "--tune", "learnig_rate=1"), "Did you mean 'learning_rate'"),
        (("train", "--horizon", "0"), "horizon"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing_behind(cli, tmp_path, words, message):
    printed = cli(*words, code=1)
    assert message in printed.err and len(printed.err.splitlines()) == 1 and not printed.out
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr("dualconn_train.errors.find_spec", lambda name: None)
    assert 'pip install ".[train]"' in cli("demo", code=1).err
    assert ".[cluster]" in cli("dataset", "d.npz", "--scheduler", "tcp://127.0.0.1:1", code=1).err


def test_too_little_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("dualconn_env.core.state.State.empty", lambda *_: np.empty(2**50))
    assert "not enough memory" in cli("evaluate", "zero", code=1).err


def test_the_version(cli):
    assert cli("--version").out == f"dualconn {version('dualconn')}\n"


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp949", "ascii"])
def test_a_table_is_printed_in_any_code_page(cli, monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    monkeypatch.setattr("dualconn_baselines.presenting.tables.duration", lambda _: "3 µs")
    cli("evaluate", "\N{SNOWMAN}=zero", "--episodes", 1)
    stream.seek(0)
    assert re.search(r"\\u2603 [ |]+0\.0.* 3 us", stream.read())


def test_code_without_a_name_is_asked_for_one(cli, tmp_path):
    (tmp_path / "mine.py").write_text("policy = None")
    for spec in ("mine.py", "mine.py:", "mine", "label=mine.py+repair"):
        assert "is code. Name the policy in it" in cli("evaluate", spec, code=1).err


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("horizon\N{NO-BREAK SPACE}= 3", "no-break space"),
        ("# fine\naction = \N{LEFT DOUBLE QUOTATION MARK}power\n", "left double quotation mark"),
        ("[scenario]\ncentre = [\N{MINUS SIGN}3, 0]", "minus sign"),
    ],
)
def test_a_look_alike_character_in_a_scenario_file_is_named(cli, tmp_path, text, name):
    (tmp_path / "s.toml").write_text(text, "utf-8")
    assert f"holds a {name}" in cli("evaluate", "zero", "--scenario", "s.toml", code=1).err


def test_a_suggested_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(errors, "sys", type("Windows", (), {"platform": "win32"}))
    assert runs.resume_command("runs\\my run") == 'dualconn train --resume "runs\\my run"'
    assert runs.resume_command("runs\\first") == "dualconn train --resume runs\\first"
