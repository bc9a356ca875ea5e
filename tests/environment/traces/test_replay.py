"""A trace as a scenario: its episodes, its report, and what it shares with another."""

import numpy as np

from dualconn_baselines import evaluate
from dualconn_env import DualConnEnv, Trace, WalkingUsers
from dualconn_env.configuration.scenario_tables import has_digest
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe
from trace_samples import DEMAND, GAIN_AP, GAIN_BS, USERS, read, write


def test_episodes_are_consecutive_slots_and_are_evaluated_once_each():
    trace = Trace(gain_ap=10 ** (GAIN_AP / 10), gain_bs=10 ** (GAIN_BS / 10), demand=DEMAND * 1e6)
    env, starts = DualConnEnv(scenario=trace, horizon=5), set()
    for seed in range(60):
        env.reset(seed=seed)
        starts.add(start := trace.gain_ap[:, 0].tolist().index(env.problem.gain_ap[0]))
        env.step(np.ones(3 * USERS))
        assert env.problem == trace.problem[start + 1]
    assert starts == set(range(8))
    report = evaluate("zero", scenario=trace, horizon=5)
    np.testing.assert_allclose(report.costs[report.included], DEMAND.sum(axis=1) / 100)


def test_overlaps():
    rng = np.random.default_rng(0)
    to_ap, to_bs = (rng.integers(-1, 2, (2, 2000)).cumsum(axis=1) % 12) - [[60], [90]]
    train = read(write(gain_ap=to_ap, gain_bs=to_bs), n_users=8, part=(0, 0.8))
    test = read(write("copy.csv", gain_ap=to_ap, gain_bs=to_bs), n_users=8, part=(0.8, 1))
    assert not train.overlaps(test)
    assert train.overlaps(read("copy.csv", n_users=8, part=(0.796, 1)))
    assert train.overlaps(read("copy.csv", "dBm", n_users=2, part=(0.8, 1)))
    assert train.overlaps(read(write("cut.csv", gain_ap=to_ap[50:150], gain_bs=to_bs[50:150])))
    assert not train.overlaps(Trace(gain_ap=test.gain_ap, gain_bs=test.gain_bs))
    gains = rng.uniform(1e-6, 1e-5, (20, 2))
    first, second, third = (
        Trace(gain_ap=x, gain_bs=x / 9) for x in (gains[:10], gains[9:], gains[10:])
    )
    assert first.overlaps(second) and not first.overlaps(third)


def test_the_report_gives_snrs_blocking_and_simple_rules():
    gains = {"gain_ap": [[1e-4, 1e-4, 0]], "gain_bs": [[2e-7, 2e-7, 0]]}
    report = Trace(**gains, demand=[1e6, 2e6, 1e6]).report()
    assert "AP link's median SNR is 30.0 dB" in report and "SNR is 10.0 dB" in report
    assert "blocks 25.0% of the demand" in report and "everything scores 1.00" in report
    crowded = WalkingUsers().draw(np.random.default_rng(0), 50)
    assert "Offloading" not in Trace(gain_ap=crowded.gain_ap, gain_bs=crowded.gain_bs).report()


def test_the_report_for_an_environment_without_admission_control():
    trace = Trace(gain_ap=[[1e-4, 1e-4, 0]], gain_bs=[[2e-7, 2e-7, 0]], demand=[1e6, 2e6, 1e6])
    report = trace.report(admission=False)
    assert "3 users and 1 slot" in report and "AP link's median SNR is 30.0 dB" in report
    assert "Traffic that cannot be served is billed" in report
    for word in ("admission", "block", "score"):
        assert word in trace.report().lower() and word not in report.lower()


def test_a_digest_ignores_the_last_bit_and_nothing_that_could_change_a_score():
    gains = 10 ** (np.arange(-140, -40).reshape(25, 4) / 10)
    first, nearest, other = (
        Trace(gain_ap=x, gain_bs=gains, demand=1e6)
        for x in (gains, np.nextafter(gains, 0), gains * (1 + 1e-6))
    )
    digest = describe(checked_settings({"scenario": first}))["scenario"]["digest"]
    assert has_digest(nearest, digest) and not has_digest(other, digest)
