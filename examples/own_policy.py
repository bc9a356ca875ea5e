"""Score a policy of your own.

Run: python own_policy.py
Or, beside the baselines: dualconn benchmark own_policy:cautious greedy optimal
"""

import numpy as np

from dualconn_baselines import SUITES, evaluate, summarise


def cautious(observation):
    """Offload what the BS cannot carry, and a quarter of the rest."""
    must_offload = observation.reshape(-1, 8)[:, 3].clip(0, 1)
    action = np.ones((len(must_offload), 3))  # both power ceilings stay full
    action[:, 0] = 2 * (must_offload + (1 - must_offload) / 4) - 1
    return action.ravel()


if __name__ == "__main__":
    for suite in ("default", "users-16"):
        found = summarise(evaluate(cautious, **SUITES[suite]))
        print(f"{suite}: score {found.score:.3f} ({found.score_low:.3f} to {found.score_high:.3f})")
