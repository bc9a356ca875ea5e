import pytest

from dualconn_baselines import baseline, evaluate

SMALL = {"env": "DualConnCoChannel-v0", "horizon": 3}


@pytest.mark.parametrize("price_energy", [0, 0.1])
def test_the_rules_rank_between_a_constant_and_the_optimum(price_energy):
    names = ("optimal", "slsqp", "wmmse", "per_ap", "constant", "random")
    scores = [evaluate(name, 6, price_energy=price_energy, **SMALL).score for name in names]
    assert scores == sorted(scores, reverse=True)
    assert scores[0] > 0.999 - 1e-5 and scores[2] > 0.95


def test_with_one_ap_a_turn_is_the_optimum():
    alone = baseline("per_ap", restraint=0)
    assert evaluate(alone, 3, scenario="3gpp", price_energy=0.1, **SMALL).score > 0.999 - 1e-5


def test_only_optimal_sees_the_true_channels():
    fresh, stale = (
        [evaluate(name, 3, csi_delay=delay, **SMALL).score for name in ("optimal", "exact")]
        for delay in (0, 1)
    )
    assert fresh[0] == pytest.approx(fresh[1]) and stale[0] > 0.998 > 0.9 > stale[1]


def test_the_solver_can_plan_on_reports_with_errors():
    assert 0.5 < evaluate("exact", 2, csi_error_db=1, **SMALL).score < 0.999


@pytest.mark.parametrize("name", ["wmmse", "constant"])
def test_a_rule_costs_the_same_by_its_powers_as_by_its_rates(name):
    joint, power = (evaluate(name, 2, action=mode, **SMALL).cost for mode in ("joint", "power"))
    assert power == pytest.approx(joint, rel=1e-4)
