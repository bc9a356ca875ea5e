"""Environments take only late prices at which a schedule, as played, scores what it claims."""

import gymnasium as gym
import pytest

from dualconn_baselines import evaluate
from dualconn_env import WalkingUsers

APS = {"DualConnQueue-v0": (350, 0), "DualConnMultiAP-v0": [(350, 0), (290, 0)]}


@pytest.mark.parametrize("env", APS)
@pytest.mark.parametrize(("price_bs", "price_late"), [(10, 10_001), (10, 1e9), (0.5, 501)])
def test_a_late_price_above_the_limit_is_refused_when_the_environment_is_made(
    env, price_bs, price_late
):
    scenario = WalkingUsers(ap_position=APS[env], price_ap=0, price_bs=price_bs)
    with pytest.raises(ValueError, match=f"1,000 times price_bs, which makes {1000 * price_bs:g}"):
        gym.make(env, scenario=scenario, price_late=price_late)


@pytest.mark.filterwarnings("ignore:The bound is loose")
@pytest.mark.parametrize("env", APS)
@pytest.mark.parametrize("price_ap", [0, 2])
def test_at_the_highest_late_price_hindsight_scores_what_the_gap_says(env, price_ap):
    scenario = WalkingUsers(n_users=6, ap_position=APS[env], demand=(8e6, 2e7), price_ap=price_ap)
    report = evaluate("hindsight", 4, env=env, scenario=scenario, horizon=6, price_late=10_000)
    assert report.score == pytest.approx(1 - report.conditions.bound_gap, abs=5e-5)
