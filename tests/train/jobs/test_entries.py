"""A command's text names one policy, and perhaps its label."""

import pytest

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
