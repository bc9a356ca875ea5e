"""A sweep's rows and curves give each figure, with its interval, at the right value."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from scipy import stats

from dualconn_baselines import Report, evaluate
from dualconn_baselines.presenting import sweep_plots, sweeps
from dualconn_baselines.presenting.quantities import figures_of, varied_quantity
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.presenting.sweeps import Point, Sweep
from reports import as_report


@dataclass(frozen=True, eq=False, repr=False)
class WithEnergy(Report):
    @property
    def money(self):
        return self.cost / 2


@dataclass(frozen=True, eq=False, repr=False)
class NoPolicy(Report):
    IS_POLICY = False


def sweep_over(key, *values):
    points = {f"{key}={value}": Point(value, str(value)) for value in values}
    return Sweep(key, varied_quantity(key, False), points)


def plots_of(sweep, results):
    rows = sweeps.records(sweep, results)
    drawn = sweep_plots.plots_of(sweep, rows, figures_of(Report), results.ceilings)
    return {name: figure.axes[0] for name, figure in drawn}


def test_a_reports_own_figure_gets_an_interval_over_its_episodes():
    costs = np.random.default_rng(0).uniform(0.2, 0.8, 100)
    plain = as_report(np.repeat(costs[:, None], 2, axis=1))
    report = WithEnergy(**{each.name: getattr(plain, each.name) for each in fields(plain)})
    results = Results({"load=1": {"plain": [plain], "energy": [report]}})
    without, row = sweeps.records(sweep_over("load", 1), results)
    expected = stats.ttest_1samp(costs / 2, 0).confidence_interval()
    assert row["money"] == pytest.approx(costs.mean() / 2)
    assert (row["money_low"], row["money_high"]) == pytest.approx(expected, abs=4e-3)
    assert all(without[f"money{end}"] == without[f"cost{end}"] for end in ("", "_low", "_high"))


def test_curves_are_in_the_units_of_their_axes_and_a_missing_score_is_a_gap():
    sweep, reports = sweep_over("load", 3e6, 1e6, 2e6), {}
    for seed, name in enumerate(sweep.points):
        reports[name] = {"full": [evaluate("full", 3, seed, horizon=4)]}
    third, first, second = (each["full"][0] for each in reports.values())
    reports["load=2000000.0"]["full"] = [second.without_score("of a test")]
    drawn = plots_of(sweep, results := Results(reports))
    power, score = drawn["sweep_mean_power"], drawn["sweep_score"]
    milliwatts = [1e3 * report.mean_power for report in (first, second, third)]
    np.testing.assert_allclose(power.lines[0].get_data(), [[1, 2, 3], milliwatts])
    assert power.get_xlabel().endswith("(Mbit/s)") and power.get_ylabel().endswith("(mW)")
    np.testing.assert_allclose(score.lines[0].get_ydata(), [first.score, np.nan, third.score])
    summary = results.summaries()["load=1000000.0"]["full"]
    bars = score.collections[-1].get_segments()
    np.testing.assert_allclose(bars[0], [[1, summary.score_low], [1, summary.score_high]])
    costs = [report.cost for report in (first, second, third)]
    np.testing.assert_allclose(drawn["sweep_money_power"].lines[0].get_data(), [milliwatts, costs])
    assert "There is no score at load=2000000.0." in sweeps.notes(sweep, results)[-1]


def test_a_plots_notes_give_the_worst_of_all_values_and_not_the_first():
    plain, sweep = as_report(np.full((2, 2), 0.5)), sweep_over("load", 1, 2, 3)
    found = (
        {"trivial": "a trivial policy is nearly optimal"},
        {"bound_gap": 0.02, "blocked_share": 0.01},
        {"bound_gap": 0.01, "blocked_share": 0.03},
    )
    reports = [replace(plain, conditions=replace(plain.conditions, **each)) for each in found]
    results = Results({name: {"p": [x]} for name, x in zip(sweep.points, reports, strict=True)})
    set_up, worst, trivial = sweeps.notes(sweep, results)
    assert "2 test episodes" in set_up and "trivial" not in set_up and "blocked" not in set_up
    assert worst.endswith("bound within 2.00% of the optimum; 3.0% of demand blocked.")
    assert trivial == "A trivial policy is nearly optimal at load=1."


def test_ranges_are_labelled_in_the_unit_of_the_axis():
    sweep, report = sweep_over("demand", [1e6, 4e6], [2e6, 8e6]), evaluate("full", 1, horizon=1)
    axes = plots_of(sweep, Results({name: {"p": [report]} for name in sweep.points}))["sweep_cost"]
    labels = [label.get_text() for label in axes.get_xticklabels()]
    assert labels == ["1\N{EN DASH}4", "2\N{EN DASH}8"]


def test_a_users_own_argument_is_given_no_unit():
    assert varied_quantity("radius", is_users_own=False) == ("radius (m)", 1)
    assert varied_quantity("demand", is_users_own=True) == ("demand", 1)


def test_a_ceiling_is_a_grey_dashed_line_without_markers():
    sweep, played = sweep_over("load", 1, 2), evaluate("full", 2, horizon=2)
    bound = NoPolicy(**{each.name: getattr(played, each.name) for each in fields(played)})
    results = Results({name: {"top": [bound], "full": [played]} for name in sweep.points})
    ceiling, policy = plots_of(sweep, results)["sweep_score"].lines
    assert (ceiling.get_color(), ceiling.get_linestyle()) == ("0.4", "--")
    assert ceiling.get_marker() == "None" != policy.get_marker()
