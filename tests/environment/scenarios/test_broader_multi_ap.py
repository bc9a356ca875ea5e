"""The scenario on which the handover policy is trained."""

import dataclasses

import numpy as np
import pytest

from dualconn_env.scenarios.broader_multi_ap import BroaderMultiAP


@pytest.mark.parametrize(("users", "aps", "slots"), [(1, 1, 1), (3, 7, 2), (40, 2, 200)])
def test_episodes_of_any_size_pass_the_checks_of_a_problem(users, aps, slots):
    rng = np.random.default_rng(0)
    for _ in range(30):
        problems = BroaderMultiAP(n_users=users, n_aps=aps).draw_episode(rng, slots).problems()
        checked = [dataclasses.replace(problem) for problem in problems]
        assert np.shape([problem.gain_ap for problem in checked]) == (aps, slots, users)


def test_it_has_channels_of_every_kind():
    rng = np.random.default_rng(0)
    drawn = [BroaderMultiAP(n_users=4).draw(rng, 30) for _ in range(300)]
    gains = np.array([[problem.gain_ap for problem in problems] for problems in drawn])
    steps = np.diff(10 * np.log10(gains + 1e-40), axis=2).reshape(len(drawn), -1)
    kinds = {
        "3GPP": [problems[0].noise_density == 10**-20.4 for problems in drawn],
        "smooth": np.abs(steps).mean(axis=1) < 0.5,
        "fading": np.median(np.abs(steps), axis=1) > 4,
        "whole dB": np.isclose(steps, steps.round()).all(axis=1),
        "out of range": (gains == 0).all(axis=2).any(axis=(1, 2)),
        "missed readings": (np.diff(gains == 0, axis=2).sum(axis=2) > 3).any(axis=(1, 2)),
        "constant BS": [np.ptp(problems[0].gain_bs) == 0 for problems in drawn],
    }
    assert not [name for name, found in kinds.items() if not 0.02 <= np.mean(found) < 0.5]
