"""The command reports a mistake in one line, and prints on any terminal."""

import io
import re
import sys
from importlib.metadata import version

import numpy as np
import pytest

from dualconn_train import errors
from dualconn_train.runs import folder as runs

GAINS = ("--gain-ap", "1e-5,2e-5", "--gain-bs", "1e-8,2e-8")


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
    monkeypatch.setenv("COLUMNS", "200")  # a narrow terminal would leave the time out
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    monkeypatch.setattr("dualconn_baselines.presenting.tables.duration", lambda _: "3 µs")
    cli("evaluate", "\N{SNOWMAN}=zero", "--episodes", 1)
    stream.seek(0)
    assert re.search(r"\\u2603 [ |]+0\.0.* 3 us", stream.read())


def test_a_suggested_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(errors, "sys", type("Windows", (), {"platform": "win32"}))
    assert runs.resume_command("runs\\my run") == 'dualconn train --resume "runs\\my run"'
    assert runs.resume_command("runs\\first") == "dualconn train --resume runs\\first"


@pytest.mark.parametrize(
    "words",
    [("dataset", "a\x1bb.npz", "--episodes", 1), ("play", "zero", "--out", "a\x1bb.gif")],
)
def test_a_name_with_a_control_character_is_printed_as_text(cli, words):
    printed = cli(*words, "--horizon", 1).out
    assert "a\\x1bb." in printed and "\x1b" not in printed
