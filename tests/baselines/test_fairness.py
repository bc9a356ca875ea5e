"""No figure flatters a policy, and a bound says how tight it is."""

import dataclasses
import math
import time

import numpy as np
import pytest

from dualconn_baselines import evaluate
from dualconn_baselines.common import schedules
from dualconn_baselines.scoring import evaluation
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import SlotCore

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


@pytest.mark.parametrize("delay", [1, 3])
def test_slots_with_newer_reports_are_not_scored(delay):
    report = evaluate("exact", 5, env=STALE, csi_delay=delay, horizon=9)
    assert report.scores[:, 0] == pytest.approx(1, abs=1e-4)
    assert report.score == pytest.approx(report.scores[:, delay:].mean())
    assert report.feasible_rate == report.feasible[:, delay:].mean()
    assert f"first {delay} of the slots, not scored" in str(report.conditions)
    for env in (STALE, QUEUE):
        assert math.isnan(evaluate("random", 2, env=env, csi_delay=delay, horizon=delay).score)
