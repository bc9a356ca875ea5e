"""`dualconn demo` trains a policy, and scores it beside the optimum."""

import re

import pytest

from dualconn_train import load_policy


@pytest.mark.painted
def test_demo(cli, tmp_path):
    printed = cli("demo", "--steps", 8192, "--episodes", 1)
    assert len(re.findall(r"optimal +1\.0000", printed.out)) == printed.out.count(" ppo ") == 2
    assert load_policy(tmp_path / "runs/demo").origin.steps == 8192
    assert (tmp_path / "runs/demo/learning_curve.png").exists()
