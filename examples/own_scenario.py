"""Write a scenario of your own: a bus that drives past the AP.

Run: python own_scenario.py
 Or: dualconn benchmark optimal greedy --scenario own_scenario.py:Bus
"""

import numpy as np

from dualconn_baselines import evaluate
from dualconn_solvers import Problem
from dualconn_train import load_policy


class Bus:
    n_users = 6

    def draw(self, rng, slots):
        """One episode. All chance comes from `rng`, so a seed repeats it."""
        x = np.linspace(280, 420, slots)[:, None] + rng.uniform(0, 12, self.n_users)
        fading = rng.exponential(size=(2, slots, self.n_users))
        return Problem(
            gain_ap=fading[0] / np.hypot(x - 350, 15) ** 3,
            gain_bs=fading[1] / np.hypot(x, 15) ** 3,
            demand=rng.uniform(2e6, 8e6, x.shape),
        )


if __name__ == "__main__":
    for name, policy in (("pretrained", load_policy("pretrained")), ("fixed", "fixed")):
        print(name, evaluate(policy, episodes=20, scenario=Bus()))
