import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import COCHANNEL_SUITES, evaluate
from dualconn_env import Hotspot3GPP
from dualconn_env.registry import make_core
from dualconn_train import load_policy
from dualconn_train.envs.cochannel import plans
from shared_channel import extreme_slot

ENV = "DualConnCoChannel-v0"


def observations(users=8, aps=3, count=4, **settings):
    envs = gym.make_vec(ENV, count, scenario=Hotspot3GPP(n_users=users, n_aps=aps), **settings)
    return envs.reset(seed=0)[0]


@pytest.mark.parametrize(("users", "aps"), [(1, 1), (8, 3), (5, 7)])
def test_the_kernel_improves_on_the_cheapest_plan_of_the_plain_layers(users, aps):
    policy = load_policy("pretrained-cochannel")
    scenario = Hotspot3GPP(n_users=users, n_aps=aps, load=30e6 * aps)
    core = make_core(6, {"env": ENV, "scenario": scenario, "price_energy": 0.1})
    core.begin(range(6), range(6))
    seen, work = core.observe().reshape(6, users, -1), plans.work_for(users, aps)
    states = inputs = np.empty((6, users, aps, plans.INPUTS), np.float32)
    plans.describe(seen, 1, work, inputs)
    for layer in policy.layers:
        states = layer(states)
    strengths = inputs[..., plans.STRENGTH, None]
    entries = ((states * strengths).sum(2) / strengths.sum(2)).reshape(6, users, -1, 2)

    tried = np.ascontiguousarray(entries.swapaxes(1, 2))
    actions = np.empty((*tried.shape[:3], 3), np.float32)
    plans.as_actions(seen, 1, tried, work, actions)
    proposed = core.try_actions(actions.reshape(6, -1, 3 * users)).rewards.reshape(6, -1).max(1)

    played = core.step(policy.predict(core.observe())[0].astype(float)).rewards
    np.testing.assert_allclose(policy._prepared.scratch.plans, tried[-1], atol=1e-4)
    assert (played > proposed - 1e-5).all()
    assert users == 1 or played.sum() > proposed.sum() + 1e-3


@pytest.mark.parametrize("suite", ["cochannel", "cochannel-energy"])
def test_the_shipped_policy_is_nearly_optimal_and_its_untrained_twin_is_not(suite):
    trained, untrained = (
        evaluate(load_policy(name), 8, horizon=4, **COCHANNEL_SUITES[suite]).score
        for name in ("pretrained-cochannel", "untrained-cochannel")
    )
    assert trained > 0.98 and untrained < 0.95


def test_reordering_the_users_and_the_aps_reorders_the_action():
    policy, seen = load_policy("pretrained-cochannel"), observations()[0].reshape(8, -1)
    action = policy.predict(seen.ravel())[0].reshape(8, 3)
    shuffled = np.c_[seen[:, :11], seen[:, :10:-1]][::-1]
    np.testing.assert_allclose(
        policy.predict(shuffled.ravel())[0].reshape(8, 3)[::-1], action, atol=2e-3
    )


def test_extreme_slots_get_an_action_inside_the_box():
    policy, rng = load_policy("pretrained-cochannel"), np.random.default_rng(0)
    for price_energy in (0, 0.1, 1e9):
        env = gym.make(ENV, n_users=4, price_energy=price_energy).unwrapped
        for _ in range(40):
            seen, _ = env.reset(options={"problems": extreme_slot(rng, 4, 3)})
            assert env.action_space.contains(policy.predict(seen)[0])


def test_threads_and_copies_give_the_same_actions():
    policy = load_policy("pretrained-cochannel")
    batches = [observations(users, count=30) for users in (3, 8, 8, 12)] * 3
    expected = [policy.predict(batch)[0] for batch in batches]
    for twin in (policy, copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
        with ThreadPoolExecutor(3) as pool:
            np.testing.assert_equal([x[0] for x in pool.map(twin.predict, batches)], expected)


def test_a_wrong_observation_is_refused():
    policy, seen = load_policy("pretrained-cochannel"), observations()[0]
    for bad in (seen[:-1], seen[:5], 1.0, np.zeros((0, len(seen))), observations(7, history=2)[0]):
        with pytest.raises(ValueError, match="is not one that DualConnCoChannel-v0 gives"):
            policy.predict(bad)
    with pytest.raises(ValueError, match="finite"):
        policy.predict(np.r_[seen[:-1], np.inf])
