"""Nothing that was trained is lost, and a stopped run goes on as if it had never stopped."""

import json
import shutil

import numpy as np
import pytest

from dualconn_env import read_trace
from dualconn_env.configuration.scenario_tables import fingerprinted, scenario_from
from dualconn_train import load_policy, train
from dualconn_train.learners.reinforcement import Reinforcement
from dualconn_train.learners.training import plan
from dualconn_train.saved import runs
from plain import DATA

SMALL = {"n_users": 2, "horizon": 8}
TINY = {"n_envs": 32, "width": 4, "depth": 1}


def test_a_run_that_took_a_summary_row_for_a_slot_keeps_its_trace():
    as_then = read_trace(DATA / "ordinary/summary_row.csv", unit="dB", not_gaps="all")
    stored = fingerprinted(as_then) | {"not_gaps": None}
    np.testing.assert_array_equal(scenario_from(stored, DATA).gain_ap, as_then.gain_ap)
