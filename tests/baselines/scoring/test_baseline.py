"""A baseline with chosen parameters."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from dualconn_baselines import Wrapped, baseline, compare, evaluate
from dualconn_baselines.registry import BENCHMARKS, parameters_of
from dualconn_env.core.policy_view import HiddenError

CELLS = {"env": "DualConnMultiAP-v0", "n_users": 3, "horizon": 20}
TUNABLE = [
    (env, name)
    for env, each in BENCHMARKS.items()
    for name in each.baselines
    if parameters_of(name, env)
]


def test_the_parameters_are_played_and_stated():
    policy = pickle.loads(pickle.dumps(baseline("hysteresis", margin_db=3, time_to_trigger=20)))
    assert policy.label == "hysteresis(margin_db=3, time_to_trigger=20)"
    never, usual, stay = (evaluate(x, 3, **CELLS) for x in (Wrapped(policy), "hysteresis", "stay"))
    assert compare(never, stay).mean == 0 and never.handover_rate == 0 < usual.handover_rate
    assert policy.label in str(never) and usual.conditions.notes == ""


def test_the_constant_is_the_plain_action():
    ours = evaluate(baseline("constant", fraction=0.75, ceiling=0.25), 2)
    plain = evaluate(lambda _: np.tile([0.5, -0.5, 1], 8), 2)
    np.testing.assert_array_equal(ours.user_means, plain.user_means)


@pytest.mark.parametrize(("env", "name"), TUNABLE)
def test_the_defaults_and_both_ends_of_every_search_range_can_be_played(env, name):
    declared, small = parameters_of(name, env), {"env": env, "n_users": 4, "horizon": 4}
    assert all(x.search[0] <= x.default <= x.search[1] for x in declared.values())
    spelt_out = baseline(name, **{key: each.default for key, each in declared.items()})
    assert evaluate(spelt_out, 1, **small).cost == evaluate(name, 1, **small).cost
    for end in (0, 1):
        extreme = baseline(name, **{key: each.value_at(end) for key, each in declared.items()})
        report = evaluate(extreme, 1, **small)
        assert report.cost >= report.optimal_cost * (1 - 1e-6)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("hysterisis", {}, "Did you mean 'hysteresis'"),
        ("hysteresis", {"margin": 3}, "no parameter 'margin'.*margin_db, time_to_trigger, filter_"),
        ("hysteresis", {"margin_db": -1}, "margin_db must be from 0 to"),
        ("hysteresis", {"margin_db": float("nan")}, "finite"),
        ("hysteresis", {"margin_db": "3"}, "single number"),
        ("hysteresis", {"time_to_trigger": 0.5}, "whole number"),
        ("greedy", {"margin_db": 3}, "has no parameters"),
        ("constant", {"entry": 0, "fraction": 1}, "DualConnQueue-v0 it has entry"),
    ],
)
def test_a_wrong_name_or_value_is_refused_at_once(name, parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        baseline(name, **parameters)


@pytest.mark.parametrize(
    ("parameters", "settings", "message"),
    [
        ({"entry": 0}, {}, "no parameter 'entry'. In DualConn-v0 it has fraction, ceiling"),
        ({"ceiling": 0.1}, {"action": "fraction"}, "ceiling has no effect"),
    ],
)
def test_a_parameter_that_the_task_would_ignore_is_refused(parameters, settings, message):
    with pytest.raises(ValueError, match=message):
        evaluate(baseline("constant", **parameters), 1, **settings)


def test_it_gets_only_the_policys_view(monkeypatch):
    baselines = BENCHMARKS["DualConnStale-v0"].baselines
    peeking = replace(baselines["margin"], make=lambda core, rng, **_: lambda: core.slots)
    monkeypatch.setitem(baselines, "margin", peeking)
    with pytest.raises(HiddenError):
        evaluate(baseline("margin", pooling=1), 1, env="DualConnStale-v0")
