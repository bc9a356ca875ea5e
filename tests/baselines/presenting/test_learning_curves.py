"""A learning curve is the mean of its seeds, and its band spans them."""

import numpy as np

from dualconn_baselines.presenting import learning_curves
from dualconn_baselines.presenting.learning_curves import LearningCurve


def log(*rows):
    return [{"steps": steps, "score": score} for steps, score in rows]


def test_seeds_with_other_checkpoints_are_interpolated_up_to_the_shortest():
    curve = LearningCurve([log((0, 0), (100, 0.5), (300, 1)), log((0, 0.2), (200, 0.6))], "Here.")
    np.testing.assert_allclose(
        curve.band(), [[0, 100, 200], [0.1, 0.45, 0.675], [0, 0.4, 0.6], [0.2, 0.5, 0.75]]
    )
    figure = learning_curves.plot({"ppo": curve})
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), [0.1, 0.45, 0.675])
    corners = figure.axes[0].collections[0].get_paths()[0].vertices
    assert {(100, 0.4), (100, 0.5)} <= set(map(tuple, corners.round(9)))
    assert figure.legends[0].get_texts()[0].get_text() == "ppo (2 seeds)"
    assert learning_curves.notes({"ppo": curve})[0] == "ppo: Here."
