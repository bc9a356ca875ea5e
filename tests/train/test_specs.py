"""The policy that is scored is the one that was named, as its files are now."""

import json
import os
import py_compile
import shutil
from pathlib import Path

import pytest

from dualconn_baselines import evaluate
from dualconn_train import load_policy
from dualconn_train.jobs import benchmark
from dualconn_train.jobs import entries as specs
from plain import DATA

FROM_HELPER = """
import numpy as np
def act(observation):
    from parts.helper import LEVEL
    return np.tile([LEVEL, 1, 1], 8)
"""
FROM_FILE = """
import numpy as np
LEVEL = float(open("weights.txt").read())
def act(observation):
    return np.tile([LEVEL, 1, 1], 8)
"""


def write_policy(folder, level, name="policy"):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.py").write_text(FROM_HELPER)
    (folder / "parts/helper.py").write_text(f"LEVEL = {level:2}")


def costs(cli, *words):
    printed = cli("benchmark", *words, "--episodes", 2, "--json").out
    return {row["policy"]: row["cost"] for row in json.loads(printed)["results"]}


def cost_of(baseline):
    return evaluate(baseline, 2).cost


@pytest.mark.parametrize("name", ["policy", "random", "gymnasium", "my-policy"])
def test_files_and_their_imports_may_share_names(cli, tmp_path, name):
    for folder, level in (("v1", -1), ("v2", 1)):
        write_policy(tmp_path / folder, level, name)
    found = costs(cli, f"a=v1/{name}.py:act", f"b=v2/{name}.py:act", "--workers", 1)
    assert found == {"a": cost_of("zero"), "b": cost_of("full")}


def test_an_edit_is_seen_despite_cached_bytecode_and_a_lasting_worker(cli, tmp_path, cluster):
    write_policy(tmp_path, -1)
    helper = tmp_path / "parts/helper.py"
    py_compile.compile(helper)
    stamp = helper.stat().st_mtime_ns
    for level, baseline in ((-1, "zero"), (1, "full"), (0, "fixed")):
        write_policy(tmp_path, level)
        os.utime(helper, ns=(stamp, stamp))
        for where in (("--workers", 1), ("--scheduler", cluster[0])):
            assert costs(cli, "policy:act", *where) == {"policy:act": cost_of(baseline)}


def test_only_policies_without_code_are_reused_and_that_is_said(cli, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    (tmp_path / "mine.py").write_text(FROM_FILE)
    (tmp_path / "weights.txt").write_text("-1")
    policies, playing = ["mine.py:act", "fixed"], {"episodes": 2, "seed": 0, "split": "test"}
    with pytest.raises(KeyboardInterrupt):
        benchmark.benchmark(policies, {"default": {}}, None, playing, 1, None, interrupt)
    (tmp_path / "weights.txt").write_text("1")
    costs(cli, "zero")
    assert (tmp_path / "results/benchmark-2/results.json").exists()  # the parts were left alone
    printed = cli("benchmark", *policies, "--episodes", 2, "--workers", 1, "--json")
    assert json.loads(printed.out)["results"][0]["cost"] == cost_of("full")
    assert "Reusing finished parts for fixed." in printed.err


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
    assert specs.entry(text) == specs.Entry(label, spec, repair, tmp_path)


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


@pytest.mark.parametrize("log", [b"", b"steps\n", b"steps,score\n1,x", b"\xff\x00"])
def test_a_damaged_log_is_named_and_does_not_stop_the_policy(tmp_path, log):
    run = shutil.copytree(DATA / "run_v1", tmp_path / "run")
    (run / "progress.csv").write_bytes(log)
    with pytest.warns(UserWarning, match=r"progress\.csv is missing or damaged"):
        policy = load_policy(run)
    assert "perhaps unfinished" in evaluate(policy, 1, n_users=2).conditions.notes


@pytest.mark.parametrize(
    "damage",
    [
        lambda config: config["recipe"].pop("steps"),
        lambda config: config["recipe"].pop("algorithm"),
        lambda config: config["recipe"].update(steps="many"),
        lambda config: config.update(recipe=[]),
        lambda config: config.update(seed=None),
        lambda config: config["env"].pop("scenario"),
        lambda config: config.update(env=3),
    ],
)
def test_a_damaged_config_is_named(cli, damage):
    file = Path(shutil.copytree(DATA / "run_v1", "run"), "config.json")
    config = json.loads(file.read_text())
    damage(config)
    file.write_text(json.dumps(config))
    for words in (("evaluate", "run"), ("train", "--resume", "run")):
        assert "config.json is damaged" in cli(*words, code=1).err
