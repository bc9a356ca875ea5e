"""The plots of a suite draw the reports' own numbers, under their true conditions."""

import numpy as np
import pytest
from scipy import stats

from dualconn_baselines import evaluate
from dualconn_baselines.presenting.results import Results
from dualconn_baselines.presenting.suite_plots import plots_of


@pytest.fixture(scope="module")
def results():
    plain, repaired = evaluate("full", 3), evaluate("full", 3, on_violation="repair")
    withheld = plain.without_score("of a test")
    reports = {"a": [plain], "b": [plain], "helped": [repaired, repaired], "none": [withheld]}
    return Results({"s": reports})


@pytest.fixture(scope="module")
def drawn(results):
    return {name: figure.axes[0] for name, figure in plots_of(results, "s")}


@pytest.mark.parametrize(
    ("name", "parts", "scale", "unit"),
    [
        ("rate", ("rate_ap", "rate_bs"), 1e-6, "(Mbit/s)"),
        ("power", ("power",), 1e3, "(mW)"),
        ("outage", ("outage",), 100, "(%)"),
        ("cost", ("cost",), 1, "($/s)"),
    ],
)
def test_a_cdf_is_that_of_the_users_in_the_unit_of_its_axis(
    results, drawn, name, parts, scale, unit
):
    users, axes = results.reports["s"]["a"][0].by_user, drawn[f"s_cdf_{name}"]
    expected = stats.ecdf(scale * sum(users[part] for part in parts).ravel()).cdf
    values, shares = axes.lines[0].get_data()
    tops = [shares[np.isclose(values, x, rtol=1e-12, atol=0)].max() for x in expected.quantiles]
    assert tops == pytest.approx(expected.probabilities) and axes.get_xlabel().endswith(unit)
    assert len(axes.lines) == 4  # a withheld score leaves the other figures


def test_the_ranking_has_each_score_beside_its_label_on_a_linear_axis(results, drawn):
    axes = drawn["s"]
    labels = [label.get_text() for label in axes.get_yticklabels()]
    scores = {labels[line.get_ydata()[0]]: line.get_xdata()[0] for line in axes.lines[1::2]}
    reports = results.reports["s"]
    assert scores["a"] == reports["a"][0].score and np.isnan(scores["none"])
    assert scores["helped (2 seeds)"] == pytest.approx(reports["helped"][0].score)
    assert axes.get_xscale() == "linear" and [x.get_text() for x in axes.texts] == ["no score"]


def test_the_area_under_a_profile_is_the_mean_score(results, drawn):
    scores, shares = drawn["s_profile"].lines[0].get_data()
    assert np.trapezoid(shares, scores) == pytest.approx(results.reports["s"]["a"][0].score)


def test_a_policy_has_one_style_in_every_plot(drawn):
    ranking = drawn["s"]
    row = [label.get_text() for label in ranking.get_yticklabels()].index("helped (2 seeds)")
    lines = [ranking.lines[2 * row + 1], drawn["s_profile"].lines[2], drawn["s_cdf_rate"].lines[2]]
    assert len({(line.get_color(), line.get_marker()) for line in lines}) == 1


def test_the_notes_name_the_policies_with_conditions_of_their_own(results):
    shared, helped, withheld = results.plot_notes("s")
    assert "suite default; 3 test episodes" in shared and "no repair" in shared
    assert (helped, withheld) == ("helped: with repair.", "none: score withheld, as of a test.")
