"""The handover policy's running means, against NumPy's statistics."""

import numpy as np

from dualconn_train.envs.multi_ap.memory import LEAST_SNR, Memory


def test_the_first_means_are_plain_ones_and_those_of_demands_leave_idle_slots_out():
    rng, state = np.random.default_rng(0), None
    snrs = np.maximum(rng.normal(-3, 3, (6, 1, 2, 4)), LEAST_SNR).astype(np.float32)
    demands, savings = rng.uniform(1, 2, (6, 1, 2)), rng.random((6, 1, 2, 3))
    busy = np.array([0, 1, 1, 0, 1, 1], bool)
    demands[~busy] = 0
    for slot in range(6):
        memory = Memory.of(state, 1, 2, 3)
        memory.add_slot(snrs[slot], demands[slot])
        memory.add_savings(savings[slot], demands[slot])
        state = memory.state
    for found, expected in (
        (memory.snrs[..., 1], snrs.mean(axis=0)),
        (memory.heard, (snrs > LEAST_SNR).mean(axis=0)),
        (memory.savings[..., 1], savings[busy].mean(axis=0)),
        (memory.demand, demands[busy].mean(axis=0)),
        (memory.demand_variance, demands[busy].var(axis=0)),
        (memory.activity, busy.mean()),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-5)
