import numpy as np
import pytest

from dualconn_env import WalkingUsers
from dualconn_env.scenarios.link_states import APS, BS

SCENARIOS = [
    WalkingUsers(),
    WalkingUsers(n_users=3, rician_k=4, shadowing_db=7, idle_probability=0.3),
    WalkingUsers(ap_position=[(1, 0), (0, 2)], centre=(0, 0), radius=2, shadowing_db=3),
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_states_give_the_gains_that_the_scenario_draws(scenario):
    links = scenario.draw_link_states(np.random.default_rng(4), 6)
    drawn = scenario.draw_episode(np.random.default_rng(4), 6).links
    for t, states in enumerate(links.states):
        np.testing.assert_allclose(links.gains(t, BS, states[BS]), drawn["gain_bs"][t, 0])
        np.testing.assert_allclose(links.gains(t, APS, states[APS]), drawn["gain_ap"][t])


@pytest.mark.parametrize("lag", [1, 3])
def test_the_true_states_are_as_far_from_their_past_as_redrawn_ones(lag):
    scenario = WalkingUsers(n_users=6, shadowing_db=5, shadowing_distance=0.1)
    links = scenario.draw_link_states(np.random.default_rng(0), 4000)
    past, present = links.states[:-lag], links.states[lag:]
    expected = links.later(past, lag, np.zeros(past.shape))
    spread = links.later(0 * past, lag, np.ones(past.shape))
    surprises = (present - expected) / spread
    np.testing.assert_allclose(surprises.std(axis=(0, 1)), 1, atol=0.06)
    np.testing.assert_allclose((surprises * past).mean(axis=(0, 1)), 0, atol=0.08)
