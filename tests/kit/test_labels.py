"""No figure appears without the settings that it depends on."""

import json
from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

from dualconn_baselines import compare, evaluate, summarise
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.registry import BENCHMARKS
from dualconn_env.configuration.declarations import Role
from dualconn_env.registry import declaration
from dualconn_train import load_policy, make_vec_env, train
from dualconn_train.registry import RECIPES
from kit.toy import CORES, TOY
from plain import DATA
from release import earlier

RELEASE = DATA.parent / "release/e2780a4"
SMALL = {"n_users": 2, "horizon": 5}
TINY = {"n_envs": 8, "batch_size": 16, "n_steps": 2, "width": 4, "depth": 1}
OTHER = {"scenario": "broad", "solver_options": {"gap": 0.125}, "threads": 1}
OTHER |= {"n_users": 7, "horizon": 7, "on_violation": "repair", "numpy_info": True}
OTHER |= {"render_mode": "ansi"}


def other_values(name, declared):
    if name in OTHER:
        return [OTHER[name]]
    if declared.choices:
        return [choice for choice in declared.choices if choice != declared.default]
    return [declared.default + (1 if declared.kind is int else 1.25)]


CHANGES = [
    pytest.param(env, name, value, id=f"{env}-{name}-{value}")
    for env, core in CORES.items()
    for name, declared in core.SETTINGS.declared().items()
    for value in (other_values(name, declared) if name != "env" else ())
]


def notes_under(*reports):
    return Results({"s": {str(i): [x] for i, x in enumerate(reports)}}).table("s").notes


@pytest.mark.filterwarnings("ignore:The score is withheld")
@pytest.mark.parametrize(("env", "name", "value"), CHANGES)
def test_every_setting_is_stated_or_changes_no_score(env, name, value):
    usual = SMALL | {"env": env} | ({"csi_delay": 0} if value == "repair" else {})
    plain, changed = (evaluate("random", 2, **x) for x in (usual, usual | {name: value}))
    role = declaration(env).declared()[name].role
    if role in (Role.NOTHING, Role.REWARD):
        np.testing.assert_array_equal(plain.scores, changed.scores)
        assert plain.conditions == changed.conditions
        return
    words = "gap=0.125" if name == "solver_options" else str(value)
    caption, footnote = notes_under(plain, plain, changed)
    own = set(notes_under(changed)[0].split("; ")) - set(caption.split("; "))
    assert any(words in phrase for phrase in own) and words in footnote
    assert notes_under(changed, changed, plain)[1].startswith("[1] ")
    if role & (Role.TASK | Role.TEST):
        for refused in (lambda: compare(plain, changed), lambda: summarise([plain, changed])):
            with pytest.raises(ValueError, match="same"):
                refused()
    else:
        assert compare(plain, changed).mean == pytest.approx(plain.score - changed.score)


@pytest.mark.parametrize("env", CORES)
def test_a_policy_brings_its_task_and_another_is_a_footnote(cli, env):
    declared = declaration(env).declared()
    roles = {name: x.role for name, x in declared.items() if x.role & (Role.TASK | Role.SPACES)}
    own = {name: [*other_values(name, declared[name]), "link"][0] for name in roles}
    train("run", steps=16, tuning=TINY, env=env, **own, **SMALL)
    expected = evaluate(load_policy("run"), 2, env=env, **own, **SMALL)
    for path in ("run", "run/policy.npz"):
        unasked = evaluate(load_policy(path), 2, **SMALL)
        assert (unasked.conditions, unasked.cost) == (expected.conditions, expected.cost)
    flags = ("--n-users", 2, "--horizon", 5, "--episodes", 2, "--json")
    rows = json.loads(cli("benchmark", "run", "random", "--workers", 1, *flags).out)["results"]
    rows.append(json.loads(cli("evaluate", "run", *flags).out))
    assert {(x["env"], x["changes"], x["notes"]) for x in rows} == {
        (env, expected.conditions.changes, "")
    }
    for name, role in roles.items():
        words = ("evaluate", "run", f"--{name.replace('_', '-')}", declared[name].default, *flags)
        if not role & Role.SPACES:
            assert json.loads(cli(*words).out)["notes"] == f"trained with {name}={own[name]}"
        elif own[name] != declared[name].default:
            assert f"{own[name]}" in cli(*words, code=1).err


@pytest.mark.parametrize("env", CORES)
def test_an_environment_is_declared_whole(env):
    kind = declaration(env)
    assert kind().env == env and set(RECIPES[env]) == set(kind.MODES)
    assert set(BENCHMARKS[env].rivals) <= set(BENCHMARKS[env].baselines)
    for learners in RECIPES[env].values():
        recipes = [recipe for networks in learners.values() for recipe in networks.values()]
        assert all((recipe.get("gamma", 0) > 0) == kind.CARRIES_OVER for recipe in recipes)


def test_the_toy_learns_and_is_benchmarked_with_its_own_settings(cli):
    cli("train", "--env", TOY, "--toll", 3, "--padding", 2, "--n-users", 2, "--out", "run")
    words = ("run", "random", "strongest_link", "--scenario", "run", "--episodes", 4)
    printed = cli("benchmark", *words, "--workers", 1, "--out", "o").out
    assert f"{TOY}; suite default with n_users=2, toll=3;" in printed and "padding=2" in printed
    assert "scored against strongest link" in printed and "hindsight" not in printed
    results = json.loads(Path("o/results.json").read_text())["results"]
    scores = {row["policy"]: row["score"] for row in results}
    assert scores["strongest_link"] == 1 and scores["run"] > 0.9 > scores["random"] + 0.3


def test_rows_that_disagree_ask_for_the_setting(cli):
    quick = ("--episodes", 2, "--horizon", 5, "--workers", 1)
    found = json.loads(cli("benchmark", "pretrained-stale", "exact", *quick, "--json").out)
    assert all(x["env"] == "DualConnStale-v0" and x["score"] < 0.9 for x in found["results"])
    assert "with --env." in cli("benchmark", "pretrained-stale", "pretrained", code=1).err
    train("run", steps=16, tuning=TINY, env="DualConnStale-v0", csi_delay=3)
    train("usual", steps=16, tuning=TINY, env="DualConnStale-v0")
    assert "with --csi-delay." in cli("benchmark", "usual", "run", code=1).err
    printed = cli("benchmark", "usual", "run", "--csi-delay", 3, *quick).out
    assert "usual [1]" in printed and "trained with csi_delay=1" in printed


def test_a_setting_of_another_environment_names_it(cli):
    assert "DualConnQueue-v0" in cli("evaluate", "random", "--max-deadline", 3, code=1).err


def test_reports_of_two_environments_are_not_pooled():
    with pytest.raises(ValueError, match="differ in env"):
        summarise([evaluate("random", 2, env=env, **SMALL) for env in list(CORES)[:2]])


def test_a_stable_baselines_zip_brings_its_task_or_the_error_names_it(cli):
    settings = SMALL | {"env": "DualConnQueue-v0", "price_late": 20, "action": "prices"}
    PPO("MlpPolicy", make_vec_env(1, **settings)).save("model")
    found = evaluate(load_policy("model"), 2, **SMALL).conditions
    assert found == evaluate(load_policy("model"), 2, **settings).conditions
    assert "price_late=20" in found.changes
    for users in (3, 8):
        earlier = cli("evaluate", RELEASE / "queue_ppo.zip", "--n-users", users, code=1).err
        assert "DualConnQueue-v0, pass that as env, or as --env" in earlier


@pytest.mark.parametrize("name", earlier.RUNS)
def test_a_run_of_an_earlier_release_brings_its_task(name):
    own = earlier.RUNS[name][2]
    unasked, asked = (
        evaluate(load_policy(RELEASE / name), 1, **x, **earlier.SMALL) for x in ({}, own)
    )
    assert (unasked.conditions, unasked.cost) == (asked.conditions, asked.cost)


@pytest.mark.parametrize("env", CORES)
def test_a_traces_report_speaks_of_admission_only_where_there_is_any(cli, env):
    words = ("--scenario", DATA.parents[1] / "examples/trace.toml", "--horizon", 2, "--episodes", 1)
    said = cli("evaluate", "random", "--env", env, *words).err.lower()
    assert ("admission" in said) == declaration(env).ADMITS
