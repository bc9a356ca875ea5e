"""A benchmark that was stopped, or that had failures, can be repeated without losing anything."""

import json

import pytest

from dualconn_baselines import Report
from dualconn_baselines.presenting.files import Presentation
from dualconn_train.jobs import benchmark
from user_policies import cost_of, costs, write_policy

FROM_FILE = """
import numpy as np
LEVEL = float(open("weights.txt").read())
def act(observation):
    return np.tile([LEVEL, 1, 1], 8)
"""


def test_only_policies_without_code_are_reused_and_that_is_said(cli, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    (tmp_path / "mine.py").write_text(FROM_FILE)
    (tmp_path / "weights.txt").write_text("-1")
    policies, playing = ["mine.py:act", "fixed"], benchmark.Playing(2, 0, "test")
    with pytest.raises(KeyboardInterrupt):
        benchmark.benchmark(
            benchmark.rows_of(policies, False),
            {"default": {"env": "DualConn-v0"}},
            None,
            playing,
            1,
            None,
            interrupt,
        )
    (tmp_path / "weights.txt").write_text("1")
    costs(cli, "zero")
    assert (tmp_path / "results/benchmark-2/results.json").exists()  # the parts were left alone
    printed = cli("benchmark", *policies, "--episodes", 2, "--workers", 1, "--json")
    assert json.loads(printed.out)["results"][0]["cost"] == cost_of("full")
    assert "Reusing finished parts for fixed." in printed.err


@pytest.mark.parametrize(
    ("spec", "message"),
    [("gredy", "Did you mean 'greedy'"), ("policy:atc", "'atc'"), ("polcy.py:act", "polcy")],
)
def test_a_misspelt_policy_stops_a_benchmark_at_its_start(cli, tmp_path, spec, message):
    write_policy(tmp_path, 0)
    assert message in cli("benchmark", "zero", spec, "--out", "o", code=1).err
    assert not (tmp_path / "o").exists()


def test_a_benchmark_with_a_failure_can_be_repeated_in_its_folder(cli, tmp_path):
    write_policy(tmp_path, float("inf"))
    words = ("policy:act", "zero", "--out", "o", "--workers", 1)
    cli("benchmark", *words, "--episodes", 2, code=1)
    write_policy(tmp_path, 1)
    assert costs(cli, *words) == {"policy:act": cost_of("full"), "zero": cost_of("zero")}
    assert "not overwritten" in cli("benchmark", *words, "--episodes", 2, code=1).err


def test_every_file_that_is_written_was_claimed_first(cli, tmp_path):
    cli("benchmark", "zero", "--suite", "light", "--episodes", 1, "--horizon", 2, "--out", "o")
    claimed = Presentation({"light-modified": Report}).file_names()
    assert {file.name for file in (tmp_path / "o").iterdir()} == set(claimed)


def test_a_policy_that_cannot_play_the_action_mode_is_named_and_the_advice_works(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "from dualconn_baselines import Wrapped\n"
        "flat = lambda observation: np.zeros(8)\n"
        "stated = Wrapped(flat, action_mode='power')\n"
    )
    rest = ("pretrained", "--episodes", 1, "--horizon", 2, "--workers", 1)
    error = cli("benchmark", "mine.py:flat", *rest, "--action", "power", code=1).err
    assert "pretrained cannot be scored" in error and "action_mode='power'" in error
    assert "action mode power" in cli("benchmark", "mine.py:stated", *rest).out
