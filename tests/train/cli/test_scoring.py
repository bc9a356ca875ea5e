"""`dualconn tune` gives parameters that the other commands can play."""

import json
import shlex

from dualconn_baselines import evaluate, tune

TASK = {"csi_delay": 1, "n_users": 2, "horizon": 4}
FLAGS = ("--csi-delay", 1, "--n-users", 2, "--horizon", 4, "--episodes", 5)


def test_tune_shows_the_parameters_and_plays_only_validation_episodes(cli):
    expected = tune("margin", 5, 2, trials=12, **TASK)
    words = ("tune", "margin", *FLAGS, "--trials", 12, "--seed", 2)
    found = json.loads(cli(*words, "--json").out)
    tuned, default = found["results"]["tuned"], found["results"]["default"]
    assert found["parameters"] == expected.parameters
    assert tuned["split"] == default["split"] == "validation"
    assert tuned["score"] > default["score"]
    assert default["score"] == evaluate("margin", 5, 2, split="validation", **TASK).score
    suggested = shlex.split(cli(*words).out.split("to: dualconn ")[1])
    scored = json.loads(cli(*suggested, *FLAGS, "--json").out)
    assert scored["score"] == evaluate(expected, 5, **TASK).score


def test_a_baseline_without_parameters_is_refused(cli):
    assert "has no parameters" in cli("tune", "greedy", code=1).err
    assert "Did you mean 'margin'" in cli("tune", "margn", code=1).err
