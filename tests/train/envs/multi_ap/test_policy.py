"""The shipped policy for handovers."""

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import compare, evaluate
from dualconn_env import Hotspot3GPP
from dualconn_train import load_policy


@pytest.mark.parametrize(("users", "aps"), [(1, 1), (5, 2), (9, 6)])
def test_the_policy_for_handovers_fits_any_size_and_any_order(users, aps):
    policy, rng = load_policy("pretrained-multi-ap"), np.random.default_rng(0)
    scenario = {"kind": "multi-ap-broad", "n_users": users, "n_aps": aps}
    env = gym.make("DualConnMultiAP-v0", action="association", scenario=scenario)
    by_user, by_ap, moves = rng.permutation(users), rng.permutation(aps), 0
    seen, states = env.reset(seed=1)[0], [None, None]
    for _ in range(30):
        rows = seen.reshape(users, -1)[by_user]
        rows[:, 11:] = rows[:, 11:].reshape(users, aps, 2)[:, by_ap].reshape(users, -1)
        action, states[0] = policy.predict(seen, states[0])
        shuffled, states[1] = policy.predict(rows.ravel(), states[1])
        np.testing.assert_array_equal(by_ap[shuffled], action[by_user])
        moves += (action != seen.reshape(users, -1)[:, 11::2].argmax(axis=1)).sum()
        seen = env.step(action)[0]
    assert (moves > 0) == (aps > 1)


def test_the_shipped_policy_for_handovers_beats_the_simple_rules():
    shipped, rule = (
        evaluate(x, 8, split="validation", env="DualConnMultiAP-v0")
        for x in (load_policy("pretrained-multi-ap"), "load_aware")
    )
    assert compare(shipped, rule).low > 0


def test_the_shipped_policy_settles_on_steady_channels():
    scenario = Hotspot3GPP(n_users=6, n_aps=4, fading=False, load=80e6)
    shipped, rule = (
        evaluate(x, 6, split="validation", env="DualConnMultiAP-v0", scenario=scenario)
        for x in (load_policy("pretrained-multi-ap"), "load_aware")
    )
    assert shipped.score > rule.score and shipped.handover_rate < 0.03


@pytest.mark.parametrize("name", ["pretrained-multi-ap", "pretrained-cochannel"])
@pytest.mark.parametrize("value", [-3, 200])
def test_an_impossible_number_of_aps_is_refused(name, value):
    with pytest.raises(ValueError, match="is not one that"):
        load_policy(name).predict(np.full(27, value))
