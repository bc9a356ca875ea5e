"""Whatever a command is asked for is done or refused."""

import json

import pytest
import typer

from dualconn_train import make_dataset
from dualconn_train.cli import build
from plain import DATA

EXAMPLES = DATA.parents[1] / "examples"
COMMANDS = typer.main.get_command(build()).commands
TRACE = ("--scenario", EXAMPLES / "trace.toml")


@pytest.mark.parametrize("command", COMMANDS)
def test_an_option_that_takes_one_value_is_refused_twice(cli, command):
    options = [x for x in COMMANDS[command].params if x.opts[0].startswith("--")]
    single = [x.opts for x in options if not (x.multiple or x.is_flag)]
    assert single
    for names in single[:: len(single) // 4 + 1]:
        said = cli(command, names[0], "1", f"{names[-1]}=2", code=1).err
        assert f"{names[0]} is given 2 times, but takes one value" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("train", "--tune", "width=4", "--tune", "width=8"), "gives width twice"),
        (("train", "--steps", 10, "--tune", "steps=20"), "steps is given both as an argument"),
        (("train", "--seeds", "1,1"), "repeats a seed"),
        (("train", "--tune", "sized=true", "--network", "mlp"), "sized has no effect on ppo"),
        (("train", "--algo", "group", "--on-violation", "repair"), "learns without repair"),
        (("train", "--algo", "group", "--csi-delay", 1, "--tune", "short_weight=2"), "paid_score"),
        (
            ("train", "--algo", "group", "--csi-delay", 1, "--tune", "varied={csi_delay=[2]}"),
            "once",
        ),
        (("train", "--env", "DualConnQueue-v0", "--tune", "rollouts=7"), "must divide n_envs"),
        (("train", "--workers", 2, "--scheduler", "tcp://127.0.0.1:1"), "Give only one"),
        (
            ("evaluate", "full", *TRACE, "--unit", "dB", "--trace-option", "unit=dB"),
            "its own option",
        ),
        (("benchmark", "index", "--env", "DualConnQueue-v0", "--action", "prices"), "None of the"),
        (("solve", EXAMPLES / "problem.json", "--n-users", 3), "holds a whole problem"),
        (("solve", *TRACE, "--seed", 1), "leave out --seed and --horizon"),
        (("dataset", "d.npz", *TRACE, "--seed", 1), "leave seed out"),
        (("dataset", "d.npz", "--threads", 1), "leave --threads out"),
        (("export", "d.npz", "d.csv", "--episodes", 3), "and nothing else"),
    ],
)
def test_what_would_be_ignored_is_refused(cli, tmp_path, words, cause):
    assert cause in cli(*words, code=1).err
    assert not list(tmp_path.glob("**/*.*"))


@pytest.mark.parametrize("command", [("solve",), ("dataset", "d.npz")])
def test_commands_that_play_no_policy_have_no_options_for_one(cli, command):
    assert "No such option" in cli(*command, "--csi-delay", 1, code=2).err


def test_a_dataset_refuses_settings_that_it_cannot_hold(tmp_path):
    with pytest.raises(ValueError, match="reference does not change a dataset"):
        make_dataset(tmp_path / "d.npz", 1, reference="cen")


def test_a_baseline_with_a_mode_of_its_own_keeps_it_in_a_table_and_says_so(cli):
    words = ("--env", "DualConnQueue-v0", "--action", "prices", "--horizon", 2, "--episodes", 1)
    found = json.loads(cli("benchmark", "index", "random", *words, "--workers", 1, "--json").out)
    assert {x["policy"]: x["action"] for x in found["results"]} == {
        "index": "joint",
        "random": "prices",
    }
