from dualconn_baselines import evaluate
from dualconn_train import train


def test_plans_are_learned_from_costs_alone(cli):
    task = {"env": "DualConnCoChannel-v0", "horizon": 4}
    tuning = {"n_envs": 32, "plans": 2, "depth": 1}
    first, later = (
        evaluate(train(f"run{steps}", "group", steps=steps, tuning=tuning, **task), 8, **task).score
        for steps in (32, 6000)
    )
    assert later > first + 0.03
