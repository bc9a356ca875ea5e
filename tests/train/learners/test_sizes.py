"""Training at several numbers of users."""

import warnings
from pathlib import Path

import pytest

from dualconn_baselines import evaluate
from dualconn_env import BroadNetworks
from dualconn_train import train
from dualconn_train.runs import folder as runs
from train.cases import LEARNERS, quick


@pytest.mark.parametrize(("algorithm", "network"), LEARNERS)
def test_every_recipe_takes_the_broad_scenario_at_several_sizes(
    cli, monkeypatch, algorithm, network
):
    draw, sizes = BroadNetworks.draw, set()
    monkeypatch.setattr(
        BroadNetworks, "draw", lambda self, *a: sizes.add(self.n_users) or draw(self, *a)
    )
    tuning = quick(algorithm) | {"users": [2, 3]}
    settings = {"scenario": "broad", "n_users": 4, "horizon": 5}
    policy = train("run", algorithm, network=network, steps=4096, tuning=tuning, **settings)
    assert sizes == ({4} if network == "mlp" and algorithm != "ippo" else {2, 3, 4})
    assert 4096 <= runs.last_progress(Path("run"))["steps"] < 4200
    with warnings.catch_warnings(action="ignore"):
        notes = evaluate(policy, 1, n_users=4).conditions.notes
    assert notes == "trained on broad scenario with n_users=[2, 3]"
