"""What the tests of several scenarios share."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from dualconn_env.configuration.scenario_tables import portable, scenario_from


def draw(scenario, slots=20, seed=1):
    return scenario.draw(np.random.default_rng(seed), slots)


def rebuilt(scenario):
    return scenario_from(json.loads(json.dumps(portable(scenario))), Path("elsewhere"))


def assert_only_gain_ap_differs(problems, n_aps):
    assert type(problems) is list and len(problems) == n_aps
    assert len({p.gain_ap.tobytes() for p in problems}) == n_aps
    assert all(replace(p, gain_ap=problems[0].gain_ap) == problems[0] for p in problems)
