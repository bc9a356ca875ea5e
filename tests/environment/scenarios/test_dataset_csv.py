"""An exported dataset reads back as the same slots and network."""

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_env import FixedNetwork, read_trace
from dualconn_env.scenarios.dataset_csv import write_csv
from dualconn_train import make_dataset
from trace_samples import rebuilt

EXPORTED = {"unit": "linear", "demand_unit": "bit/s"}


def test_an_exported_dataset_reads_back_as_its_episodes(tmp_path):
    data = make_dataset(tmp_path / "d.npz", 50, horizon=6, n_users=3, workers=1)
    write_csv(data, file := tmp_path / "d.csv")
    trace = rebuilt(read_trace(file, **EXPORTED))
    assert trace.max_horizon == 6
    assert (trace.n_episodes(6), trace.n_episodes(4)) == (50, 50)
    assert all(trace.episode(i, 4) == data.episode(i, 4) for i in range(50))
    rng = np.random.default_rng(0)
    firsts = [trace.draw(rng, 4).gain_ap[0, 0] for _ in range(100)]
    assert {np.argwhere(data.gain_ap == first)[0, 1] for first in firsts} == {0, 1, 2}
    assert "50 episodes of 6 slots" in trace.report()
    last = read_trace(file, **EXPORTED, part=(0.75, 1))
    assert last.episode(0, 6) == data.episode(38) and last.labels["episode"][0, 0] == "38"


def test_the_network_and_every_value_come_back(tmp_path):
    gains = {"gain_ap": [1e-5, 0, 1e-14], "gain_bs": [1e-8, 1e-7, 2e-8]}
    network = {
        "max_power": [0.1, 0.2, 0.3],
        "bandwidth_ap": 3e6,
        "noise_density": 3e-16,
        "price_ap": 0,
    }
    scenario = FixedNetwork(**gains, demand=(1e6, 4e6), **network)
    data = make_dataset(tmp_path / "d.npz", 4, horizon=3, scenario=scenario, workers=1)
    write_csv(data, file := tmp_path / "d.csv")
    trace = rebuilt(read_trace(file, **EXPORTED))
    assert all(trace.episode(i, 3) == data.episode(i, 3) for i in range(4))
    scores = [evaluate("zero", scenario=x, horizon=3, episodes=4).score for x in (data, trace)]
    assert scores[0] == pytest.approx(scores[1], rel=1e-3)
    assert read_trace(file, noise_density=2e-20, **EXPORTED).noise_density == 2e-20
    file.write_text(file.read_text().replace("3e-16", "4e-16", 1))
    with pytest.raises(ValueError, match=r"line 3: noise_density.*differs"):
        read_trace(file, **EXPORTED)
