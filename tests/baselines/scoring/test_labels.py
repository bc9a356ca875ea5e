"""A scenario is named by its settings."""

import pytest

from dualconn_baselines import SUITES, evaluate
from dualconn_env import FixedNetwork


@pytest.mark.parametrize(
    ("settings", "scenario", "changes"),
    [
        (SUITES["heavy"], "suite heavy", ""),
        ({"n_users": 4}, "suite users-4", ""),
        ({"n_users": 5, "solver_options": {"gap": 0.1}}, "suite default", "n_users=5, gap=0.1"),
        ({"scenario": "paper-8-narrow"}, "suite paper-8-narrow", ""),
        ({"scenario": FixedNetwork(gain_ap=[1e-5], gain_bs=[1e-8], demand=1e6)}, "fixed", "1e-05"),
    ],
)
def test_a_suite_is_known_by_its_settings(settings, scenario, changes):
    conditions = evaluate("zero", 1, **settings).conditions
    assert conditions.scenario.startswith(scenario)
    assert changes in conditions.changes and bool(changes) == bool(conditions.changes)


@pytest.mark.parametrize(
    ("settings", "phrases"),
    [
        ({"env": "DualConnStale-v0"}, ["CSI 1 slot old"]),
        ({"env": "DualConnStale-v0", "csi_delay": 2}, ["suite default with csi_delay=2"]),
        ({"env": "DualConnStale-v0", "csi_delay": 0}, ["suite default with csi_delay=0"]),
        ({"csi_delay": 1}, ["suite default with csi_delay=1"]),
        ({}, []),
    ],
)
def test_a_caption_states_any_delay_once(settings, phrases):
    said = str(evaluate("zero", 1, **settings).conditions).split("; ")
    assert [phrase for phrase in said if "csi_delay" in phrase or phrase.endswith("old")] == phrases
