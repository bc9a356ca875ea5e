"""Every command, in every environment and action mode."""

import json
import shlex

import pytest
import typer

from dualconn_baselines.registry import BENCHMARKS, parameters_of
from dualconn_env.registry import ENVIRONMENTS, declaration
from dualconn_train.cli import build
from dualconn_train.loading import NAMES, load_policy, shipped_for
from dualconn_train.registry import RECIPES
from kit.test_labels import TINY
from kit.toy import CORES, every_mode

SMALL = ("--n-users", 2, "--horizon", 3)


@every_mode
def test_a_policy_is_trained_resumed_scored_and_shown(cli, tmp_path, env, action):
    tuning = [f"--tune={key}={value}" for key, value in TINY.items()]
    cli("train", "--env", env, "--action", action, *SMALL, *tuning, "--steps", 16, "--out", "run")
    printed = cli("train", "--resume", "run", "--steps", 32).out
    suggested = shlex.split(printed.split("run: dualconn ")[1])
    found = json.loads(cli(*suggested, "--episodes", 2, "--workers", 1, "--json").out)
    rows = {row["policy"]: row for row in found["results"]}
    assert len(rows) > 2 and {row["env"] for row in rows.values()} == {env}
    alone = json.loads(cli("evaluate", "run", *SMALL, "--episodes", 2, "--json").out)
    assert (alone["score"], alone["action"]) == (rows["run"]["score"], action)
    shown = json.loads(cli("play", "run", "--n-users", 2, "--horizon", 2, "--json").out)
    assert (shown["env"], shown["frames"]) == (env, 2) and (tmp_path / shown["path"]).exists()


@every_mode
def test_every_baseline_plays(cli, env, action):
    words = ("--env", env, "--action", action, *SMALL, "--episodes", 1, "--json")
    for name in BENCHMARKS[env].baselines:
        if action not in BENCHMARKS[env].modes.get(name, [action]):
            assert f"cannot play action={action!r}" in cli("evaluate", name, *words, code=1).err
            continue
        row = json.loads(cli("evaluate", name, *words).out)
        assert 0 <= row["score"] <= 1 + 1e-6 and row["action"] == action


@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_a_baseline_is_tuned(cli, env):
    name = next(name for name in BENCHMARKS[env].baselines if parameters_of(name, env))
    words = ("--env", env, *SMALL, "--episodes", 1, "--trials", 3, "--json")
    results = json.loads(cli("tune", name, *words).out)["results"]
    assert results["tuned"]["env"] == env
    assert results["tuned"]["score"] >= results["default"]["score"]


@pytest.mark.parametrize("env", CORES)
def test_datasets_and_single_slots(cli, env):
    words = ("--env", env, "--scenario", "paper-4", "--horizon", 3)
    cli("dataset", "d.npz", *words, "--episodes", 2)
    cli("export", "d.npz", "d.csv")
    assert (
        "2 recorded episodes" in cli("evaluate", "random", "--env", env, "--scenario", "d.npz").out
    )
    kind = declaration(env)
    alone = not (kind.CARRIES_OVER or kind.SEVERAL_APS or kind().stale)
    printed = cli("solve", *words, code=0 if alone else 1)
    assert "3 optimal" in printed.out if alone else "single slots" in printed.err


@pytest.mark.parametrize("name", NAMES)
def test_every_shipped_policy_is_scored_and_shown(cli, name):
    row = json.loads(cli("evaluate", name, "--horizon", 3, "--episodes", 1, "--json").out)
    assert row["env"] == load_policy(name).needs["env"] and 0 <= row["score"] <= 1 + 1e-6
    if name.startswith("pretrained"):
        assert row["env"] in cli("play", name, "--horizon", 2).out


@pytest.mark.parametrize("env", ENVIRONMENTS)
def test_with_no_policy_named_an_environment_plays_its_own(cli, env):
    words = ("--env", env, "--n-users", 2, "--horizon", 2, "--json")
    found = json.loads(cli("benchmark", *words, "--episodes", 1, "--workers", 1).out)
    assert {row["policy"] for row in found["results"]} == {
        *BENCHMARKS[env].baselines,
        *shipped_for(env),
        *["ceiling"] * bool(BENCHMARKS[env].relaxation),
    }
    assert list(found["setup"]["suites"]) == [f"{next(iter(BENCHMARKS[env].suites))}-modified"]
    assert json.loads(cli("play", *words).out)["env"] == env


@pytest.mark.parametrize(
    ("env", "action", "algorithm", "network"),
    [
        (env, action, algorithm, network)
        for env, modes in RECIPES.items()
        for action, learners in modes.items()
        for algorithm, networks in learners.items()
        for network in networks
    ],
)
def test_every_recipe_trains(cli, env, action, algorithm, network):
    recipe = RECIPES[env][action][algorithm][network]
    tuning = [f"--tune={key}={value}" for key, value in TINY.items() if key in recipe]
    words = ("--env", env, "--action", action, "--algo", algorithm, "--network", network, *SMALL)
    printed = cli("train", *words, *tuning, "--steps", 16, "--json").out
    assert f"{env};" in printed and f"action mode {action}" in printed


def test_the_kit_knows_every_command():
    tested = {"train", "evaluate", "benchmark", "tune", "play", "dataset", "export", "solve"}
    assert set(typer.main.get_command(build()).commands) == tested | {
        "demo",
        "reproduce",
    }  # which have no environment
