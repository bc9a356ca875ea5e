"""A command's text names one policy, and perhaps its label."""

import json
from functools import partial

import pytest
from stable_baselines3 import PPO

from dualconn_baselines import baseline, evaluate, tune
from dualconn_env import DualConnEnv, WalkingUsers
from dualconn_train import make_dataset
from dualconn_train.jobs import entries
from user_policies import cost_of, costs, write_policy


def test_a_wrapped_policy_in_a_file(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "from dualconn_baselines import Wrapped\nfrom dualconn_env import DiscreteOffloading\n"
        "half = Wrapped(lambda seen: [2] * 8, DiscreteOffloading)"
    )
    assert costs(cli, "mine.py:half") == {"mine.py:half": cost_of("fixed")}


@pytest.mark.parametrize(
    ("text", "label", "spec", "repair"),
    [
        ("lr=0.001", "lr=0.001", "lr=0.001", False),
        ("lr=0.001+repair", "lr=0.001+repair", "lr=0.001", True),
        ("best=lr=0.001", "best", "lr=0.001", False),
        ("PPO (lr=0.001)=greedy", "PPO (lr=0.001)", "greedy", False),
        ("a=b=lr=0.001/p.py:act+repair", "a=b", "lr=0.001/p.py:act", True),
        ("k=3=some.module:policy", "k=3", "some.module:policy", False),
    ],
)
def test_labels_and_paths_may_hold_equals_signs(tmp_path, monkeypatch, text, label, spec, repair):
    monkeypatch.chdir(tmp_path)
    write_policy(tmp_path / "lr=0.001", 0, "p")
    assert entries.entry(text) == entries.Entry(label, spec, repair, tmp_path)


def test_code_without_a_name_is_asked_for_one(cli, tmp_path):
    (tmp_path / "mine.py").write_text("policy = None")
    for spec in ("mine.py", "mine.py:", "mine", "label=mine.py+repair"):
        assert "is code. Name the policy in it" in cli("evaluate", spec, code=1).err


HANDOVERS = {"env": "DualConnMultiAP-v0", "n_users": 2, "horizon": 5}
OUTDATED = {"csi_delay": 1, "n_users": 2, "horizon": 3}


def flags(settings):
    return [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]


@pytest.mark.parametrize(
    ("text", "label", "spec", "repair"),
    [
        ("hysteresis(margin_db=3)", "hysteresis(margin_db=3)", "hysteresis(margin_db=3)", False),
        ("A3=hysteresis(margin_db=3)", "A3", "hysteresis(margin_db=3)", False),
        ("margin(k=1)=tuned:margin+repair", "margin(k=1)", "tuned:margin", True),
        ("margin(k=1)=margin(k=2)", "margin(k=1)", "margin(k=2)", False),
    ],
)
def test_labels_do_not_clash_with_parameters(tmp_path, monkeypatch, text, label, spec, repair):
    monkeypatch.chdir(tmp_path)
    assert entries.entry(text) == entries.Entry(label, spec, repair, tmp_path)


def test_a_baselines_parameters_are_played_and_shown(cli):
    named = ("hysteresis(margin_db=0, time_to_trigger=1)", "late=hysteresis(margin_db=30)")
    words = (*flags(HANDOVERS), "--episodes", 4, "--workers", 1, "--json")
    rows = {x["policy"]: x for x in json.loads(cli("benchmark", *named, *words).out)["results"]}
    eager = evaluate(baseline("hysteresis", margin_db=0, time_to_trigger=1), 4, **HANDOVERS)
    assert rows[named[0]]["handover_rate"] == eager.handover_rate > rows["late"]["handover_rate"]
    assert rows["late"]["notes"] == "hysteresis(margin_db=30)"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hysterisis(margin_db=3)", "Did you mean 'hysteresis'"),
        ("hysteresis(margin=3)", "no parameter 'margin'"),
        ("hysteresis(3)", "by name"),
        ("hysteresis(margin_db=1, margin_db=2)", "once"),
        ("hysteresis(margin_db=len('a'))", "with a number"),
        ("hysteresis(margin_db=3", "brackets"),
        ("stay(margin_db=3)", "has no parameters"),
        ("tuned:stay", "no parameters to tune"),
        ("tuned:hysterisis", "Did you mean 'hysteresis'"),
        ("tuned:hysteresis(margin_db=3)", "without brackets"),
    ],
)
def test_a_bad_baseline_stops_a_benchmark_at_its_start(cli, tmp_path, text, cause):
    assert cause in cli("benchmark", text, *flags(HANDOVERS), code=1).err
    assert not list(tmp_path.iterdir())


def test_a_users_module_called_tuned_is_still_found(cli, tmp_path):
    (tmp_path / "tuned.py").write_text("def constant(seen): return [0, 1, 1] * 8")
    assert costs(cli, "tuned:constant", "--workers", 1) == {"tuned:constant": cost_of("fixed")}


def test_a_tuned_baseline_is_tuned_for_each_value_and_in_each_command(cli, monkeypatch):
    monkeypatch.setattr(entries, "tune", brief := partial(tune, episodes=4, trials=6))
    words = ("tuned:constant", *flags({"n_users": 2, "horizon": 3}), "--json")
    vary = ("--vary", "csi_delay=0,1", "--workers", 1, "--episodes", 2)
    fresh, outdated = json.loads(cli("benchmark", *words, *vary).out)["results"]
    tuned = brief("constant", **OUTDATED)
    assert outdated["cost"] == evaluate(tuned, 2, **OUTDATED).cost
    assert tuned.label in outdated["notes"] and "csi_delay=1" in outdated["notes"]
    assert "tuned on" in fresh["notes"] and "csi_delay" not in fresh["notes"]
    alone = json.loads(cli("evaluate", *words, "--csi-delay", 1, "--episodes", 2).out)
    assert alone["cost"] == outdated["cost"]
    assert json.loads(cli("play", *words, "--csi-delay", 1).out)["notes"] == outdated["notes"]


def test_a_tuned_baseline_is_not_scored_on_the_slots_that_it_was_tuned_on(cli):
    data = make_dataset("d.npz", 10, scenario=WalkingUsers(n_users=2, demand=2e6), horizon=2)
    words = ("tuned:constant", "zero", "--scenario", "d.npz", "--workers", 1, "--json")
    rows = json.loads(cli("benchmark", *words).out)["results"]
    assert [(row["split"], row["episodes"]) for row in rows] == [("held-out", 2)] * 2
    assert rows[0]["cost"] == evaluate(tune("constant", scenario=data), scenario=data).cost


def test_a_folder_of_zips_is_one_row(cli, tmp_path):
    env = DualConnEnv(n_users=2, horizon=3)
    models = [PPO("MlpPolicy", env, seed=seed) for seed in (0, 1)]
    (tmp_path / "mine").mkdir()
    for seed, model in enumerate(models):
        model.save(tmp_path / f"mine/seed-{seed}.zip")
    words = ("PPO=mine", "--n-users", 2, "--horizon", 3, "--episodes", 2, "--workers", 1, "--json")
    (row,) = json.loads(cli("benchmark", *words).out)["results"]
    each = [evaluate(model, 2, n_users=2, horizon=3).mean_power for model in models]
    assert (row["policy"], row["training_seeds"]) == ("PPO", 2)
    assert each[0] != each[1] and row["mean_power"] == pytest.approx(sum(each) / 2)
    assert "Choose one, such as" in cli("evaluate", "mine", code=1).err
    (tmp_path / "mine/seed-2").mkdir()
    (tmp_path / "mine/seed-2/config.json").touch()
    assert "both runs and seed-*.zip" in cli("benchmark", *words, code=1).err
