"""What each listed baseline may see, and how the shipped policies rank against them."""

import numpy as np
import pytest

from dualconn_baselines import Wrapped, evaluate
from dualconn_baselines.registry import BENCHMARKS, parameters_of
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_env import Trace, WalkingUsers
from dualconn_env.registry import make_core
from dualconn_train import load_policy
from plain import DATA

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"


def actions_until_slot_5(name, factor, first_changed, **settings):
    """In an episode whose gains, and arrivals after slot 5, differ from `first_changed` on."""
    p = WalkingUsers(demand=(2e6, 6e6), rician_k=3).draw(np.random.default_rng(0), 10)
    slots = np.arange(10)[:, None]
    scale = np.where(slots >= first_changed, factor ** np.cos(np.arange(8) * 2.0), 1)
    demand = p.demand * np.where(slots > 5, factor, 1)
    trace = Trace(gain_ap=p.gain_ap * scale, gain_bs=p.gain_bs * scale, demand=demand)
    core = make_core(1, settings_for(Wrapped(name), settings | {"scenario": trace}))
    decide, actions = (
        BENCHMARKS[core.settings.env].baselines[name](core, np.random.default_rng(0)),
        [],
    )
    core.begin([0], [0])
    for _ in range(6):
        actions.append(decide())
        core.step(core.checked_actions(actions[-1], batched=False))
    return np.array(actions)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("name", BENCHMARKS[QUEUE].baselines)
def test_only_hindsight_sees_later_slots(name, delay):
    one, other = (
        actions_until_slot_5(name, factor, 6 - delay, env=QUEUE, csi_delay=delay)
        for factor in (1, 1.8)
    )
    assert np.array_equal(one, other) == (name != "hindsight")


@pytest.mark.parametrize("action", ["joint", "open_loop", "fraction", "power"])
@pytest.mark.parametrize("name", BENCHMARKS[STALE].baselines)
def test_only_optimal_sees_the_present_gains(name, action):
    one, other = (actions_until_slot_5(name, x, 5, env=STALE, action=action) for x in (1, 1.8))
    assert np.array_equal(one, other) == (name != "optimal")


@pytest.mark.parametrize(
    ("env", "name", "least", "rival"),
    [(QUEUE, "queue", 0.92, "index"), (STALE, "stale", 0.66, "margin")],
)
def test_the_shipped_policies(env, name, least, rival):
    policies = (load_policy(f"pretrained-{name}"), rival, load_policy(f"untrained-{name}"))
    ours, *others = (evaluate(p, 6, split="validation", env=env).score for p in policies)
    assert ours > max(least, *others)


@pytest.mark.parametrize(("env", "rival"), [("DualConn-v0", "full"), (QUEUE, "at_once")])
def test_the_tuned_constant_beats_the_plain_rules(env, rival):
    tuned, plain = (
        evaluate(x, 4, split="validation", env=env, horizon=20) for x in ("constant", rival)
    )
    assert tuned.score > plain.score + 0.1


def test_the_docs_explain_every_parameter():
    page = (DATA.parents[1] / "docs/evaluation.md").read_text()
    listed = [(name, env) for env, each in BENCHMARKS.items() for name in each.baselines]
    names = {parameter for pair in listed for parameter in parameters_of(*pair)}
    assert len(names) > 20 and {name for name in names if f"`{name}`" not in page} == set()
