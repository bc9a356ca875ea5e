"""Measured traffic over simulated channels."""

from pathlib import Path

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import FixedNetwork, WalkingUsers, load_settings, read_trace
from trace_samples import FILES, TRAFFIC, rebuilt


def test_traffic_over_simulated_channels():
    file, walking = FILES / "traffic_only.csv", {"rician_k": 3.0, "bandwidth_ap": 4e7}
    true = WalkingUsers(n_users=2, **walking).draw(np.random.default_rng(5), 24)
    Path("s.toml").write_text(
        f"[scenario]\nkind = 'trace'\npath = '{file}'\ndemand_unit = 'Mbit/s'\nchannel_seed = 5\n"
        "channels = { rician_k = 3.0, bandwidth_ap = 4e7 }"
    )
    direct = read_trace(
        file, demand_unit="Mbit/s", channels=WalkingUsers(**walking), channel_seed=5
    )
    for trace in (direct, rebuilt(direct), load_settings("s.toml")["scenario"]):
        np.testing.assert_array_equal(trace.demand, TRAFFIC)
        np.testing.assert_array_equal([trace.gain_ap, trace.gain_bs], [true.gain_ap, true.gain_bs])
        assert trace.problem.bandwidth_ap == 4e7 and "simulated" in trace.report()
    train, test = (
        read_trace(file, demand_unit="Mbit/s", channels="default", part=part)
        for part in ((0, 0.5), (0.5, 1))
    )
    assert not train.overlaps(test) and train.overlaps(direct)
    assert not np.isin(train.gain_ap, test.gain_ap).any()
    assert evaluate("optimal", scenario=test, horizon=6).score == pytest.approx(1, abs=1e-3)
    fixed = FixedNetwork(gain_ap=[1e-5, 2e-5], gain_bs=[1e-8, 1e-8], demand=0)
    assert read_trace(file, demand_unit="Mbit/s", channels=fixed).gain_ap[7, 1] == 2e-5
    for wrong, message in (({"gain_ap": -50}, "leave out"), ({"channels": "paper-4"}, "2 users")):
        with pytest.raises(ValueError, match=message):
            read_trace(file, demand_unit="Mbit/s", **{"channels": "default"} | wrong)
