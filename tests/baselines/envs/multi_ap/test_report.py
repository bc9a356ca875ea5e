"""The handovers and ping-pongs that a report counts."""

import pytest

from dualconn_baselines import evaluate, summarise
from dualconn_env import Trace

ENV = "DualConnMultiAP-v0"


def test_the_report_counts_handovers_and_ping_pongs():
    names = iter([1, 0, 0, 0, 0, 0, 0, 1, 2, 1])  # the second and the last undo a recent one
    trace = Trace(gain_ap=[[[3e-5, 2e-5, 1e-5]]] * 10, gain_bs=[[1e-7]] * 10, demand=1e6)
    report = evaluate(lambda _: [next(names)], env=ENV, action="association", scenario=trace)
    assert (report.handover_rate, report.ping_pong_rate, report.late_share) == (0.5, 0.4, 0)
    assert (
        report.score == pytest.approx(2 / 6) and summarise(report).figures["handover_rate"] == 0.5
    )
