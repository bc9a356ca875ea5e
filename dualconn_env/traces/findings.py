"""Sentences for a trace's report, which show whether it can tell good policies from bad.

They cover the noise, the SNRs, the demand that is blocked, and the scores of simple rules.
"""

from collections.abc import Iterator

import numpy as np

from dualconn_env.radio import POWER_AP, POWER_BS, RATE_AP, RATE_BS, offload
from dualconn_solvers import Problem, links, solve
from dualconn_solvers.problem import from_records, to_records
from dualconn_solvers.support.jit import Flags, Floats

THERMAL_NOISE = 2e-20
"""W/Hz: kT at 290 K, which is -174 dBm/Hz, and a noise figure of 7 dB."""
_SAMPLE_SLOTS, _SAMPLE_VALUES, _SAMPLE_NODES = 500, 4000, 200
_MUCH_BLOCKED, _NEAR_OPTIMUM = 0.05, 0.9


def link_findings(problems: list[Problem]) -> Iterator[str]:
    """Yield sentences on the noise and on each link's SNR. `problems` has one for each AP."""
    problem, to_ap = problems[0], np.max([each.gain_ap for each in problems], axis=0)
    noise = problem.noise_density
    if noise == THERMAL_NOISE:
        yield (
            f"The noise is thermal, -174 dBm/Hz with a noise figure of 7 dB ({noise:g} W/Hz); "
            "noise_density sets another."
        )
    else:
        yield f"The noise density is {noise:g} W/Hz ({10 * np.log10(noise) + 30:.0f} dBm/Hz)."
    for name, gain, limit, width in (
        (
            "strongest AP" if problems[1:] else "AP",
            to_ap,
            problem.max_power_ap,
            problem.bandwidth_ap,
        ),
        ("BS", problem.gain_bs, problem.max_power_bs, problem.bandwidth_bs),
    ):
        snr = gain * np.minimum(limit, problem.max_power) / (width * noise)
        if not snr.any():
            yield f"The {name} link carries no signal."
            continue
        low, median, high = np.percentile(10 * np.log10(snr[snr > 0]), [5, 50, 95])
        yield (
            f"At full power the {name} link's median SNR is {median:.1f} dB "
            f"(5% to 95%: {low:.1f} to {high:.1f} dB)."
        )


def coverage(gain_ap: Floats) -> str:
    """Say how often each AP is in range, and how often it is the strongest.

    `gain_ap` is shaped `(slots, users, aps)`.
    """
    heard = gain_ap > 0
    strongest = heard & (gain_ap.argmax(axis=2)[..., None] == np.arange(gain_ap.shape[2]))
    shares = (", ".join(f"{x:.0%}" for x in part.mean(axis=(0, 1))) for part in (heard, strongest))
    return "The APs are in range for {} of the time, and the strongest for {}.".format(*shares)


def admission_findings(problem: Problem, admitted: Flags) -> Iterator[str]:
    """Yield sentences on how much demand is blocked, and on any simple rule that scores well."""
    blocked = problem.demand[~admitted].sum() / (problem.demand.sum() or 1)
    yield f"Admission blocks {blocked:.1%} of the demand."
    if blocked > _MUCH_BLOCKED:
        yield "Check the unit, noise_density and the demand."
    for rule, score in _simple_scores(problem, admitted).items():
        if score >= _NEAR_OPTIMUM:
            yield (
                f"Offloading {rule} scores {score:.2f} on a sample of the slots. So simple a rule "
                "is near the optimum, and this trace will tell good policies apart only weakly."
            )


def _simple_scores(problem: Problem, admitted: Flags) -> dict[str, float]:
    """The mean scores of offloading "everything" and of offloading "nothing".

    They are measured on evenly spaced slots in which some demand is admitted.
    """
    busy = np.flatnonzero((admitted & (problem.demand > 0)).any(axis=1))
    if not len(busy):
        return {}
    count = min(len(busy), _SAMPLE_SLOTS, max(1, _SAMPLE_VALUES // problem.n_users))
    rows = busy[np.linspace(0, len(busy) - 1, count).astype(int)]
    slots, networks = to_records(problem[rows])
    slots["demand"] *= admitted[rows]
    sample = from_records(slots, networks[0])
    least, scores = solve(sample, max_nodes=_SAMPLE_NODES).lower_bound, {}
    for rule, fraction in (("everything", 1.0), ("nothing", 0.0)):
        out = np.empty((count, 4, problem.n_users))
        offload(slots, networks[0], fraction, out)
        served = links.satisfied(sample, out[:, POWER_AP], out[:, POWER_BS]).all(axis=1)
        cost = links.cost(sample, out[:, RATE_AP], out[:, RATE_BS])
        ratios = np.divide(least, cost, out=np.ones(count), where=cost > 0)
        scores[rule] = float(np.where(served, np.minimum(ratios, 1), 0).mean())
    return scores
